"""Whether a chain's options are American."""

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
# Parity is bent if its rates on the two sides of the money differ by this much, and by four standard errors.
_LEAST_BEND = 0.005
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
        return "their prices bend away from put-call parity as early exercise would" if shown else None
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
    """Whether call − put has one slope where calls are in the money and another where puts are.

    For European options it is one line. An American in the money moves one for one with its strike, which
    looks like a rate of zero or less.
    """
    halves = [
        Pairs(*(column[side] for column in pairs)) for side in (pairs.difference > 0, pairs.difference < 0)
    ]
    if min(len(half.strike) for half in halves) < _FEWEST_PAIRS:
        halves = [Pairs(*(column[side] for column in pairs)) for side in _halves(pairs.strike)]
    low, high = (measured_rate(half, maturity) if len(half.strike) >= 2 else None for half in halves)
    if low is None or high is None:
        return None
    gap, error = abs(low.value - high.value), np.sqrt(low.variance + high.variance)
    lesser, greater = sorted((low.value, high.value))
    if gap > max(_LEAST_BEND, 4 * error) and lesser < greater / 2:
        return True
    return False if gap + 2 * error < max(0.3 * lesser, _LEAST_BEND / 10) else None


def _halves(strike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return strike <= np.median(strike), strike >= np.median(strike)
