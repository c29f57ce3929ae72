"""Stepping under regime switching."""

import numpy as np
import pytest

import levyjax as lj
from tests.lattice import brownian, lattice_value
from tests.reference import cases, contract_of, market_of, model_of

MARKET, METHOD = lj.Market(100, 0.06, 0.02), lj.FourierStepping(points=1024)


@pytest.mark.parametrize("case", cases("coupled", model="RegimeSwitching", contract="Bermudan")[1:])
def test_reference_bermudans(case):
    model = lj.RegimeSwitching([model_of(r) for r in case["regimes"]], case["generator"], case["state"])
    assert lj.price(model, contract_of(case), market_of(case), METHOD) == pytest.approx(
        case["price"], rel=1e-6
    )


def test_barrier_from_a_mixed_state():
    generator, lower = [[-1, 1], [4, -4]], 100 * np.exp(-8 / 64)

    def knock(values, spots):
        return values * (spots > lower)

    exponents, times = [brownian(0.15, 0.04), brownian(0.4, 0.04)], np.arange(1, 9) / 8
    values = lattice_value(exponents, 100, 0.06, times, lambda s: (s - 100).clip(0), knock, generator)
    model = lj.RegimeSwitching([lj.BlackScholes(0.15), lj.BlackScholes(0.4)], generator, [0.3, 0.7])
    price = lj.price(model, lj.Barrier(100, 1, dates=8, lower=lower), MARKET, METHOD)
    assert price == pytest.approx(values @ [0.3, 0.7], rel=1e-6)


@pytest.mark.parametrize(("other", "rate"), [(0.2, 3.0), (0.35, 0.0)], ids=["identical", "no switching"])
def test_american_reduces_to_one_model(other, rate):
    model = lj.RegimeSwitching(
        [lj.BlackScholes(other), lj.BlackScholes(0.2)], [[-rate, rate], [rate, -rate]], 1
    )
    price = lj.price(model, lj.American(100, 1, call=False), lj.Market(100, 0.1), METHOD)
    assert price == pytest.approx(4.816278984, rel=5e-6)
