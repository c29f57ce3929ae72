"""Payoffs with jumps and caps. One family of payoffs and strips of 16 spots share one program."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy.interpolate import CubicSpline

import levyjax as lj
from tests.methods.free_boundary.closed_forms import one_touch
from tests.methods.stepping.alike import blended
from tests.reference import cases

SPOTS = np.array([75, 80, 90, 95, 99, 99.9, 100, 100.05, 105, 110, 110.5, 112, 115, 119.9, 120, 130])


def family(low, high, cap, puts, step, spot, strike):
    """1 from strike + low to strike + high, a call with a cap, some puts, and 1 from strike + step up."""
    inside = (spot >= strike + low) & (spot <= strike + high)
    options = jnp.clip(spot - strike, 0, cap) + puts * jnp.maximum(strike - spot, 0)
    return options + inside + (spot >= strike + step)


def strip(model, maturity, rate, dividend=0.0, *, low=1.0, high=0.0, cap=0.0, puts=0.0, step=np.inf):
    contract = lj.American(100, maturity, payoff=Partial(family, low, high, cap, puts, step))
    return jax.device_get(lj.price_with_error(blended(model), contract, lj.Market(SPOTS, rate, dividend)))


@pytest.mark.parametrize(
    ("maturity", "rate", "dividend", "sigma"),
    [(1, 0.04, 0, 0.2), (2, 0.01, 0.06, 0.5), (100, 0.05, 0.03, 0.3)],
)
def test_a_digital_range_is_a_one_touch(maturity, rate, dividend, sigma):
    price, error = strip(lj.BlackScholes(sigma), maturity, rate, dividend, low=0.0, high=10.0)
    inside = (SPOTS >= 100) & (SPOTS <= 110)
    exact = np.where(inside, 1, one_touch(SPOTS, np.clip(SPOTS, 100, 110), maturity, rate, dividend, sigma))
    np.testing.assert_allclose(price, exact, rtol=1e-4)
    assert (abs(price - exact) <= error).all()


@pytest.mark.parametrize(
    ("name", "terms"), [("digital", {"low": 0.0, "high": np.inf}), ("capped at 20", {"cap": 20.0})]
)
def test_reported_prices(name, terms):
    (case,) = cases("reports", payoff=name)
    price, error = np.array(strip(lj.BlackScholes(0.2), 1, 0.04, **terms))[:, list(SPOTS).index(case["spot"])]
    assert abs(price - case["price"]) < error < 1e-4 * price


@pytest.mark.parametrize("model", [lj.CGMY(5, 18, 38, 0), lj.CGMY(0.5, 5, 10, 0.5)])
def test_a_digital_that_only_a_jump_can_reach_is_a_touch(model):
    """The drift is upwards, so the value itself jumps at the strike."""
    with pytest.warns(lj.AccuracyWarning):  # For the spot that is 0.05% from the jump.
        price, error = strip(model, 1, 0.04, low=-np.inf, high=0.0)
    away = SPOTS >= 105
    touch = lj.price(model, lj.Touch(1, lower=100, at_hit=True), lj.Market(SPOTS[away], 0.04))
    np.testing.assert_allclose(price[away], touch, rtol=1e-4)
    assert (abs(price[away] - touch) < error[away]).all()
    np.testing.assert_array_equal(price[SPOTS <= 100], 1)


def test_a_digital_that_the_drift_just_reaches_is_refined():
    """The default sizes miss by 9e-4 at a spot of 95."""
    price, _ = strip(lj.BlackScholes(0.004), 1, 0.053, low=0.0, high=np.inf)
    exact = one_touch(95.0, 100, 1, 0.053, 0, 0.004)
    assert abs(price[3] - exact) < 1e-4 * exact


def test_a_lower_step_is_passed_over_while_there_is_time_to_reach_the_higher():
    width, sigma, rate = np.log(1.07) / 32, 0.2, 0.05
    nodes = np.arange(-600, 40)
    count = int(3 * sigma**2 / width**2)
    spread, drift = sigma**2 / width**2 / count / 2, (rate - sigma**2 / 2) / width / count / 2
    lattice = paid = 1.0 * (nodes >= 0) + (nodes >= 32)
    for _ in range(count):
        held = np.convolve(lattice, [spread + drift, 1 - 2 * spread, spread - drift], "same")
        lattice = np.maximum(paid, np.exp(-rate / count) * held)
    exact = CubicSpline(100 * np.exp(width * nodes[:632]), lattice[:632])(SPOTS[SPOTS < 107])
    price, _ = strip(lj.BlackScholes(sigma), 1, rate, low=0.0, high=np.inf, step=7.0)
    np.testing.assert_allclose(price[SPOTS < 107], exact, rtol=1e-4)


def test_a_put_written_out_is_the_put():
    price, _ = strip(lj.NIG(15, -5, 0.5), 1, 0.1, puts=1.0)
    contract = lj.American(np.full(16, 100), 1, call=False)
    put = lj.price_with_error(blended(lj.NIG(15, -5, 0.5)), contract, lj.Market(SPOTS, 0.1))
    np.testing.assert_allclose(price, put.price, rtol=2e-5)


def test_derivatives_follow_a_jump_and_a_cap():
    def price(point, high):
        strike, sigma, cap = point
        contract = lj.American(strike, 1, payoff=Partial(family, -np.inf, high, cap, 0.0, np.inf))
        return lj.price(lj.BlackScholes(sigma), contract, lj.Market(110, 0.04), lj.FreeBoundary(4096, 96))

    def slopes(function, point):
        return [(function(point + bump) - function(point - bump)) / 2e-4 for bump in 1e-4 * np.diag(point)]

    @jax.jit
    def both(point, high):
        return jax.jacfwd(lambda point: (price(point, high),) * 2, has_aux=True)(point)[::-1]

    point = np.array([80.0, 0.2, 0.0])
    exact = slopes(lambda p: one_touch(110, p[0] + 25, 1, 0.04, 0, p[1]), point)
    np.testing.assert_allclose((both(point, 25.0)[1] * point)[:2], exact[:2], rtol=1e-3)
    point = np.array([100.0, 0.2, 20.0])
    differences = slopes(lambda p: both(p, -np.inf)[0], point)
    np.testing.assert_allclose(both(point, -np.inf)[1] * point, differences, rtol=2e-3)


def test_derivatives_follow_a_level_that_the_function_holds():
    def price(step):
        contract = lj.American(100, 1, payoff=Partial(family, 1.0, 0.0, 0.0, 0.0, step))
        return lj.price(lj.BlackScholes(0.25), contract, lj.Market(99, 0.04))

    below, at, above = (one_touch(99, 110.3 + bump, 1, 0.04, 0, 0.25) for bump in (-0.01, 0, 0.01))
    slope, curvature = jax.jvp(jax.grad(price), (10.3,), (1.0,))
    np.testing.assert_allclose(slope, (above - below) / 0.02, rtol=1e-4)
    np.testing.assert_allclose(curvature, (above + below - 2 * at) / 0.01**2, rtol=2e-3)


def test_derivatives_follow_a_step_that_is_smooth_but_steep():
    def step(width, spot, strike):
        return jax.nn.sigmoid((spot - strike) / width)

    @jax.jit
    def price_and_slope(width):
        def price(strike):
            contract = lj.American(strike, 1, payoff=Partial(step, width))
            return lj.price(lj.BlackScholes(0.25), contract, lj.Market(99, 0.04))

        return jax.jvp(price, (110.0,), (1.0,))

    right = (one_touch(99, 110.01, 1, 0.04, 0, 0.25) - one_touch(99, 109.99, 1, 0.04, 0, 0.25)) / 0.02
    np.testing.assert_allclose([price_and_slope(width)[1] for width in (1e-3, 1e-4, 1e-7)], right, rtol=0.01)
