"""Every method and its gradient lowers for a GPU, without having one."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax.pricing import METHODS
from tests.batches import lowered_for_cuda

MODEL, MARKET, STRIKES = lj.NIG(10, -4, 0.4), lj.Market(100, 0.03), np.linspace(80, 120, 40)
PAIR = lj.FactorModel(MODEL, MODEL, lj.BlackScholes(0.1), [1.0, 0.5])
PROBLEMS = [
    (lj.Sinh(), MODEL, lj.European(STRIKES, 1)),
    (lj.Sinh(per_strike=True), lj.Heston(0.04, 1, 0.04, 0.5, -0.5), lj.Digital(100, 1)),
    (lj.CarrMadan(), MODEL, lj.European(STRIKES, 1)),
    (lj.AlongCut(), MODEL, lj.European(STRIKES, 1)),
    (lj.HurdZhou(), PAIR, lj.Spread(4, 1)),
    (lj.FourierStepping(), MODEL, lj.American(100, 1, False)),
    (
        lj.FourierStepping(),
        lj.RegimeSwitching([MODEL] * 2, [[-1, 1], [1, -1]]),
        lj.Barrier(100, 1, dates=4, lower=80),
    ),
    (lj.FourierStepping(), PAIR, lj.Bermudan(4, 1, dates=4)),
    (lj.SemiLagrangian(), lj.LevyDriven(MODEL, lambda t, x: jnp.tanh(4.6 - x)), lj.Bermudan(100, 1, dates=4)),
]


def test_no_method_is_left_out():
    assert {type(method) for method, _, _ in PROBLEMS} == set(map(type, METHODS))


@pytest.mark.parametrize(("method", "model", "contract"), PROBLEMS, ids=lambda value: type(value).__name__)
def test_lowers_with_no_callback_and_no_reduced_precision(method, model, contract):
    market = (MARKET, MARKET) if model is PAIR else MARKET
    program = lowered_for_cuda(lambda model: lj.price(model, contract, market, method).sum(), model)
    assert "callback" not in program
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", program)
    assert [product for product in products if "HIGHEST" not in product] == []
