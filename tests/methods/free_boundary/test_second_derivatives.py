"""Second derivatives in the model, which feel the exercise boundary move."""

import jax
import numpy as np
import pytest
from jax.tree_util import Partial

import levyjax as lj
from tests.methods.free_boundary.test_payoffs import family

MATURITY, SPOTS = 217 / 365, np.array([60, 93.0, 100, 112])


def kou(sigma):
    return lj.Kou(sigma, 1.0, 0.4, 10.0, 5.0)


def second_difference(price, x, step):
    return (price(x + step) + price(x - step) - 2 * price(x)) / step**2


def test_a_put_under_pure_jumps():
    def price(delta):
        return lj.price(lj.NIG(10, -4, delta), lj.American([90, 100, 105, 108], MATURITY, False), market)

    market = lj.Market(100, 0.05)
    curvature = jax.jit(jax.jacfwd(jax.jacfwd(price)))
    found = np.mean([curvature(delta) for delta in np.linspace(0.39, 0.41, 9)], axis=0)
    np.testing.assert_allclose(found, second_difference(price, 0.4, 0.01), rtol=0.02)


def own_price(sigma, terms):
    option = lj.American(100, MATURITY, payoff=Partial(family, *terms))
    return lj.price(kou(sigma), option, lj.Market(SPOTS, 0.05))


own_volga = jax.jit(jax.jacfwd(jax.jacfwd(own_price)))


@pytest.mark.parametrize(
    "terms",
    [(1.0, 0.0, 0.0, 0.0, 15.0), (1.0, 0.0, 20.0, 0.0, np.inf), (1.0, 0.0, np.inf, 0.0, np.inf)],
    ids=["digital", "capped call", "call"],
)
def test_a_payoff_whose_boundary_rests(terms):
    right = second_difference(lambda sigma: own_price(sigma, terms), 0.2, 0.001)
    np.testing.assert_allclose(own_volga(0.2, terms), right, rtol=2e-3, atol=2e-3)


def test_a_payoff_whose_boundary_moves_has_nan_where_it_is_held():
    volga = own_volga(0.2, (1.0, 0.0, 0.0, 1.0, np.inf))
    assert volga[0] == 0 and np.isnan(volga[1:]).all()


def test_two_boundaries_have_nan():
    def price(sigma):
        return lj.price(kou(sigma), lj.American(100, MATURITY, False), lj.Market(100, -0.01, -0.03))

    volga, vega = jax.jit(jax.jacfwd(lambda sigma: (jax.jacfwd(price)(sigma),) * 2, has_aux=True))(0.1)
    assert np.isnan(volga) and vega > 0


def test_a_capped_call_in_its_strike_and_its_cap():
    def price(terms):
        option = lj.American(terms[0], 1, payoff=Partial(family, 1.0, 0.0, terms[1], 0.0, np.inf))
        return lj.price(lj.BlackScholes(0.25), option, lj.Market(99, 0.04))

    def exercised_at_the_cap(strike, cap):
        knocked_out = lj.Barrier(strike, 1, upper=strike + cap, rebate=cap)
        return lj.price(lj.BlackScholes(0.25), knocked_out, lj.Market(99, 0.04))

    terms, moves = np.array([100.0, 20.0]), np.array([[1, 0], [0, 1], [1, -1]])
    right = [second_difference(lambda t, m=m: exercised_at_the_cap(*(terms + t * m)), 0, 0.1) for m in moves]
    hessian = jax.jacfwd(jax.jacfwd(price))(terms)
    np.testing.assert_allclose([move @ hessian @ move for move in moves], right, rtol=2e-3)
