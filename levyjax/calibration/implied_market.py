"""The spot and the curves that quotes imply."""

import warnings

import numpy as np

from levyjax.markets.curves import Curve
from levyjax.markets.dividends import Dividends, is_due
from levyjax.markets.market import Market
from levyjax.quotes.quotes import Quotes

# Forwards or discount factors of one expiry that differ by less than this differ by rounding.
_SAME = 1e-6
# Each round shrinks the error by about the dividends' share of the spot.
_MOST_ROUNDS = 200


def market_of(quotes: Quotes, cash: Dividends | None = None) -> Market:
    """The market, with a knot at each expiry, that has the quotes' forwards and discount factors.

    With `cash`, or the quotes' own cash dividends, the dividend curve is the yield that they leave.
    """
    times, expiry, counts = np.unique(quotes.maturity, return_inverse=True, return_counts=True)
    logs = np.log([quotes.forward / quotes.spot, quotes.discount])
    log_growth, log_discount = means = np.stack([np.bincount(expiry, row) / counts for row in logs])
    if (gap := np.abs(logs - means[:, expiry]).max()) > _SAME:
        warnings.warn(
            f"quotes of one expiry have forwards or discount factors up to {gap:.2%} from their mean, "
            "which the curves take",
            stacklevel=3,
        )
    if cash is None and quotes.cash:
        # Under this convention a European depends on the forward alone, as it did in the fit.
        dates, amounts = np.transpose(quotes.cash)
        cash = Dividends(dates, amounts, escrowed=True)
    if cash is not None:
        log_growth = _growth_before_dividends(times, log_growth, cash, quotes.spot)
    rate = -log_discount / times
    return Market(quotes.spot, Curve(times, rate), Curve(times, rate - log_growth / times), cash)


def _growth_before_dividends(
    times: np.ndarray, log_forward: np.ndarray, cash: Dividends, spot: float
) -> np.ndarray:
    """log G at each time, such that forward / spot = G(t)·(1 − Σ amount / (spot·G(ex-date)))."""
    dates, shares = np.asarray(cash.times), np.asarray(cash.amounts) / spot
    paid, log_growth = is_due(dates, times[:, None]), log_forward
    for _ in range(_MOST_ROUNDS):
        at_dates = np.interp(dates, [0, *times], [0, *log_growth])
        carried = (paid * shares * np.exp(log_growth[:, None] - at_dates)).sum(axis=1)
        log_growth, last = np.log(np.exp(log_forward) + carried), log_growth
        if np.abs(log_growth - last).max() < 1e-15:
            return log_growth
    raise ValueError("no dividend yield gives the quotes' forwards: the cash dividends are too large")
