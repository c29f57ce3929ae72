"""A function of the user's may close over a number that an outer `jit` traces."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

MODEL, MARKET = lj.BlackScholes(0.25), lj.Market(99, 0.04)


def american(scale, strike):
    return MODEL, lj.American(strike, 1, payoff=lambda spot, k: scale * jnp.maximum(k - spot, 0)), MARKET


def bermudan(scale, strike):
    return MODEL, lj.Bermudan(strike, 1, dates=2, payoff=lambda spot, k: scale * (spot > k)), MARKET


def on_path(scale, strike):
    option = lj.PathPayoff(lambda spots: scale * spots.mean(), maturity=1, dates=2)
    return MODEL, option, lj.Market(strike, 0.04)


def drifting(scale, strike):
    model = lj.LevyDriven(MODEL, lambda time, x: scale * (4.6 - x))
    return model, lj.European(100, strike / 100), MARKET


@pytest.mark.parametrize("problem", [american, bermudan, on_path, drifting])
@pytest.mark.parametrize("derivative", [jax.grad, jax.jacfwd])
def test_derivatives_in_another_number_lower(problem, derivative):
    def slope(scale):
        return derivative(lambda strike: lj.price(*problem(scale, strike)))(110.0)

    assert jax.jit(slope).lower(0.5).out_info.shape == ()


def test_the_derivative_is_that_with_a_plain_number():
    def slope(scale):
        return jax.grad(lambda strike: lj.price(*bermudan(scale, strike)))(110.0)

    assert float(jax.jit(slope)(0.5)) == pytest.approx(float(slope(0.5)), rel=1e-9)


def test_an_expired_option_has_its_limits_and_leaves_a_live_one_alone():
    def prices(scale, spot, maturity, sign):
        def put(price, strike):
            return scale * jnp.maximum(sign * (price - strike), 0)

        book = lj.Bermudan(101.0, jnp.stack([maturity, 0.5]), dates=2, payoff=put)
        return lj.price(MODEL, book, lj.Market(spot, 0.04), lj.FourierStepping(256))

    in_scale, in_spot, in_maturity = jax.jit(jax.jacrev(prices, (0, 1, 2)))(2.0, 95.3, 0.0, -1)
    live = lj.greeks(MODEL, lj.Bermudan(101.0, 0.5, False, dates=2), lj.Market(95.3, 0.04))
    np.testing.assert_allclose(in_scale, [101 - 95.3, live.price], rtol=1e-5)
    np.testing.assert_allclose(in_spot, [-2, 2 * live.delta], rtol=1e-5)
    # The holder exercises on the first of the two dates, and so loses interest for half the life.
    np.testing.assert_allclose(in_maturity, [-2 * 101 * 0.04 / 2, 0], atol=1e-9)


def test_a_constant_that_is_made_under_jit_counts_as_a_plain_one():
    def total(spot):
        weights = jnp.ones(3) / 3
        book = lj.PathPayoff(lambda spots: weights @ spots, np.array([0, 0.6]), dates=3)
        return lj.price(MODEL, book, lj.Market(spot, 0.04), lj.MonteCarlo(2**10)).sum()

    exact = 1 + np.exp(-0.04 * np.array([0.4, 0.2, 0])).mean()
    assert float(jax.jit(jax.grad(total))(95.3)) == pytest.approx(exact, rel=1e-3)
