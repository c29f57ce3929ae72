"""A sheet in any layout as a frame with one row an option."""

import re
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from levyjax.quotes import columns as names
from levyjax.quotes.columns import Column
from levyjax.quotes.dates import YEARS_IN, day_comes_first, moment, tenor
from levyjax.quotes.files import Sheet
from levyjax.quotes.numbers import decimal_mark, is_number, numbers
from levyjax.quotes.symbols import Symbol, parse_symbol
from levyjax.quotes.titles import read_titles

NUMBERS = ("strike", "bid", "ask", "price", "vol", "spot", "index", "forward", "rate", "discount", "dividend")
_TEXTS = ("underlying", "root", "venue", "style")


def read_table(sheet: Sheet, decimal: str | None, dayfirst: bool | None) -> pd.DataFrame:
    """Columns `NUMBERS`, `maturity` and `call` hold floats, and `date`, `stamp` and `expiry` datetimes.

    `stamp` is the date in the title. What the sheet does not say is NaN, None or empty.
    """
    at, count = names.find_header(sheet.rows)
    if not count:
        start = (
            f"it starts {(sheet.separator or ',').join(sheet.rows[0])!r:.80}" if sheet.rows else "it is empty"
        )
        raise ValueError(
            f"found no header that names a strike and a price, bid and ask, or volatility; {start}"
        )
    header, body = sheet.rows[at], [row for row in sheet.rows[at + 1 :] if row != sheet.rows[at]]
    if not body:
        raise ValueError("it has a header but no quotes")
    groups = _columns_by_meaning(sheet.rows[:at], header, body)
    every = [(meaning, column) for group in groups.values() for meaning, column in group.items()]
    decimal = decimal or decimal_mark(c for m, column in every if m in NUMBERS for c in column.cells[:500])
    decimal = decimal or (None if sheet.separator == ";" else ".")
    titles = read_titles(sheet.rows[:at], sheet.name, decimal)
    if dayfirst is None:
        dated = [cell for meaning, column in every if meaning in ("date", "expiry") for cell in column.cells]
        dayfirst = day_comes_first([*dated, titles.date, titles.expiry])

    sides: list[bool | None] = [side for side in (True, False) if groups[side]]
    frames = [_frame({**groups[None], **groups[side]}, side, decimal, dayfirst) for side in sides or [None]]
    frame = pd.concat(frames, ignore_index=True)
    frame["stamp"] = _objects([moment(titles.date, dayfirst)] * len(frame))
    frame["spot"] = frame["spot"].fillna(titles.spot)
    if frame["expiry"].isna().all() and frame["maturity"].isna().all():
        frame["expiry"] = _objects([moment(titles.expiry, dayfirst)] * len(frame))
    if frame["call"].isna().all() and (side := names.side_named(sheet.name)) is not None:
        frame["call"] = float(side)
    return frame


def _columns_by_meaning(
    titles: list[list[str]], header: list[str], body: list[list[str]]
) -> dict[bool | None, dict[str, Column]]:
    # A row that runs past the header has slipped, so none of its cells can be trusted.
    fitting = [row if not any(row[len(header) :]) else [] for row in body]
    if not any(fitting):
        raise ValueError(f"its rows have more cells than the {len(header)} of its header: {body[0]!r:.80}")
    columns = [Column(name, list(cells)) for name, *cells in zip_longest(header, *fitting, fillvalue="")]
    columns = columns[: len(header)]
    start = names.margin([header, *body[:2]])
    if names.is_grid_header(header[start:]):
        return {
            None: _unpivoted(columns[start], [c for c in columns[start + 1 :] if any(c.cells)]),
            True: {},
            False: {},
        }
    labels = [
        side for cell in [*header, *(titles or [[]])[-1]] if (side := names.side_named(cell)) is not None
    ]
    return names.recognise(columns, puts_first=labels[:1] == [False] and True in labels)


def _unpivoted(edge: Column, columns: list[Column]) -> dict[str, Column]:
    """A grid of volatilities as three long columns."""
    down = Column(edge.name, edge.cells * len(columns))
    across = Column(edge.name, [column.name for column in columns for _ in edge.cells])
    axis = names.grid_axis(edge.name)
    if axis is None:
        dated = [names.is_time(cell) and not is_number(cell) for cell in (across.cells[0], down.cells[0])]
        if dated[0] == dated[1]:
            raise ValueError("cannot tell which way the grid runs: write 'strike' or 'days' in its corner")
        axis = "strike" if dated[0] else "maturity"
    strike, time = (down, across) if axis == "strike" else (across, down)
    vol = Column("grid", [cell for column in columns for cell in column.cells])
    has_dates = any(map(names.is_date, set(time.cells)))
    return {"strike": strike, "expiry" if has_dates else "maturity": time, "vol": vol}


def _frame(
    group: dict[str, Column], side: bool | None, decimal: str | None, dayfirst: bool | None
) -> pd.DataFrame:
    size = len(next(iter(group.values())).cells) if group else 0
    if not group.keys() & {"strike", "symbol"} or not group.keys() & {"bid", "ask", "price", "vol"}:
        raise ValueError("found no numbers under its strike, or under its prices or volatilities")

    def parsed(meaning: str, parse: Any) -> list[Any]:
        cells = group[meaning].cells if meaning in group else [""] * size
        values = {cell: parse(cell) for cell in dict.fromkeys(cells)}
        return [values[cell] for cell in cells]

    frame = pd.DataFrame(np.nan, index=range(size), columns=[*NUMBERS, "maturity"])
    for meaning in group.keys() & NUMBERS:
        frame[meaning] = _in_units(meaning, group[meaning], numbers(group[meaning].cells, decimal))
    frame["call"] = np.array(parsed("type", names.is_call) if side is None else [side] * size, dtype=float)
    for meaning in _TEXTS:
        frame[meaning] = parsed(meaning, str.upper)
    frame["date"] = _objects(parsed("date", lambda cell: moment(cell, dayfirst)))
    if "symbol" in group:
        symbols = [tuple(symbol or ("", None, None, None, "")) for symbol in parsed("symbol", parse_symbol)]
        terms = pd.DataFrame(symbols, columns=Symbol._fields, dtype=object)
        frame["root"], frame["expiry"], frame["venue"] = terms["root"], terms["expiry"], terms["venue"]
        frame["call"] = frame["call"].fillna(terms["call"].astype(float))
        frame["strike"] = terms["strike"].astype(float).fillna(frame["strike"])
    else:
        frame["expiry"] = _objects(parsed("expiry", lambda cell: moment(cell, dayfirst)))
    if "maturity" in group and (frame["expiry"].isna().all() or frame["date"].isna().all()):
        frame["maturity"] = _years(group["maturity"], decimal)
    frame["maybe_thousandths"] = "strike" in group and names.plain(group["strike"].name) == "strikeprice"
    return frame


def _objects(values: list[Any]) -> pd.Series:
    return pd.Series(values, dtype=object)


def _in_units(meaning: str, column: Column, values: np.ndarray) -> np.ndarray:
    """Volatilities and rates as fractions."""
    ceiling = {"vol": 3.0, "rate": 0.5, "dividend": 0.5}.get(meaning)
    positive = values[values > 0]
    if ceiling is None or not positive.size or any("%" in cell for cell in column.cells):
        return values
    if column.name == "grid" and np.quantile(positive, 0.8) > 5 * np.quantile(positive, 0.2):
        raise ValueError(
            f"a grid must hold volatilities, but this runs from {positive.min():g} to {positive.max():g}: "
            "give prices as a table with strike, expiry, type and price columns"
        )
    labelled = meaning != "vol" and re.search("%|pct|percent", column.name, re.I)
    return values / 100 if labelled or np.median(positive) > ceiling else values


def _years(column: Column, decimal: str | None) -> np.ndarray:
    """Times to expiry in years, whether they are tenors or counts of days, months or years."""
    tenors = {cell: tenor(cell) for cell in set(column.cells)}
    if any(tenors.values()):
        return np.array([tenors[cell] for cell in column.cells], dtype=float)
    values = numbers(column.cells, decimal)
    if unit := re.search(r"day|dte|dtm|week|month|year|yr", column.name, re.I):
        return values * YEARS_IN[unit[0][0].lower()]
    known = values[np.isfinite(values)]
    longest = known.max(initial=0)
    if longest > 20_000:
        raise ValueError(
            f"{column.name!r} holds neither dates nor times to expiry, but numbers up to {longest:g}"
        )
    if 5 < longest <= 30 and np.all(known == known.round()):
        raise ValueError(
            f"times to expiry up to {longest:g} may be days or years: "
            f"rename {column.name!r} to '{column.name} (days)' or '{column.name} (years)'"
        )
    return values / 365 if longest > 30.5 else values
