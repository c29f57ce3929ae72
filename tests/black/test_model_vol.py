"""Volatilities of a model's prices: right, or NaN, and never a number read from noise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import levyjax as lj
from tests.black.test_formula import exact_price
from tests.reference import cases, problem_of

MARKET = lj.Market(100.0, 0.02)
MATURITY, STRIKE = np.array([[1 / 52], [1 / 12], [0.5], [2]]), np.linspace(50, 150, 11)
CALLS = lj.European(STRIKE, MATURITY)


class Evaluated(NamedTuple):
    status: int
    price: list[float]
    error: list[float]


def exact_vol(case, start):
    terms = [case[name] for name in ("strike", "maturity", "call", "spot", "rate", "dividend")]
    with mp.workdps(50):
        return float(
            mp.findroot(lambda vol: mp.log(exact_price(vol, *terms) / case["price"]), (start, start * 1.01))
        )


def heston_vol(model, strike, maturity, damping):
    """In a market with no rates: Carr and Madan's integral on Heston's textbook transform, to 30 digits."""
    v0, kappa, theta, xi, rho = (mp.mpf(float(x)) for x in jax.tree.leaves(model))

    def integrand(y):
        s = mp.mpc(damping, y)
        b = kappa - rho * xi * s
        d = mp.sqrt(b * b - xi**2 * s * (s - 1))
        g, fade = (b - d) / (b + d), mp.exp(-d * maturity)
        level = kappa * theta * ((b - d) * maturity - 2 * mp.log((1 - g * fade) / (1 - g)))
        cumulant = (level + v0 * (b - d) * (1 - fade) / (1 - g * fade)) / xi**2
        return (mp.exp(s * mp.log(mp.mpf(100) / strike) + cumulant) / (s * (s - 1))).real

    with mp.workdps(30):
        peak = integrand(0)  # `quad` aims at an absolute error.
        price = (
            strike / mp.pi * peak * mp.quad(lambda y: integrand(y) / peak, [0, *np.geomspace(10, 1e4, 10)])
        )
    terms = {
        "strike": strike,
        "maturity": maturity,
        "call": damping > 0,
        "spot": 100,
        "rate": 0,
        "dividend": 0,
    }
    return exact_vol({**terms, "price": price}, 0.3)


def test_against_70_digit_prices_from_the_other_side_of_the_money():
    chosen = cases("european", model="VarianceGamma")
    flipped = [problem_of({**case, "call": not case["call"]}) for case in chosen]
    found = jax.jit(jax.vmap(lj.model_vol))(*jax.tree.map(lambda *leaves: np.array(leaves), *flipped))
    np.testing.assert_allclose(found, list(map(exact_vol, chosen, found.tolist())), rtol=1e-9)


def test_an_eager_call_far_below_the_rounding_of_the_spot():
    model, market = lj.Heston(0.04, 2, 0.04, 0.5, -0.7), lj.Market(100)
    found = lj.model_vol(model, lj.European([50, 150, 1e6], 1 / 52, [[True], [False]]), market)
    exact = [heston_vol(model, 50, 1 / 52, -170), heston_vol(model, 150, 1 / 52, 600), np.nan]
    np.testing.assert_allclose(found, [exact, exact], rtol=1e-10)


@pytest.fixture(scope="module")
def surfaces():
    bounds = [(0.002, 0.25), (0.1, 6), (0.005, 0.25), (0.05, 1.5), (-0.95, 0.3)]
    rng = np.random.default_rng(0)
    models = lj.Heston(0.04, 1, 0.04, 1, 0)
    models = jax.tree.unflatten(jax.tree.structure(models), [rng.uniform(*b, 60) for b in bounds])
    return models, np.asarray(jax.jit(jax.vmap(lambda model: lj.model_vol(model, CALLS, MARKET)))(models))


def test_surfaces_are_whole(surfaces):
    assert (surfaces[1] > 0.01).all()


def test_the_plain_composition_is_right_or_nan_on_both_sides(surfaces):
    models, right = surfaces
    options = lj.European(STRIKE, MATURITY, np.array([True, False])[:, None, None])
    prices = np.asarray(jax.jit(jax.vmap(lambda model: lj.price(model, options, MARKET)))(models))
    for scale in (1, 0.01):
        scaled = lj.European(scale * STRIKE, MATURITY, options.call), lj.Market(scale * 100, 0.02)
        vols, status = (f(scale * prices, *scaled) for f in (lj.implied_vol, lj.implied_vol_status))
        lost = np.isnan(vols)
        assert 0 < lost.mean() < 0.1
        np.testing.assert_array_equal(status, np.where(lost, lj.VolStatus.TIME_VALUE_LOST, lj.VolStatus.OK))
        np.testing.assert_allclose(vols, np.where(lost, np.nan, right[:, None]), rtol=0.01)


def test_a_price_with_no_time_value_to_lose_is_exact():
    options = lj.European([90, 110, 90, 110, 0], [1, 1, 0, 0, 1])
    price = lj.price(lj.BlackScholes(0), options, lj.Market(100))
    np.testing.assert_array_equal(price, [10, 0, 10, 0, 100])
    np.testing.assert_array_equal(lj.implied_vol(price, options, lj.Market(100))[:2], 0)
    np.testing.assert_array_equal(lj.price(lj.BlackScholes(0.2), options, lj.Market(100))[2:], [10, 0, 100])


def test_a_price_within_its_error_of_a_limit_has_no_volatility():
    given = Evaluated(0, [12, 10.5, 10, 9.5, 8, 99.5, 12], [1, 1, 0, 1, 1, 1, np.nan])
    problem = lj.European(90, 1), lj.Market(100)
    lost, below = lj.VolStatus.TIME_VALUE_LOST, lj.VolStatus.BELOW_INTRINSIC
    assert lj.implied_vol_status(given, *problem).tolist() == [0, lost, lost, lost, below, lost, lost]
    np.testing.assert_array_equal(jax.jit(lj.implied_vol)(given, *problem)[1:], np.nan)
    assert lj.implied_vol(given, *problem)[0] == pytest.approx(float(lj.implied_vol(12, *problem)))


def test_gradients_pass_by_an_option_that_underflows():
    options = lj.European([30, 100, 300, 1e6], 0.05)
    slope = jax.jit(jax.grad(lambda sigma: jnp.nansum(lj.model_vol(lj.BlackScholes(sigma), options, MARKET))))
    assert slope(0.2) == pytest.approx(3, rel=1e-9)


def test_a_coarse_method_gives_nan_where_it_is_uncertain():
    options, method = lj.European(np.geomspace(20, 500, 30), 1), lj.CarrMadan()
    found = np.asarray(lj.model_vol(lj.BlackScholes(0.2), options, MARKET, method))
    loose = np.asarray(lj.model_vol(lj.BlackScholes(0.2), options, MARKET, method, rtol=0.1))
    assert 0 < np.isnan(loose).sum() < np.isnan(found).sum() < 15
    np.testing.assert_allclose(found[~np.isnan(found)], 0.2, rtol=1e-4)


def test_americans_keep_their_side():
    puts = lj.American([80, 100, 110, 160], 1, call=False)
    found = lj.model_vol(lj.BlackScholes(0.25), puts, lj.Market(100, 0.05))
    np.testing.assert_allclose(found, [0.25, 0.25, 0.25, np.nan], rtol=1e-6)


def test_bad_input_names_its_cause():
    model = lj.BlackScholes(0.2)
    with pytest.raises(TypeError, match="must be a European"):
        lj.model_vol(model, lj.Digital(100, 1), MARKET)
    with pytest.raises(ValueError, match=r"strike \(2,\).*spot \(3,\)"):
        lj.model_vol(model, lj.European([90, 100], 1), lj.Market([1, 2, 3]))
    with pytest.raises(ValueError, match="rtol must be"):
        lj.model_vol(model, CALLS, MARKET, rtol=0)


def test_a_lost_price_has_no_volatility_however_far_it_is_discounted():
    put, market = lj.European(1, 30, call=False), lj.Market(100, rate=0.25)
    assert np.isnan(lj.implied_vol(lj.price(lj.BlackScholes(0.05), put, market), put, market))
