"""Greeks at maturity 0 are their limits, which are checked against quadrature over the size of one jump."""

from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import levyjax as lj
from levyjax._core.programs.compiled import compiled
from levyjax.expiry.limits import limit_in_maturity

SPOT, RATE, YIELD, SIGMA = 101.3, 0.031, 0.012, 0.23
MARKET, CURVED = lj.Market(SPOT, RATE, YIELD), lj.Market(SPOT, lj.Curve([0.4, 2], [RATE, 0.05]), YIELD)
MERTON, STRIKES = lj.Merton(SIGMA, 0.8, -0.1, 0.2), np.array([88.7, 107.9])


def slope(model, contract, market=MARKET):
    found, value = compiled(limit_in_maturity)(model, contract, market)
    assert found.all()
    return value


def merton_density(x):
    return 0.8 * norm.pdf(x, -0.1, 0.2)


def generator(paid, density=merton_density, variance=SIGMA**2):
    """d/dT at 0 of the discounted mean of `paid(S_T)`, which is smooth at the spot."""
    low, here, high = (paid(SPOT * (1 + step)) for step in (-1e-4, 0, 1e-4))
    first, second = (high - low) / 2e-4, (high + low - 2 * here) / 1e-8
    edges = np.linspace(-3, 3, 61)
    jumps = sum(
        quad(
            lambda x: (paid(SPOT * np.exp(x)) - here - first * np.expm1(x)) * density(x), a, b, epsabs=1e-10
        )[0]
        for a, b in pairwise(edges)
    )
    return (RATE - YIELD) * first - RATE * here + variance / 2 * second + jumps


def with_a_jump_in_each_period(paid, count=4):
    return lambda y: np.mean([paid(np.where(np.arange(count) < k, SPOT, y)) for k in range(count)])


CASES = {
    "digital": (lj.Digital(STRIKES, 0, False), lambda y, k: 1.0 * (y <= k)),
    "knock-out": (
        lj.Barrier(STRIKES, 0, lower=80, upper=125, rebate=2),
        lambda y, k: max(y - k, 0) if 80 < y < 125 else 2,
    ),
    "knock-in": (
        lj.Barrier(STRIKES, 0, False, dates=4, lower=95, knock="in", rebate=1),
        lambda y, k: max(k - y, 0) if y <= 95 else 1,
    ),
    "watched today alone": (lj.Barrier(STRIKES, 0, dates=[0], upper=110), lambda y, k: max(y - k, 0)),
    "touch": (lj.Touch(0, lower=STRIKES), lambda y, k: 1.0 * (min(y, SPOT) <= k)),
    "lookback": (lj.Lookback(STRIKES, 0, dates=4, extreme=104), lambda y, k: max(max(y, 104) - k, 0)),
    "floating": (lj.FloatingLookback(0, False, extreme=STRIKES + 20), lambda y, k: max(y, k + 20) - y),
    "forward start": (lj.ForwardStart(STRIKES / 100, 0, start=0), lambda y, k: max(y - k / 100 * SPOT, 0)),
    "asian": (
        lj.Asian(STRIKES, 0, False, dates=4, past=[97]),
        lambda y, k: with_a_jump_in_each_period(lambda s: max(k - np.mean([97, *s]), 0))(y),
    ),
    "geometric": (
        lj.Asian(STRIKES, 0, dates=4, past=[97], geometric=True),
        lambda y, k: with_a_jump_in_each_period(lambda s: max(np.prod([97, *s]) ** 0.2 - k, 0))(y),
    ),
    "cliquet": (
        lj.Cliquet(0, dates=4, local_floor=-0.03, local_cap=0.05, global_floor=STRIKES / 1000 - 0.1),
        lambda y, k: max(np.clip(y / SPOT - 1, -0.03, 0.05), k / 1000 - 0.1),
    ),
}


@pytest.mark.parametrize(("contract", "paid"), CASES.values(), ids=CASES)
def test_theta_is_the_generator_of_the_payment(contract, paid):
    expected = [generator(lambda y, k=k: paid(y, k)) for k in STRIKES]
    np.testing.assert_allclose(slope(MERTON, contract, CURVED), expected, rtol=2e-6, atol=1e-6)


def variance_gamma_density(x):
    return np.exp(-0.15 / 0.04 * x - abs(x) * np.sqrt(2 / 0.3 + 0.15**2 / 0.04) / 0.2) / (0.3 * abs(x))


@pytest.mark.parametrize(
    ("model", "density"),
    [
        (lj.Heston(0.04, 1, 0.05, 0.5, -0.5) + MERTON, merton_density),
        (
            lj.Piecewise([lj.Merton(0.1, 2, -0.2, 0.03), MERTON], [0.3, 1]),
            lambda x: 2 * norm.pdf(x, -0.2, 0.03),
        ),
    ],
    ids=["bates", "narrow jumps first"],
)
def test_only_the_jumps_of_the_first_instant_count(model, density):
    expected = [generator(lambda y, k=k: max(k - y, 0), density, 0) for k in STRIKES]
    np.testing.assert_allclose(slope(model, lj.European(STRIKES, 0, False)), expected, rtol=1e-7)


def test_the_holder_exercises_on_the_first_date_if_waiting_costs():
    model, strike, call = lj.BlackScholes(SIGMA), np.array([[90.0], [110.0]]), np.array([True, False])
    call_gains, put_gains = RATE * 90 - YIELD * SPOT, YIELD * SPOT - RATE * 110
    np.testing.assert_allclose(slope(model, lj.American(strike, 0, call)), [[call_gains, 0], [0, 0]])
    np.testing.assert_allclose(
        slope(model, lj.Bermudan(strike, 0, call, dates=5)), [[call_gains, 0], [0, put_gains / 5]]
    )


def test_a_formula_of_the_users_own_has_a_limit_without_jumps_only():
    option = lj.Bermudan(50.0, 0, dates=1, payoff=lambda spot, strike: (spot / strike) ** 2)
    expected = (SPOT / 50) ** 2 * (RATE - 2 * YIELD + SIGMA**2)
    assert slope(lj.Merton(SIGMA, 0, -0.1, 0.2), option) == pytest.approx(expected, rel=1e-12)
    assert np.isnan(slope(MERTON, option))


def test_a_common_jump_may_take_a_spread_across_its_strike_and_back():
    model = lj.FactorModel(MERTON, lj.BlackScholes(0.1), lj.Merton(0.1, 0.5, 0.2, 0.9), [0.5, 0.8])
    strikes = np.array([-7.0, 5.1, 11.0])

    def expected(k):
        gain = SPOT - 96 - k

        def jumps(first, second, density):
            def across(x):
                return max(-np.sign(gain) * (SPOT * np.exp(first * x) - 96 * np.exp(second * x) - k), 0)

            return sum(quad(lambda x: across(x) * density(x), a, a + 0.5)[0] for a in np.arange(-8, 8, 0.5))

        carry = (gain > 0) * (RATE * k - YIELD * SPOT + 0.02 * 96)
        return carry + jumps(1, 0, merton_density) + jumps(0.5, 0.8, lambda x: 0.5 * norm.pdf(x, 0.2, 0.9))

    found = slope(model, lj.Spread(strikes, 0), (MARKET, lj.Market(96, RATE, 0.02)))
    np.testing.assert_allclose(found, list(map(expected, strikes)), rtol=1e-6)


def test_greeks_of_expired_options_beside_live_ones():
    model, strikes = lj.VarianceGamma(0.2, 0.3, -0.15), np.array([*STRIKES, SPOT, 107.9])
    g = lj.greeks(model, lj.European(strikes, [0, 0, 0, 1e-9]), MARKET)
    thetas = [-generator(lambda y, k=k: max(y - k, 0), variance_gamma_density, 0) for k in STRIKES]
    np.testing.assert_allclose(g.theta, [*thetas, np.nan, thetas[1]], rtol=1e-6)
    np.testing.assert_allclose(g.delta[:3], [1, 0, 0.5], atol=1e-14)
    np.testing.assert_array_equal(g.gamma[:3], [0, 0, np.nan])
    np.testing.assert_array_equal([leaf[:3] for leaf in jax.tree.leaves((g.rho, g.model))], 0)


def test_gradients_of_a_book_that_holds_expired_options():
    def book(model, maturity, spot):
        option = lj.Asian(88.7, maturity, dates=4, past=[97], geometric=True)
        return lj.price(model, option, lj.Market(spot, RATE, YIELD)).sum()

    gradient = jax.jit(jax.grad(book, (0, 1, 2)))
    in_model, in_maturity, in_spot = gradient(MERTON, jnp.array([0, 1e-12, 0.5]), jnp.full(3, SPOT))
    live = gradient(MERTON, jnp.full(3, 0.5), jnp.full(3, SPOT))
    limit = generator(lambda y: CASES["geometric"][1](y, 88.7))
    np.testing.assert_allclose(in_maturity, [limit, limit, live[1][0]], rtol=2e-6)
    np.testing.assert_allclose(in_spot, [*[0.8 * (97 / SPOT) ** 0.2] * 2, live[2][0]], rtol=1e-12)
    np.testing.assert_allclose(3 * np.array(jax.tree.leaves(in_model)), jax.tree.leaves(live[0]), rtol=1e-10)


def test_a_second_derivative_in_maturity_is_not_made_up():
    def value(spot, maturity):
        return lj.price(lj.BlackScholes(SIGMA), lj.European(90, maturity), lj.Market(spot, RATE, YIELD))

    charm = jax.jit(jax.grad(jax.grad(value), 1))
    assert np.isnan(charm(SPOT, 0.0)) and charm(SPOT, 1e-9) == pytest.approx(-YIELD)


def test_a_cliquets_limits_do_not_depend_on_the_spot():
    cliquet = lj.Cliquet(0, dates=3, local_floor=-0.03, local_cap=0.04)
    greeks = lj.greeks(MERTON, cliquet, lj.Market(np.linspace(50, 149.5, 200), RATE, YIELD))
    np.testing.assert_allclose(
        greeks.theta, -generator(lambda y: np.clip(y / SPOT - 1, -0.03, 0.04)), rtol=1e-5
    )
    np.testing.assert_allclose([greeks.delta, greeks.gamma], 0, atol=1e-15)


@pytest.mark.parametrize(("steps", "needed"), [(256, 10), (512, 30)])
def test_a_payoff_may_need_as_long_a_path_as_simulation_shows_it(steps, needed):
    book = lj.PathPayoff(lambda spots: jax.lax.top_k(spots, needed)[0].mean(), np.array([0, 0.9]))

    def prices(spot):
        return lj.price(lj.BlackScholes(0.25), book, lj.Market(spot, 0.04), lj.MonteCarlo(2**7, steps=steps))

    price, delta = jax.jit(lambda spot: jax.jvp(prices, (spot,), (1.0,)))(99.3)
    assert price[0] == pytest.approx(99.3)
    np.testing.assert_allclose(delta, price / 99.3, rtol=1e-9)  # The payoff is in proportion to the spot.
