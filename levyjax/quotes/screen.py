"""Keeps the out-of-the-money quotes that break no static arbitrage bound."""

import itertools

import numpy as np
import pandas as pd

from levyjax.black.formula import black_price, implied_vol
from levyjax.quotes.ledger import Ledger
from levyjax.quotes.quotes import in_blocks

# A price with no bid and ask is allowed this fraction of its time value either way.
_SLACK = 0.05
_NEIGHBOURS = np.array(list(itertools.combinations((-3, -2, -1, 1, 2, 3), 2)))


def screened(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """One out-of-the-money quote a strike, with both its `price` and its `vol`.

    `premium` is what early exercise adds to each price. The quote as it came stays in the `raw_` columns.
    """
    outer = rows["strike"] >= rows["forward"]
    inside = rows["call"].notna() & (rows["call"] != outer)
    if rows["price"].isna().all():
        twin = rows.duplicated(["maturity", "strike"], keep=False)
        rows = ledger.drop(rows.assign(call=outer), inside & twin, "in the money")
        rows["price"] = in_blocks(black_price, rows["vol"], rows)
        return _with_raw(ledger.drop(rows, ~(rows["price"] > 0), "with no price"))

    rows = _with_raw(rows).assign(stated_vol=rows["vol"])
    # Where an expiry lists one option a strike, parity turns it into the out-of-the-money one.
    intrinsic = inside * rows["discount"] * (rows["forward"] - rows["strike"]).abs()
    excess = intrinsic + rows["premium"]
    rows = rows.assign(call=outer, **{name: rows[name] - excess for name in ("price", "bid", "ask")})
    # Deep in the money, live quotes are stale and their time value is lost in the spread and the forward.
    swamped = (rows["bid"] < 0.25 * intrinsic) | rows["premium"].isna()
    rows = ledger.drop(rows, inside & (rows["paired"] | swamped), "in the money")
    rows["vol"] = in_blocks(implied_vol, rows["price"], rows)
    rows = ledger.drop(rows, ~(rows["vol"] > 0), "breaking an arbitrage bound")
    offending = np.concatenate([_offenders(smile) for _, smile in rows.groupby("maturity")])
    return ledger.drop(rows, offending, "breaking an arbitrage bound")


def _with_raw(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**{f"raw_{name}": rows[name] for name in ("price", "bid", "ask", "call")})


def _offenders(smile: pd.DataFrame) -> np.ndarray:
    """Quotes to remove so that no call spread, put spread or butterfly of neighbours pays to be held."""
    strike, vol, price, bid, ask, forward, discount = (
        smile[name].to_numpy() for name in ("strike", "vol", "price", "bid", "ask", "forward", "discount")
    )
    to_call = discount * np.maximum(forward - strike, 0)
    bid = np.where(np.isnan(bid), price * (1 - _SLACK), bid) + to_call - 1e-9 * forward
    ask = np.where(np.isnan(ask), price * (1 + _SLACK), ask) + to_call
    removed = np.zeros(len(smile), dtype=bool)
    while True:
        live = np.flatnonzero(~removed)
        trades = _free_lunches(strike[live], bid[live], ask[live], discount[0])
        if not len(trades):
            return removed
        # Of the legs of each such trade, blame the one furthest from the smile that its neighbours draw.
        blame = _roughness(np.log(strike[live]), vol[live])[trades]
        removed[live[trades[np.arange(len(trades)), blame.argmax(axis=1)]]] = True


def _free_lunches(strike: np.ndarray, bid: np.ndarray, ask: np.ndarray, discount: float) -> np.ndarray:
    """The three legs of each trade in these calls that is paid for up front and can never lose."""
    trades = []
    for stride in (1, 2, 4):
        low = np.arange(len(strike) - stride)
        high = low + stride
        spread = (bid[high] > ask[low]) | (bid[low] - ask[high] > discount * (strike[high] - strike[low]))
        trades.append(np.stack([low, high, high], axis=1)[spread])
        low, middle, high = low[:-stride], high[:-stride], high[stride:]
        share = (strike[high] - strike[middle]) / (strike[high] - strike[low])
        butterfly = bid[middle] > share * ask[low] + (1 - share) * ask[high]
        trades.append(np.stack([low, middle, high], axis=1)[butterfly])
    return np.concatenate(trades)


def _roughness(x: np.ndarray, vol: np.ndarray) -> np.ndarray:
    """How far each volatility is from the median of the lines through pairs of its neighbours."""
    if len(x) < 3:
        return vol
    index = np.arange(len(x))[:, None, None] + _NEIGHBOURS + 3
    (x0, x1), (v0, v1) = (np.moveaxis(np.pad(a, 3, constant_values=np.nan)[index], 2, 0) for a in (x, vol))
    return np.abs(vol - np.nanmedian(v0 + (v1 - v0) * (x[:, None] - x0) / (x1 - x0), axis=1))
