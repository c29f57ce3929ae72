"""A function of the user's may close over a number that an outer `jit` traces."""

import jax
import jax.numpy as jnp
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
