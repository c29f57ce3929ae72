"""Which of a chain's numbers are its prices, and in what units."""

import warnings

import numpy as np
import pandas as pd

from levyjax.quotes.chain import Ledger


def with_prices(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The rows that have a live quote: the mid of bid and ask, or else a price, or else a volatility.

    `paired` marks the expiries that list a call and a put at some strike, live or not.
    """
    has_market = ((rows["bid"] > 0) & (rows["ask"] > 0)).any()
    if not has_market and not (rows["price"] > 0).any() and (rows["vol"] > 0).any():
        rows = ledger.drop(rows, ~(rows["vol"] > 0), "with no volatility")
        return rows.assign(price=np.nan, bid=np.nan, ask=np.nan, paired=False)
    if not has_market and (rows["price"] > 0).any() and rows[["bid", "ask"]].notna().any(axis=None):
        warnings.warn(
            "no quote has both a bid and an ask, so last prices are used: they may be stale", stacklevel=3
        )
    if has_market:
        rows = rows.assign(price=(rows["bid"] + rows["ask"]) / 2)
    if rows["call"].isna().all():
        rows = rows.assign(call=_side_from_slope(rows, ledger))
    rows = ledger.drop(rows, rows["call"].isna(), "unreadable")
    _check_sides(rows)
    both = rows.groupby(["maturity", "strike"])["call"].transform("nunique") == 2
    rows["paired"] = both.groupby(rows["maturity"]).transform("any")
    if not has_market:
        return ledger.drop(rows, ~(rows["price"] > 0), "with no price").assign(bid=np.nan, ask=np.nan)
    rows = ledger.drop(rows, ~(rows["bid"] > 0), "unbid")
    rows = ledger.drop(rows, ~(rows["ask"] > 0), "with no ask")
    return ledger.drop(rows, rows["bid"] > rows["ask"], "crossed")


def _falls_and_rises(rows: pd.DataFrame) -> tuple[int, int]:
    """How often the price falls, and rises, from one strike to the next."""
    steps = rows.sort_values("strike").groupby("maturity")["price"].diff()
    return int((steps < 0).sum()), int((steps > 0).sum())


def _check_sides(rows: pd.DataFrame) -> None:
    for kind, side, slope in (("call", 1, "rise"), ("put", 0, "fall")):
        falling, rising = _falls_and_rises(rows.loc[rows["call"] == side])
        right, wrong = (falling, rising) if side else (rising, falling)
        if wrong > 3 * right + 3:
            raise ValueError(f"{kind} prices {slope} with the strike: calls and puts seem to be swapped")


def _side_from_slope(rows: pd.DataFrame, ledger: Ledger) -> float:
    falling, rising = _falls_and_rises(rows)
    if min(falling, rising) >= 0.05 * max(falling, rising):
        raise ValueError("cannot tell calls from puts: add a 'type' column that holds call or put")
    kind, slope = ("calls", "fall") if falling > rising else ("puts", "rise")
    ledger.notes.append(f"The options are taken for {kind}, as their prices {slope} with the strike.")
    return float(falling > rising)


def without_duplicates(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """One series an expiry, as SPX and SPXW settle hours apart, and the latest, tightest quote of each."""
    size = rows.groupby(["maturity", "root"])["strike"].transform("size")
    ranked = rows.assign(size=size).sort_values(["size", "root"])
    fullest = ranked.groupby("maturity")["root"].last()
    rows = ledger.drop(
        rows, rows["root"] != rows["maturity"].map(fullest), "in a second series of one expiry"
    )
    rows["spread"] = rows["ask"] - rows["bid"]
    rows = rows.sort_values(["maturity", "strike", "call", "age", "spread"])
    return ledger.drop(rows, rows.duplicated(["maturity", "strike", "call"]), "duplicate")


def in_coin(rows: pd.DataFrame) -> bool:
    """Whether prices are fractions of the underlying, as those of inverse crypto options are."""
    inverse = (rows["venue"] == "crypto") & ~rows["root"].str.contains("USD[CT]")
    return bool(inverse.any() and rows["price"].median() < min(2, 1e-3 * rows["strike"].median()))


def with_plain_strikes(rows: pd.DataFrame, spot: float, ledger: Ledger) -> pd.DataFrame:
    """The rows with strikes in the prices' unit: some vendors store them as whole thousandths."""
    strike = rows["strike"]
    if not rows["maybe_thousandths"].all() or (strike % 10 != 0).any():
        return rows
    level = spot if np.isfinite(spot) else rows["forward"].median()
    if strike.median() > 200 * (level if np.isfinite(level) else rows["price"].max()):
        ledger.notes.append("Strikes were in thousandths.")
        return rows.assign(strike=strike / 1000)
    return rows
