"""Whether a chain's options are American."""

import itertools
import re

import numpy as np
import pandas as pd

from levyjax.quotes.parity import Pairs, measured_rate, pairs_by_maturity

# Other options with a US listed symbol are American.
_INDICES = """SPX XSP NANOS NDX XND NQX MNX RUT MRUT VIX DJX XEO MXEA MXEF GSPC DJI SOX SPESG XSPBX CBTX MBTX
    DAX ODAX GDAXI SX5E OESX STOXX SMI OSMI UKX FTSE ESX CAC PXA AEX IBEX MIB FTSEMIB OMX OMXS30 NKY N225
    TOPIX HSI HSCEI KOSPI TXO XJO IBOV NIFTY BANKNIFTY FINNIFTY MIDCPNIFTY SENSEX BTC ETH SOL"""
EUROPEAN_INDICES = frozenset(_INDICES.split())
# Any word may be in a file's name, so only the most traded stocks and funds are looked for there.
_STOCKS = """SPY QQQ IWM DIA TLT GLD SLV USO EEM EFA HYG XLF XLE SMH TQQQ IBIT ARKK AAPL MSFT AMZN GOOG GOOGL
    NVDA TSLA NFLX AMD INTC IBM ORCL CSCO AVGO QCOM JPM BAC WFC AIG XOM CVX WMT JNJ PFE BABA PLTR GME MSTR"""
_WELL_KNOWN = frozenset(_STOCKS.split())
# Parity is bent if its rates over two ranges of strikes differ by this much, and by four standard errors.
_LEAST_BEND = 0.005
# It must also move a price by this share of the forward, as the mids of Europeans stray by about half of it.
_LEAST_BREACH = 6e-4
_FEWEST_PAIRS = 4


def american_evidence(rows: pd.DataFrame, underlying: str, spot: float, captions: list[str]) -> str | None:
    """Why the options seem to be American, or None if they do not. The surest sign decides."""
    if (styles := rows["style"].str.match("A|EU|E$")).any():
        return "the file says so" if rows["style"][styles].str.startswith("A").any() else None
    words = set(re.findall(r"[A-Z][A-Z\d]*", " ".join(captions).upper()))
    venues = set(rows["venue"])
    if underlying in EUROPEAN_INDICES or venues & {"crypto", "india", "bloomberg index"}:
        return None
    if "us" in venues:
        return "US stock and fund options are"
    if (shown := _shown_by_prices(rows, spot)) is not None:
        return "their prices bend away from parity towards the exercise value" if shown else None
    if "EUROPEAN" in words or (not underlying and words & EUROPEAN_INDICES):
        return None
    if "AMERICAN" in words:
        return "the file's name or title says so"
    if re.fullmatch(r"[A-Z]{1,5}([./-][A-Z])?", underlying):
        return f"{underlying} looks like a stock or a fund"
    known = sorted(words & _WELL_KNOWN)
    return f"{known[0]} is a US stock or fund" if known and not underlying else None


def _shown_by_prices(rows: pd.DataFrame, spot: float) -> bool | None:
    """Whether the prices are American, or None if they are too few or too noisy to tell."""
    verdicts = [_bends(pairs, maturity) for maturity, pairs in pairs_by_maturity(rows).items()]
    bent, straight = verdicts.count(True), verdicts.count(False)
    if bent > 2 * straight and 4 * bent >= len(verdicts):
        return True
    if straight > 2 * bent:
        return False
    if verdicts:
        return None
    # With one side only: an American option is never offered under its exercise value.
    exercise = (2 * rows["call"] - 1) * (spot - rows["strike"])
    cheap = rows["ask"].fillna(rows["price"]) < exercise - 5e-3 * spot
    return False if cheap.sum() >= 2 and cheap.sum() > 0.2 * (exercise > 0).sum() else None


def _bends(pairs: Pairs, maturity: float) -> bool | None:
    """Whether call − put has different slopes at the low, the middle and the high strikes.

    For European options it is one line. An American in the money moves one for one with its strike, which
    looks like a rate of zero or less.
    """
    count, order = len(pairs.strike), np.argsort(pairs.strike)
    size = min(max(count // 3, _FEWEST_PAIRS), (count + 1) // 2)
    parts = order[::-1][count - size :], np.arange(size), order[count - size :]
    found = [measured_rate(Pairs(*(column[part] for column in pairs)), maturity) for part in parts]
    rates = sorted(filter(None, found))
    if len(rates) < len(parts):
        return None
    gaps = [
        (high.value - low.value, np.sqrt(low.variance + high.variance), low.value < high.value / 4)
        for low, high in itertools.combinations(rates, 2)
    ]
    breadth = min(np.ptp(pairs.strike[part]) for part in parts) / pairs.strike[0]
    least = max(_LEAST_BEND, max(_LEAST_BREACH, 4 * _raggedness(pairs, order)) / (breadth * maturity))
    if any(gap > max(least, 4 * error) and vanishes for gap, error, vanishes in gaps):
        return True
    leeway = max(0.3 * rates[0].value, _LEAST_BEND / 10)
    whole = measured_rate(pairs, maturity)
    is_sharp = whole is not None and 2 * np.sqrt(whole.variance) < leeway
    return False if is_sharp and all(gap < leeway for gap, _, _ in gaps) else None


def _raggedness(pairs: Pairs, order: np.ndarray) -> float:
    """The noise in call − put over the forward, if its slope goes both up and down from strike to strike."""
    strike, difference = pairs.strike[order], pairs.difference[order]
    turns = np.diff(np.diff(difference) / np.diff(strike)) * np.diff(strike)[1:]
    # A bend turns one way, or once each way.
    reversals = np.count_nonzero(turns[1:] * turns[:-1] < 0)
    return float(np.median(np.abs(turns)) / pairs.strike[0]) if reversals > 1 else 0.0
