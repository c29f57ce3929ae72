"""Cases that condition down to one-dimensional integrals or series."""

import numpy as np
import pytest
from scipy import integrate, stats

import levyjax as lj

# Two uneven lognormal returns, with a change of model and of forward rate inside the second period.
DATES, MATURITY = [0.3, 1.0], 1.25
MODEL = lj.Piecewise([lj.BlackScholes(0.2), lj.BlackScholes(0.4)], [0.5, 1])
MARKET = lj.Market(100, lj.Curve([0.6, 2], [0.02, 0.055]), 0.01)
VARIANCES = 0.3 * 0.04, 0.2 * 0.04 + 0.5 * 0.16
GROWTHS = np.exp(0.3 * 0.01), np.exp(0.3 * 0.01 + 0.4 * 0.06)
DISCOUNT = np.exp(-0.6 * 0.02 - 0.65 * 0.07)
FIRST, SECOND = (stats.norm(np.log(g) - v / 2, v**0.5) for g, v in zip(GROWTHS, VARIANCES, strict=True))


def second_call(strike):
    """A call on the second gross return."""
    d = (SECOND.args[0] - np.log(max(strike, 1e-99))) / VARIANCES[1] ** 0.5
    return GROWTHS[1] * stats.norm.cdf(d + VARIANCES[1] ** 0.5) - strike * stats.norm.cdf(d)


def asian(gross):
    return 100 * gross / 3 * second_call((3 * 102 - 95) / (100 * gross) - 1)


def lookback_put(gross):
    level = min(0.95, gross)
    return 100 * (1.05 - level + gross * (second_call(level / gross) - GROWTHS[1]) + level)


def cliquet(gross):
    first = np.clip(gross - 1, -0.05, 0.08)
    floor = max(-first, -0.05)
    return first + floor + second_call(1 + floor) - second_call(1.08)


def variance_put(gross):
    room = 0.06 * MATURITY - np.log(gross) ** 2
    x, weights = np.polynomial.legendre.leggauss(40)
    edge = max(room, 0) ** 0.5
    return edge * weights @ (SECOND.pdf(edge * x) * edge**2 * (1 - x**2)) / MATURITY


@pytest.mark.parametrize(
    ("contract", "given_first", "kinks"),
    [
        (lj.Asian(102, MATURITY, dates=DATES, past=[95]), asian, [0]),
        (lj.Lookback(105, MATURITY, False, dates=DATES, extreme=95), lookback_put, np.log([0.95])),
        (
            lj.Cliquet(MATURITY, dates=DATES, local_floor=-0.05, local_cap=0.08, global_floor=0),
            cliquet,
            np.log([0.95, 1.05, 1.08]),
        ),
        (lj.VarianceOption(0.06, MATURITY, False, dates=DATES), variance_put, [-(0.075**0.5), 0.075**0.5]),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_curves_and_piecewise_on_two_uneven_dates(contract, given_first, kinks):
    mean, _ = integrate.quad(
        lambda x: FIRST.pdf(x) * given_first(np.exp(x)), -1, 1, points=kinks, epsabs=1e-13, epsrel=1e-11
    )
    price, error = lj.price_with_error(MODEL, contract, MARKET)
    assert abs(price - DISCOUNT * mean) <= error + 1e-11 * mean < 1e-6 * mean


def test_an_option_on_quadratic_variation_with_normal_jumps():
    # Given the number of jumps, the sum of their squares is noncentral chi-squared.
    sigma, intensity, mean, std, t = 0.15, 1.5, -0.1, 0.12, 0.7
    strikes = np.array([0.01, sigma**2, 0.03, 0.06, 0.2])
    room, jumps = np.maximum(strikes - sigma**2, 0)[:, None] * t / std**2, np.arange(1, 30)
    shift = jumps * (mean / std) ** 2
    below = [stats.ncx2.cdf(room, jumps + extra, shift) for extra in (0, 2, 4)]
    puts = np.hstack([room, room * below[0] - jumps * below[1] - shift * below[2]])
    exact = puts @ stats.poisson.pmf(np.arange(30), intensity * t) * std**2 / t
    price, error = lj.price_with_error(
        lj.Merton(sigma, intensity, mean, std), lj.VarianceOption(strikes, t, False), lj.Market(100)
    )
    np.testing.assert_allclose(price, exact, rtol=1e-7, atol=1e-9)
    assert np.all(abs(price - exact) <= error)
