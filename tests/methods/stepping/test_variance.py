"""Stepping under one variance factor."""

import numpy as np
import pytest

import levyjax as lj
from tests.reference import cases, problem_of

# Each count of dates compiles anew, so a few of them stand for all.
CASES = [
    case
    for name in ("volatility", "papers")
    for case in cases(name)
    if case["model"] in ("Heston", "Bates")
    if (case["contract"], case["terms"].get("dates"))
    in [("American", None), ("Bermudan", 12), ("Barrier", 4)]
    or (case["contract"] == "Barrier" and "dates" not in case["terms"] and case["params"]["rho"] > -0.6)
]


def as_bates(model):
    jumpless = isinstance(model, lj.Heston)
    return lj.Bates(model.v0, model.kappa, model.theta, model.xi, model.rho, 0, 0, 0) if jumpless else model


@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['model']}-{c['contract']}")
def test_reference_price(case):
    model, contract, market = problem_of(case)
    if isinstance(contract, lj.Barrier):
        contract = lj.Barrier(**{"lower": 0, "upper": np.inf, **case["terms"]})
    tolerance = (2e-5 if "dates" in case["terms"] else 1e-4) * case["price"] + 3 * case["error"]
    assert lj.price(as_bates(model), contract, market) == pytest.approx(case["price"], abs=tolerance, rel=0)


@pytest.mark.parametrize(
    "variance",
    [
        (0.05, 1.5, 0.06, 0.8),
        (0.3, 4, 0.02, 0.2),
        (0.002, 2, 0.1, 0.3),
        (0.04, 0, 0.04, 0.3),
        (0.09, 2, 0.02, 0),
    ],
    ids=["broken Feller", "high start", "low start", "no reversion", "no noise"],
)
def test_a_call_that_is_never_exercised_is_the_european(variance):
    model, market = lj.Bates(*variance, -0.5, 0.5, -0.1, 0.1), lj.Market(100, 0.04)
    european = float(lj.price(model, lj.European(105, 1), market))
    assert lj.price(model, lj.Bermudan(105, 1, dates=12), market) == pytest.approx(european, rel=2e-5)


def test_a_vanishing_xi_gives_black_scholes():
    model = lj.Bates(0.04, 1, 0.04, 0, -0.5, 0, 0, 0)
    assert lj.price(model, lj.American(100, 1, False), lj.Market(100, 0.1)) == pytest.approx(
        4.816279, rel=2e-5
    )


def test_a_clock_on_curves_with_a_dividend_and_its_error():
    # A dividend at maturity only raises a call's strike.
    model = lj.TimeChanged(lj.NIG(15, -5, 0.5), lj.CIRClock(1.2, 0.6, 1.5))
    curve = lj.Curve([0.3, 2], [0.06, 0.02])
    market = lj.Market(100, curve, cash=lj.Dividends([1], [3]))
    price, error = lj.price_with_error(model, lj.European(100, 1), market)
    assert abs(price - lj.price(model, lj.European(103, 1), lj.Market(100, curve))) < error < 1e-4 * price
