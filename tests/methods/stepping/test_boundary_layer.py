"""Americans beside their exercise boundary, against the methods for flat markets."""

import dataclasses

import numpy as np
import pytest

import levyjax as lj

pytestmark = pytest.mark.filterwarnings("error::levyjax.AccuracyWarning")


@pytest.mark.parametrize("seed", range(8))
def test_greeks_hold_up_to_the_boundary_on_a_curve(seed):
    random = np.random.default_rng(seed)
    sigma, maturity, rate, dividend = random.uniform([0.15, 0.05, 0.01, 0.01], [0.5, 2, 0.08, 0.08])
    model, option = lj.BlackScholes(sigma), lj.American(100, maturity, call=seed % 2 == 0)
    edge = lj.exercise_boundary(model, option, lj.Market(100, rate, dividend), lj.BoundaryIteration())
    deviations = sigma * maturity**0.5 * np.array([-0.1, -0.005, 0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 0.2])
    spots = edge.above[0] * np.exp(-deviations) if option.call else edge.below[0] * np.exp(deviations)

    flat = lj.greeks(model, option, lj.Market(spots, rate, dividend))
    curved = lj.greeks(model, option, lj.Market(spots, lj.Curve([0.5, 2], [rate, rate]), dividend))
    np.testing.assert_allclose(curved.price, flat.price, rtol=2e-5)
    np.testing.assert_allclose(curved.gamma, flat.gamma, rtol=0.05, atol=1e-12)
    np.testing.assert_allclose(curved.delta, flat.delta, atol=1e-3)


def test_a_pure_jump_price_is_refined_beside_the_boundary():
    model, put = lj.CGMY(0.03, 4, 12, 1.4), lj.American(100, 1, False)
    market = lj.Market(np.linspace(86, 89, 16), 0.05)
    stepped = lj.price(model, put, market, lj.FourierStepping())
    np.testing.assert_allclose(stepped, lj.price(model, put, market), rtol=2e-5)


def test_a_digital_on_a_curve_is_a_one_touch():
    digital = lj.American(100, 1, payoff=lambda spot, strike: spot >= strike)
    model, spots = lj.BlackScholes(0.2), np.array([81.3, 90, 97.7])
    touch = lj.price(model, lj.Touch(1, upper=100, at_hit=True), lj.Market(spots, 0.04))
    curved = lj.Market(spots, lj.Curve([0.5, 2], [0.04, 0.04]))
    np.testing.assert_allclose(lj.price(model, digital, curved), touch, rtol=1e-4)


@pytest.mark.parametrize(
    ("sigma", "maturity", "market", "price", "gamma"),
    [
        (0.2, 1, lj.Market(110.2, -0.01, 0, lj.Dividends([0.25 / 365], [5])), 10.56834, 0.075),
        (0.25, 2, lj.Market(127.6, 0.02, 0.04, lj.Dividends([1 / 365], [3])), 28.03663, 0.035),
    ],
)
def test_a_call_hours_before_an_ex_date(sigma, maturity, market, price, gamma):
    """The drop leaves a second kink beside the boundary. The values are a PDE's, on 10,001 nodes."""
    spots = market.spot + np.array([-0.02, 0, 0.02])
    found = lj.price(
        lj.BlackScholes(sigma), lj.American(100, maturity), dataclasses.replace(market, spot=spots)
    )
    assert found[1] == pytest.approx(price, rel=2e-5)
    assert np.diff(found, 2)[0] / 0.02**2 == pytest.approx(gamma, rel=0.05)
