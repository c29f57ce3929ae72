import jax
import numpy as np
from scipy.stats import norm

import levyjax as lj

STRIKE, MATURITY = np.linspace(70, 140, 20), np.array([[0.1], [1.0]])


def test_black_and_scholes_with_a_curve():
    rate, dividend, sigma = np.array([[0.01], [0.04]]), 0.02, 0.3
    g = lj.greeks(lj.BlackScholes(sigma), lj.European(STRIKE, MATURITY), lj.Market(100, rate, dividend))
    spread, asset, cash = (
        sigma * MATURITY**0.5,
        np.exp(-dividend * MATURITY),
        STRIKE * np.exp(-rate * MATURITY),
    )
    d = np.log(100 * asset / cash) / spread + spread / 2
    vega = 100 * asset * norm.pdf(d) * MATURITY**0.5
    carry = dividend * 100 * asset * norm.cdf(d) - rate * cash * norm.cdf(d - spread)
    np.testing.assert_allclose(g.delta, asset * norm.cdf(d), rtol=1e-10)
    np.testing.assert_allclose(g.gamma, asset * norm.pdf(d) / (100 * spread), rtol=1e-10)
    np.testing.assert_allclose(g.theta, carry - vega * sigma / (2 * MATURITY), rtol=1e-10)
    np.testing.assert_allclose(g.rho, MATURITY * cash * norm.cdf(d - spread), rtol=1e-10)
    np.testing.assert_allclose(g.model.sigma, vega, rtol=1e-10)


def test_parameter_sensitivities_match_differences_even_at_the_poles_of_gamma():
    options, market = lj.European(STRIKE, MATURITY), lj.Market(100, 0.03)
    for order in (0.0, 0.6, 1.0):
        z = np.array([0.3, 0.6, 5, 10, order])
        slopes = jax.tree.leaves(lj.greeks(lj.KoBoL(*z), options, market).model)
        for slope, step in zip(slopes, 1e-5 * np.eye(5), strict=True):
            up, down = (lj.greeks(lj.KoBoL(*moved), options, market).price for moved in (z + step, z - step))
            np.testing.assert_allclose(slope, (up - down) / 2e-5, rtol=1e-6, atol=1e-8)


def test_limits_and_bad_entries():
    @jax.jit
    def greeks(sigma, maturity):
        return lj.greeks(lj.BlackScholes(sigma), lj.European([90, 110], maturity), lj.Market(100))

    for sigma, maturity in [(0.0, 1.0), (0.2, 0.0)]:
        g = greeks(sigma, np.full(2, maturity))
        np.testing.assert_allclose(
            [g.price, g.delta, g.gamma, g.theta], [[10, 0], [1, 0], [0, 0], [0, 0]], atol=1e-12
        )
    assert all(
        np.isnan(leaf).tolist() == [True, False]
        for leaf in jax.tree.leaves(greeks(0.2, np.array([-1.0, 1.0])))
    )
