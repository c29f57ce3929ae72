"""Derivatives follow a jump in a user's payoff, as the strike or an escrow moves it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

MODEL, CASH = lj.BlackScholes(0.25), lj.Dividends([0.11, 0.63], [2.0, 3.2], escrowed=True)


def digital(spot, strike):
    return jnp.where(spot >= 1.03 * strike, strike, 0.0)


@pytest.mark.parametrize("cash", [None, CASH], ids=["plain", "escrowed"])
def test_a_bermudan_digital_has_the_slopes_of_its_price(cash):
    def price(terms):
        strike, rate = terms
        return lj.price(
            MODEL, lj.Bermudan(strike, 0.9, payoff=digital, dates=10), lj.Market(99, rate, cash=cash)
        )

    terms, steps = np.array([104.3, 0.041]), np.diag([1e-2, 1e-3])
    differences = [(price(terms + step) - price(terms - step)) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(jax.grad(price)(terms), differences, rtol=1e-4)
