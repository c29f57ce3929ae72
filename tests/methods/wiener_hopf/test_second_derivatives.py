"""Second derivatives of knock-out calls under Black-Scholes, against the method of images in mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest

import levyjax as lj

RATE = 0.05


def knock_out(sigma, spot, strike, maturity, lower, upper):
    """For a strike between the barriers."""
    deviation, power = sigma * mp.sqrt(maturity), RATE / sigma**2 - 0.5

    def image(start):
        forward = start * mp.exp(RATE * mp.mpf(maturity))
        shares, cash = (
            mp.ncdf(mp.log(forward / strike) / deviation + half)
            - mp.ncdf(mp.log(forward / upper) / deviation + half)
            for half in (deviation / 2, -deviation / 2)
        )
        return (start / spot) ** power * mp.exp(-RATE * maturity) * (forward * shares - strike * cash)

    shifts = [(mp.mpf(upper) / lower) ** (2 * n) for n in range(-4, 5)]
    return sum(image(spot * shift) - image(mp.mpf(lower) ** 2 / spot * shift) for shift in shifts)


def derivative(orders, sigma, spot, *terms):
    with mp.workdps(40):
        return float(mp.diff(lambda sigma, spot: knock_out(sigma, spot, *terms), (sigma, spot), orders))


def test_the_hessian_in_volatility_and_spot():
    def price(z):
        return lj.price(lj.BlackScholes(z[0]), lj.Barrier(100, 1, lower=85), lj.Market(z[1], RATE))

    exact = [[derivative((2 - i - j, i + j), 0.2, 100, 100, 1, 85, 1e4) for j in (0, 1)] for i in (0, 1)]
    np.testing.assert_allclose(jax.jit(jax.hessian(price))(np.array([0.2, 100.0])), exact, rtol=1e-6)


@pytest.mark.parametrize(
    ("sigma", "maturity", "lower", "upper"), [(0.23, 0.4, 83, 121), (0.04, 0.01, 99, 101)]
)
def test_delta_and_gamma_beside_either_of_two_barriers(sigma, maturity, lower, upper):
    gaps = np.array([3e-5, 1e-6, 1e-7])
    spots = np.concatenate([lower * (1 + gaps), upper * (1 - gaps)])
    g = lj.greeks(
        lj.BlackScholes(sigma), lj.Barrier(99.7, maturity, lower=lower, upper=upper), lj.Market(spots, RATE)
    )
    for found, order, tolerance in ((g.delta, 1, 1e-7), (g.gamma, 2, 2e-3)):
        exact = [derivative((0, order), sigma, spot, 99.7, maturity, lower, upper) for spot in spots]
        np.testing.assert_allclose(found, exact, rtol=tolerance)


def test_what_rounding_swamps_is_nan_and_leaves_the_rest_alone():
    spots = 83 * (1 + np.array([1e-7, 1e-9, 1e-13, 0]))
    g = lj.greeks(lj.BlackScholes(0.23), lj.Barrier(99.7, 0.4, lower=83), lj.Market(spots, RATE))
    delta, gamma = (derivative((0, order), 0.23, spots[0], 99.7, 0.4, 83, 1e4) for order in (1, 2))
    np.testing.assert_allclose(g.delta, [delta, delta, np.nan, 0], rtol=1e-6)
    np.testing.assert_allclose(g.gamma, [gamma, np.nan, np.nan, 0], rtol=2e-3)
    assert np.isfinite([g.price, g.theta, g.rho, g.model.sigma]).all()


def test_a_lookbacks_gamma_is_nan_an_ulp_from_its_strike():
    strikes = 100 * (1 + np.array([1e-6, 1e-10, 1e-15]))
    g = lj.greeks(lj.BlackScholes(0.23), lj.Lookback(strikes, 0.4), lj.Market(100, RATE))
    np.testing.assert_allclose(g.delta, g.delta[0], rtol=1e-5)
    np.testing.assert_allclose(g.gamma, [g.gamma[0], g.gamma[0], np.nan], rtol=1e-4)
    assert g.gamma[0] > 0
