"""A price by each family of methods, first compiled and then from the disk.

CI runs this file by name on the newest Python and JAX. The full tests cover the same on the usual ones.
"""

import jax
import numpy as np
import pytest
from scipy.stats import norm

import levyjax as lj

NORMAL, FLAT, RISING = lj.BlackScholes(0.2), lj.Market(100), lj.Market(100, 0.05)
AT_THE_MONEY = 100 * (2 * norm.cdf(0.1) - 1)
PAIR = lj.FactorModel(lj.BlackScholes(0.12), lj.BlackScholes(0.16), lj.BlackScholes(0.1), [1.0, 1.0])
AMERICAN_PUT = lj.American(100, 1, False)

# Each row ends with the right price and the relative error allowed.
CASES = {
    "Sinh": (NORMAL, lj.European([100, 100], 1), FLAT, AT_THE_MONEY, 1e-10),
    "CarrMadan": (NORMAL, lj.European(100, 1), FLAT, AT_THE_MONEY, 1e-6),
    # Margrabe's formula: the ratio of the two prices has a volatility of 0.2.
    "HurdZhou": (PAIR, lj.Spread(0, 1), (FLAT, FLAT), AT_THE_MONEY, 1e-6),
    "BoundaryIteration": (NORMAL, AMERICAN_PUT, RISING, 6.09037, 1e-5),
    "FreeBoundary": (NORMAL, AMERICAN_PUT, RISING, 6.09037, 1e-4),
    # With no interest, a call is never exercised early.
    "FourierStepping": (NORMAL, lj.Bermudan(100, 1, dates=4), FLAT, AT_THE_MONEY, 1e-6),
    # With no interest, a call that is knocked out at its strike is worth the spot less that strike.
    "WienerHopf": (NORMAL, lj.Barrier(90, 1, lower=90), FLAT, 10.0, 1e-6),
    "AverageRecursion": (NORMAL, lj.Asian(100, 1, dates=1, past=[100]), FLAT, AT_THE_MONEY / 2, 1e-6),
    "ClippedReturns": (NORMAL, lj.Cliquet(2, dates=2, local_floor=0), FLAT, AT_THE_MONEY / 50, 1e-5),
    "MonteCarlo": (NORMAL, lj.European(100, 1), FLAT, AT_THE_MONEY, 1e-3),
}


@pytest.mark.parametrize("method", CASES)
def test_price(method, folder):
    def entries():
        """A program that is compiled again is written to a new file."""
        return {path.name: path.stat().st_ino for path in folder.iterdir()}

    *problem, right, error = CASES[method]
    first = np.asarray(lj.price(*problem, getattr(lj, method)()))
    np.testing.assert_allclose(first, right, rtol=error)
    jax.clear_caches()
    kept = entries()
    np.testing.assert_array_equal(lj.price(*problem, getattr(lj, method)()), first)
    assert kept and entries() == kept


def test_greeks_and_a_traced_derivative():
    option = lj.European(100, 1)
    vega = jax.jit(jax.grad(lambda sigma: lj.price(lj.BlackScholes(sigma), option, FLAT)))(0.2)
    assert vega == pytest.approx(100 * norm.pdf(0.1), rel=1e-9)
    assert lj.greeks(NORMAL, option, FLAT).gamma == pytest.approx(norm.pdf(0.1) / 20, rel=1e-9)


def test_a_fit():
    quotes = lj.Quotes.from_vols(0.25, lj.European([90, 100, 110], 1), RISING)
    assert lj.calibrate(NORMAL, quotes).parameters["sigma"] == pytest.approx(0.25, rel=1e-7)
