"""Dates, rebates, payoffs, strips, Greeks and errors, on one grid size to spare compilation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from tests.lattice import brownian, lattice_value

MODEL, MARKET = lj.BlackScholes(0.25), lj.Market(100, 0.06, 0.02)
METHOD, FINE = lj.FourierStepping(points=1024), lj.FourierStepping(points=8192)
LOWER, UPPER = 100 * np.exp(-12 / 64), 100 * np.exp(16 / 64)


def expected(times, payoff, on_date):
    return lattice_value([brownian(0.25, 0.04)], 100, 0.06, times, payoff, on_date)[0]


def put(spot, strike=105):
    return np.maximum(strike - spot, 0)


@pytest.mark.parametrize("dates", [[0.1, 0.15, 0.7, 1], [0.05, 0.3, 0.4, 0.8], [0, 0.3, 0.4, 1]])
def test_bermudan_on_any_dates(dates):
    strikes = [95, 105, 140]
    prices = lj.price(MODEL, lj.Bermudan(strikes, 1, call=False, dates=dates), MARKET, METHOD)
    for price, strike in zip(prices, strikes, strict=True):
        held = expected(
            [*dates, 1], lambda s, k=strike: put(s, k), lambda v, s, k=strike: np.maximum(v, k - s)
        )
        assert price == pytest.approx(max(held, strike - 100) if dates[0] == 0 else held, rel=1e-6)


@pytest.mark.parametrize("knock", ["out", "in"])
def test_strip_of_barrier_calls_and_puts_with_a_rebate(knock):
    dates, strikes, calls = [0.2, 0.3, 0.9], np.array([90, 100, 110]), np.array([False, True, True])
    strip = lj.Barrier(strikes, 1, calls, dates=dates, lower=LOWER, upper=UPPER, knock=knock, rebate=1.5)

    def knock_out(payoff, rebate):
        return expected([*dates, 1], payoff, lambda v, s: np.where((s > LOWER) & (s < UPPER), v, rebate))

    for price, strike, call in zip(lj.price(MODEL, strip, MARKET, METHOD), strikes, calls, strict=True):

        def payoff(spot, sign=2 * call - 1, strike=strike):
            return np.maximum(sign * (spot - strike), 0)

        vanilla = expected([1], payoff, None)
        value = (
            knock_out(payoff, 1.5) if knock == "out" else vanilla - knock_out(lambda s: payoff(s) - 1.5, 0)
        )
        assert price == pytest.approx(value, rel=1e-6)


def own(spot, strike, weights):
    return (
        weights[0] * abs(spot - 0.97 * strike) + weights[1] * (spot > UPPER) + weights[2] * (spot / 10) ** 2
    )


@pytest.mark.parametrize("weights", np.eye(3).tolist(), ids=["straddle", "digital", "power"])
def test_a_payoff_of_the_users_own(weights):
    payoff = jax.tree_util.Partial(own, weights=jnp.array(weights))
    price = lj.price(MODEL, lj.Bermudan(100, 1, dates=4, payoff=payoff), MARKET, METHOD)
    value = expected(
        [0.25, 0.5, 0.75, 1], lambda s: own(s, 100, weights), lambda v, s: np.maximum(v, own(s, 100, weights))
    )
    assert price == pytest.approx(value, rel=1e-6)


def test_a_book_matches_its_options_one_by_one():
    strikes, maturities = np.array([90.0, 100, 110])[:, None], np.array([0.75, 1, 2, 3])
    calls, dates = strikes > 100, [0.1, 0.15, 0.5, 0.7]
    book = lj.price(MODEL, lj.Bermudan(strikes, maturities, calls, dates=dates), MARKET, METHOD)
    for (row, column), price in np.ndenumerate(book):
        alone = lj.Bermudan(strikes[:, 0], maturities[column], calls[row, 0], dates=dates)
        assert price == pytest.approx(float(lj.price(MODEL, alone, MARKET, METHOD)[row]), rel=1e-7)


def test_greeks_agree_with_differences_and_theta_moves_the_dates():
    def problem(spot=0, time=0, rate=0, sigma=0):
        option = lj.Bermudan([95, 105, 115], 1 + time, call=False, dates=np.array([0.1, 0.15, 0.7, 1]) + time)
        return lj.BlackScholes(0.25 + sigma), option, lj.Market(100 + spot, 0.06 + rate, 0.02), METHOD

    def slope(name, bump):
        return (lj.price(*problem(**{name: bump})) - lj.price(*problem(**{name: -bump}))) / (2 * bump)

    greeks = lj.greeks(*problem())
    bend = (lj.price(*problem(0.05)) - 2 * greeks.price + lj.price(*problem(-0.05))) / 0.05**2
    np.testing.assert_allclose(greeks.delta, slope("spot", 0.01), rtol=1e-6)
    np.testing.assert_allclose(greeks.gamma, bend, rtol=1e-4)
    np.testing.assert_allclose(greeks.theta, -slope("time", 1e-4), rtol=1e-4)
    np.testing.assert_allclose(greeks.rho, slope("rate", 1e-4), rtol=1e-4)
    np.testing.assert_allclose(greeks.model.sigma, slope("sigma", 1e-4), rtol=1e-4)


def test_american_value_as_a_function_of_spot():
    spots = np.linspace(60, 140, 321)
    prices, errors = lj.price_with_error(MODEL, lj.American(100, 1, False), lj.Market(spots, 0.06), METHOD)
    boundary = lj.exercise_boundary(MODEL, lj.American(100, 1, False), lj.Market(100, 0.06), FINE)
    exercised, held = spots < boundary.below[0] - 0.3, spots > boundary.below[0] + 0.3
    np.testing.assert_allclose(prices[exercised], 100 - spots[exercised], rtol=1e-14)
    assert (prices[held] > 100 - spots[held]).all()
    assert (errors < 1e-4 * prices).all()
    known = lj.price_with_error(
        lj.BlackScholes(0.2), lj.American(100, 1, False), lj.Market(spots, 0.1), METHOD
    )
    assert abs(known.price[160] - 4.816278984) < known.error[160]
    gamma = np.diff(prices[spots > boundary.below[0] + 5], 2)
    assert (gamma > 0).all()
    assert np.abs(np.diff(gamma, 2)).max() < 2e-3 * gamma.max()


def test_exercise_boundaries():
    def boundary(maturity, call, rate, dividend):
        return lj.exercise_boundary(
            MODEL, lj.American(100, maturity, call), lj.Market(100, rate, dividend), FINE
        )

    perpetual = 100 / (1 + 0.25**2 / (2 * 0.3))
    assert boundary(8, False, 0.3, 0).below[0] == pytest.approx(perpetual, rel=2e-3)
    puts, calls = boundary(1, False, 0.06, 0.02), boundary(1, True, 0.02, 0.06)
    np.testing.assert_allclose(puts.below * calls.above, 100**2, rtol=2e-3)
    assert np.isnan(puts.above).all()
    assert np.isnan(boundary(1, True, 0.06, 0).above).all()
    both = boundary(0.2, False, -0.02, -0.06)
    assert (both.above > 100 / 3).all()
    assert (both.above < both.below).all()


def test_reverse_mode_over_a_batch_with_a_bad_entry():
    def price(lower, sigma):
        return lj.price(
            lj.BlackScholes(sigma), lj.Barrier(100, 1, dates=36, lower=lower, upper=130), MARKET, METHOD
        )

    bump = np.array([0, 1e-4, -1e-4, 0, 0, 0])
    lowers, sigmas = np.r_[85 + bump[:5], 140], 0.25 + np.roll(bump, 2)
    prices, slopes = jax.device_get(jax.jit(jax.vmap(jax.value_and_grad(price, (0, 1))))(lowers, sigmas))
    assert slopes[0][0] == pytest.approx((prices[1] - prices[2]) / 2e-4, rel=1e-5)
    assert slopes[1][0] == pytest.approx((prices[3] - prices[4]) / 2e-4, rel=1e-5)
    assert np.isnan(prices[5])


def test_32_bit_mode():
    with jax.enable_x64(False):
        price = lj.price(lj.BlackScholes(0.2), lj.American(100, 1, False), lj.Market(100, 0.1), METHOD)
    assert price.dtype == np.float32
    assert price == pytest.approx(4.816279, abs=1e-3)


@pytest.mark.parametrize(
    ("size", "message"),
    [({"points": 2**30}, "fit in memory"), ({"points": 3}, ">= 64"), ({"steps": 2.5}, "whole number")],
)
def test_bad_sizes(size, message):
    with pytest.raises(ValueError, match=message):
        lj.FourierStepping(**size)


def test_pairings_without_a_method():
    with pytest.raises(TypeError, match="methods that can: SemiLagrangian"):
        lj.price(lj.MeanReverting(MODEL, 1, 100), lj.American(100, 1), MARKET, METHOD)
    heston = lj.Heston(0.04, 1, 0.04, 0.3, -0.5)
    with pytest.raises(TypeError, match=r"no method prices American under .*this model prices: .*European"):
        lj.price(heston + heston, lj.American(100, 1), MARKET)
    with pytest.raises(TypeError, match="American or Bermudan"):
        lj.exercise_boundary(MODEL, lj.European(100, 1), MARKET)
