"""Which of a chain's numbers are its prices, and of which side."""

from typing import Any

import numpy as np
import pandas as pd

from levyjax.quotes.ledger import Ledger

# Two merged expiries make nearly half of the rows duplicates.
_MOST_DUPLICATES = 0.25


def with_prices(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The rows that have a live quote: the mid of bid and ask, or else a price, or else a volatility.

    `paired` marks the expiries that list a call and a put at some strike, live or not.
    """
    has_market, has_price = ((rows["bid"] > 0) & (rows["ask"] > 0)).any(), (rows["price"] > 0).any()
    if not has_market and not has_price and (rows["vol"] > 0).any():
        rows = ledger.drop(rows, ~(rows["vol"] > 0), "with no volatility")
        return rows.assign(price=np.nan, bid=np.nan, ask=np.nan, paired=False)
    if not has_market and has_price and rows[["bid", "ask"]].notna().any(axis=None):
        ledger.warn("no quote has both a bid and an ask, so last prices are used: they may be stale")
    if not has_market and not has_price and rows["bid"].isna().all() != rows["ask"].isna().all():
        raise ValueError(
            "found only one of bid and ask: name the other, or a price, with columns= (--columns)"
        )
    for key in list(ledger.columns):
        if key.rpartition("_")[2] in (("price",) if has_market else ("bid", "ask")):
            del ledger.columns[key]
    if has_market:
        rows = rows.assign(price=(rows["bid"] + rows["ask"]) / 2)
    labelled = rows.loc[rows["type"] != ""]
    if rows["call"].isna().all() or (labelled["call"].isna().any() and labelled["type"].nunique() == 2):
        rows = rows.assign(call=_sides_from_slopes(rows, ledger))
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
            raise ValueError(
                f"{kind} prices {slope} with the strike: calls and puts seem to be swapped, "
                "or a column is misread: see columns= (--columns)"
            )


def _side_from_slope(rows: pd.DataFrame) -> float:
    falling, rising = _falls_and_rises(rows)
    return float(falling > rising) if min(falling, rising) < 0.05 * max(falling, rising) else np.nan


def _sides_from_slopes(rows: pd.DataFrame, ledger: Ledger) -> Any:
    """Calls fall with the strike and puts rise: in all rows, under each label, or in each run of strikes."""
    if rows["type"].nunique() <= 1 and not np.isnan(side := _side_from_slope(rows)):
        kind, slope = ("calls", "fall") if side else ("puts", "rise")
        ledger.note(f"The options are taken for {kind}, as their prices {slope} with the strike.")
        return side
    parts = rows["type"] if rows["type"].nunique() == 2 else (rows["strike"].diff() < 0).cumsum()
    if parts.nunique() <= 2 * rows["maturity"].nunique():
        sides = parts.map({part: _side_from_slope(some) for part, some in rows.groupby(parts)})
        if sides.notna().all():
            ledger.note(
                "Options whose prices fall with the strike are taken for calls, and the others for puts."
            )
            return sides
    raise ValueError(
        "cannot tell calls from puts: name the column that does with columns={'type': NAME} (--columns)"
    )


def without_duplicates(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """One series an expiry, as SPX and SPXW settle hours apart, and the latest, tightest quote of each."""
    size = rows.groupby(["maturity", "root"])["strike"].transform("size")
    ranked = rows.assign(size=size).sort_values(["size", "root"])
    fullest = ranked.groupby("maturity")["root"].last()
    second = rows["root"] != rows["maturity"].map(fullest)
    rows = ledger.drop(rows, second, "in a second series of one expiry")
    rows["spread"] = rows["ask"] - rows["bid"]
    rows = rows.sort_values(["maturity", "strike", "call", "age", "spread"])
    key = ["maturity", "strike", "call"]
    # A later quote or an exact copy is no sign of a misreading, but two prices at one time are.
    distinct = rows.drop_duplicates([*key, "age", "price", "vol"])
    if (share := distinct.duplicated([*key, "age"]).mean()) > _MOST_DUPLICATES:
        ledger.warn(
            f"{share:.0%} of the quotes give another price for an option that is already quoted, and are "
            "dropped as duplicates: expiries, sides, dates or underlyings seem to be merged. Name the "
            "column that parts them, as in columns={'expiry': NAME} (--columns)"
        )
    return ledger.drop(rows, rows.duplicated(key), "duplicate")
