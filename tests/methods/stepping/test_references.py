"""Default accuracy on the reference files, and on random models."""

import numpy as np
import pytest

import levyjax as lj
from tests.methods.stepping.alike import blended
from tests.reference import cases, market_of, model_of, problem_of

STEPPED = [
    case
    for name in ("stepping", "published", "edges")
    for case in cases(name)
    if case.get("contract") in ("American", "Bermudan", "Barrier") and "mean_reversion" not in case
    if case["price"] > 0
]
AS_PASSED = {
    case["model"]: case
    for name in ("markets", "volatility", "stepping")
    for case in cases(name)
    if case["contract"] in ("Bermudan", "Barrier") and "mean_reversion" not in case
    if "dates" in case.get("terms", case)
}
METHOD = lj.FourierStepping()


def contract_of(case):
    terms = case["strike"], case["maturity"], case["call"]
    if case["contract"] == "Barrier":
        lower, upper = case.get("lower", 0), case.get("upper", np.inf)
        return lj.Barrier(*terms, dates=case["dates"], lower=lower, upper=upper)
    return lj.Bermudan(*terms, dates=case["dates"]) if "dates" in case else lj.American(*terms)


@pytest.mark.parametrize("case", STEPPED, ids=lambda c: f"{c['model']}-{c['contract']}-{c.get('dates')}")
def test_reference_price(case):
    plain, gamma = (2e-5, 1e-4) if case["contract"] == "American" else (1e-6, 2e-5)
    tolerance = (gamma if case["model"] == "VarianceGamma" else plain) * case["price"] + 3 * case["error"]
    price = lj.price(blended(model_of(case)), contract_of(case), market_of(case), METHOD)
    assert price == pytest.approx(case["price"], abs=tolerance, rel=0)


def test_each_model_as_users_pass_it_has_a_case():
    every = {case["model"] for name in ("stepping", "markets") for case in cases(name)}
    assert set(AS_PASSED) >= every | {"Heston", "Bates"}


@pytest.mark.parametrize("model", AS_PASSED)
def test_reference_price_with_the_model_as_users_pass_it(model):
    """The other reference tests rewrite their models and markets, so as to share compiled programs."""
    case = AS_PASSED[model]
    relative = 2e-5 if model in ("VarianceGamma", "Heston", "Bates") else 1e-6
    tolerance = relative * case["price"] + 3 * case["error"]
    assert lj.price(*problem_of(case)) == pytest.approx(case["price"], abs=tolerance, rel=0)


@pytest.mark.parametrize("seed", range(6))
def test_more_rights_are_worth_more_and_calls_mirror_puts(seed):
    """A call is the put on the inverse price under the share measure, which swaps the tails."""
    random = np.random.default_rng(seed)
    G, M, Y = random.uniform(3, 15), random.uniform(5, 20), random.uniform(0.3, 1.6)
    C = lj.CGMY.guess(random.uniform(0.15, 0.4), G, M).C * 10 ** (0.7 - Y)
    maturity, strike = np.exp(random.uniform(-2, 1)), random.uniform(92, 108)
    rate, dividend = random.uniform(-0.03, 0.08, 2)
    model, market = blended(lj.CGMY(C, G, M, Y)), lj.Market(100, rate, dividend)
    mirror, mirrored = blended(lj.CGMY(C, M - 1, G + 1, Y)), lj.Market(strike, dividend, rate)

    american = float(lj.price(model, lj.American(strike, maturity), market, METHOD))
    bermudan = float(lj.price(model, lj.Bermudan(strike, maturity, dates=10), market))
    european = lj.price(model, lj.Barrier(strike, maturity, dates=252, lower=0, upper=np.inf), market)
    assert american >= max(bermudan * (1 - 1e-6), 100 - strike)
    assert bermudan >= european * (1 - 1e-7)
    assert lj.price(mirror, lj.American(100, maturity, False), mirrored, METHOD) == pytest.approx(
        american, rel=2e-5
    )
    put = lj.Bermudan(100, maturity, False, dates=10)
    assert lj.price(mirror, put, mirrored) == pytest.approx(bermudan, rel=1e-6)


def test_limits():
    model, market = blended(lj.NIG(15, -5, 0.5)), lj.Market(100, 0.05, 0.02)
    assert lj.price(model, lj.American(110, 0, call=False), market, METHOD) == pytest.approx(10, abs=1e-12)
    assert lj.price(model, lj.American(0, 1), market, METHOD) == 100
    assert lj.price(model, lj.American(0, 1, call=False), market, METHOD) == 0
    assert lj.price(model, lj.Bermudan(0, 1, dates=10), market) == pytest.approx(100 * np.exp(-0.002))
    assert lj.price(model, lj.Barrier(90, 0, dates=252, lower=80, upper=120), market) == 10
    assert lj.price(model, lj.Barrier(90, 1, dates=252, lower=100, upper=120, rebate=2), market) == 2
    still = blended(lj.BlackScholes(0))
    forward = 100 * np.exp(-0.02) - 90 * np.exp(-0.05)
    assert lj.price(still, lj.Bermudan(90, 1, dates=10), market) == pytest.approx(forward, rel=1e-9)
