"""A made-up option chain with known terms, and the real ones where they are at hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import levyjax as lj

SPOT, RATE, DIVIDEND, DATE = 2000.0, 0.04, 0.015, "2024-01-05"
REAL = Path(__file__).parents[2] / "shared" / "chains"
needs_real_chains = pytest.mark.skipif(not REAL.is_dir(), reason="the vendors' files are not at hand")
DAX = {"spot": 4468.17, "rate": [0.0357, 0.0349, 0.0341, 0.0355, 0.0359, 0.0368, 0.0386, 0.0401]}
SCHOUTENS = {"spot": 1124.47, "rate": 0.019, "dividend": 0.012}


def expected_of_real_chains(folder=""):
    return json.loads((REAL / folder / "expected.json").read_text()) if (REAL / folder).is_dir() else []


def smile(strike):
    return 0.2 - 0.15 * np.log(strike / SPOT)


def forward_at(maturity):
    return SPOT * np.exp((RATE - DIVIDEND) * maturity)


def chain(strikes=None, days=(42, 105, 350)):
    """A call and a put at each strike and expiry, priced by SciPy, with a spread of 2%."""
    strikes = np.arange(1700.0, 2301, 50) if strikes is None else strikes
    days, strike, sign = (axis.ravel() for axis in np.meshgrid(days, strikes, [1, -1], indexing="ij"))
    forward, total = forward_at(days / 365), smile(strike) * np.sqrt(days / 365)
    d = np.log(forward / strike) / total + total / 2
    price = sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - total)))
    price *= np.exp(-RATE * days / 365)
    return pd.DataFrame(
        {
            "date": pd.Timestamp(DATE),
            "expiry": pd.Timestamp(DATE) + pd.to_timedelta(days, "D"),
            "type": np.where(sign > 0, "call", "put"),
            "strike": strike,
            "bid": 0.99 * price,
            "ask": 1.01 * price,
        }
    )


def assert_is_the_chain(quotes, count=39):
    assert len(quotes) == count
    np.testing.assert_allclose(np.unique(quotes.maturity), np.array([42, 105, 350]) / 365, atol=1e-9)
    np.testing.assert_allclose(quotes.forward, forward_at(quotes.maturity), rtol=1e-6)
    np.testing.assert_allclose(quotes.discount, np.exp(-RATE * quotes.maturity), rtol=1e-6)
    np.testing.assert_allclose(quotes.vol, smile(quotes.strike), atol=1e-5)
    np.testing.assert_array_equal(quotes.call, quotes.strike >= quotes.forward)


def quotes_of(model, noise=0.0, seed=0, strikes=11):
    """Quotes that the model prices exactly, but for noise in their volatilities."""
    maturity = np.array([[0.1], [0.4], [1.0]])
    strike = 100 * np.exp(0.2 * np.sqrt(maturity) * np.linspace(-2, 2, strikes))
    options, market = lj.European(strike, maturity, strike > 101), lj.Market(100, 0.03, 0.01)
    quotes = lj.Quotes.from_prices(lj.price(model, options, market), options, market)
    return jittered(quotes, noise, seed) if noise else quotes


def jittered(quotes, noise, seed=0):
    vol = quotes.vol + noise * np.random.default_rng(seed).normal(size=len(quotes))
    return lj.Quotes.from_vols(vol, quotes.options, quotes.market)
