"""From the recognised columns of one side to numbers and dates in the library's units."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from levyjax.quotes.tables.columns import Column
from levyjax.quotes.tables.dates import YEARS_IN, moment, tenor
from levyjax.quotes.tables.grid import check_holds_volatilities
from levyjax.quotes.tables.header import GRID
from levyjax.quotes.tables.names import is_call, plain
from levyjax.quotes.tables.numbers import numbers
from levyjax.quotes.tables.symbols import Symbol, parse_symbol

NUMBERS = ("strike", "bid", "ask", "price", "vol", "spot", "index", "forward", "rate", "discount", "dividend")
# A column whose median is above this holds percentages.
_LARGEST_FRACTION = {"vol": 3.0, "rate": 0.5, "dividend": 0.25}


def objects(values: Any) -> pd.Series:
    """A series that pandas does not convert."""
    return pd.Series(values, dtype=object)


def option_frame(
    group: dict[str, Column], side: bool | None, decimal: str | None, dayfirst: bool | None
) -> pd.DataFrame:
    """One row for each row of the columns. What they do not say is NaN, None or empty."""
    size = len(next(iter(group.values())).cells)

    def parsed(meaning: str, parse: Callable[[str], Any]) -> list[Any]:
        if meaning not in group:
            return [parse("")] * size
        cells = _filled_down(group[meaning].cells) if meaning != "symbol" else group[meaning].cells
        values = {cell: parse(cell) for cell in dict.fromkeys(cells)}
        return [values[cell] for cell in cells]

    def figures(meaning: str) -> np.ndarray:
        if meaning not in group:
            return np.full(size, np.nan)
        cells = group[meaning].cells
        return numbers([cell.rstrip("CP") for cell in cells] if meaning == "strike" else cells, decimal)

    values = {meaning: figures(meaning) for meaning in NUMBERS}
    _to_fractions(values, group)
    frame = pd.DataFrame({**values, "maturity": np.nan, "moneyness": np.nan, "of_forward": False})
    frame["call"] = np.array(parsed("type", is_call) if side is None else [side] * size, dtype=float)
    if side is None and "type" in group and plain(group["type"].name) == "isput":
        frame["call"] = 1 - frame["call"]
    if "strike" in group:  # As in "4500.00C".
        suffixes = [{"C": 1.0, "P": 0.0}.get(cell[-1:], np.nan) for cell in group["strike"].cells]
        frame["call"] = frame["call"].fillna(pd.Series(suffixes))
    for meaning in ("type", "underlying", "style"):
        frame[meaning] = objects(parsed(meaning, str.upper))
    indian = frame["type"].isin(["CE", "PE"]).any() or any("ltp" in plain(c.name) for c in group.values())
    frame["root"], frame["venue"] = objects([""] * size), objects(["india" * bool(indian)] * size)
    frame["date"] = objects(parsed("date", lambda cell: moment(cell, dayfirst)))
    frame["traded"] = objects(group["traded"].cells if "traded" in group else [""] * size)
    symbols = parsed("symbol", parse_symbol)
    if not all(symbols) or ("expiry" in group and group["expiry"].chosen):
        frame["expiry"] = objects(parsed("expiry", lambda cell: moment(cell, dayfirst)))
    if any(symbols):
        _add_terms(frame, symbols, {meaning for meaning, column in group.items() if column.chosen})
    if "maturity" in group:
        needed = group["maturity"].chosen or frame["expiry"].isna().all() or frame["date"].isna().all()
        try:
            frame["maturity"] = _years(group["maturity"], decimal)
        except ValueError:
            if needed:
                raise
        if group["maturity"].chosen and not ("expiry" in group and group["expiry"].chosen):
            frame["expiry"] = objects([None] * size)
    if "moneyness" in group and frame["strike"].isna().all():
        frame["moneyness"] = _moneyness(group["moneyness"], decimal)
        frame["of_forward"] = bool(re.search(r"forward|fwd|k ?/ ?f", group["moneyness"].name, re.I))
    frame["maybe_thousandths"] = "strike" in group and plain(group["strike"].name) == "strikeprice"
    return frame


def _filled_down(cells: list[str]) -> list[str]:
    """A column that is mostly empty gives each value once, for the rows under it too, as merged cells do."""
    if 2 * cells.count("") <= len(cells) or not cells[0]:
        return cells
    last = ""
    return [last := cell or last for cell in cells]


def _add_terms(frame: pd.DataFrame, symbols: list[Symbol | None], chosen: set[str]) -> None:
    """A symbol's terms come before those of the columns, unless the caller chose these."""
    blank = "", None, None, None, ""
    terms = pd.DataFrame([symbol or blank for symbol in symbols], columns=Symbol._fields, dtype=object)
    frame["root"], frame["venue"] = terms["root"], terms["venue"]
    frame["call"] = frame["call"].fillna(terms["call"].astype(float))
    if "expiry" not in chosen:
        stated = frame["expiry"] if "expiry" in frame else [None] * len(frame)
        frame["expiry"] = objects([own or other for own, other in zip(terms["expiry"], stated, strict=True)])
    strike = terms["strike"].astype(float)
    # Bloomberg's exports cut long symbols short, strike and all.
    column_first = "strike" in chosen or terms["venue"].str.startswith("bloomberg").any()
    frame["strike"] = frame["strike"].fillna(strike) if column_first else strike.fillna(frame["strike"])


def _to_fractions(values: dict[str, np.ndarray], group: dict[str, Column]) -> None:
    """Volatilities and rates as fractions."""
    vols_in_percent = False
    for meaning, ceiling in _LARGEST_FRACTION.items():
        sizes = np.abs(values[meaning])
        if not (sizes > 0).any() or any("%" in cell for cell in group[meaning].cells):
            continue
        column, typical = group[meaning], np.median(sizes[sizes > 0])
        if column.name == GRID and not column.chosen:
            check_holds_volatilities(values[meaning])
        labelled = meaning != "vol" and re.search("%|pct|percent", column.name, re.I)
        # Beside a volatility of 29, a rate of 0.1 is 0.1%.
        if labelled or typical > ceiling or (vols_in_percent and typical >= 0.1):
            values[meaning] = values[meaning] / 100
            vols_in_percent |= meaning == "vol"


def _moneyness(column: Column, decimal: str | None) -> np.ndarray:
    """Strikes as multiples of the spot or the forward, from ratios, percentages or logarithms."""
    values = numbers(column.cells, decimal)
    known = values[np.isfinite(values)]
    if known.size and np.abs(known).max() > 10:
        values, known = values / 100, known / 100
    if re.search(r"log|\bln", column.name, re.I):
        values = np.exp(values)
    elif (known <= 0).any():
        if not any("%" in cell for cell in column.cells):
            raise ValueError(
                "moneyness that is not positive may be a logarithm or a distance: "
                "name it 'log moneyness', or write it as percentages"
            )
        values = 1 + values
    values = np.where([cell.upper().startswith("ATM") for cell in column.cells], 1.0, values)
    return 1 / values if re.search(r"\b[sf]0? ?/ ?k", column.name, re.I) else values


def _years(column: Column, decimal: str | None) -> np.ndarray:
    """Times to expiry in years, whether they are tenors or counts of days, months or years."""
    tenors = {cell: tenor(cell) for cell in set(column.cells)}
    if any(tenors.values()):
        return np.array([tenors[cell] for cell in column.cells], dtype=float)
    values = numbers(column.cells, decimal)
    if units := re.findall(r"day|dte|dtm|week|month|year|yr", column.name, re.I):
        return values * YEARS_IN[units[-1][0].lower()]
    known = values[np.isfinite(values)]
    longest = known.max(initial=0)
    if longest > 20_000:
        raise ValueError(
            f"{column.name!r} holds neither dates nor times to expiry, but numbers up to {longest:g}"
        )
    if 5 < longest <= 30 and np.all(known == known.round()):
        raise ValueError(
            f"times to expiry up to {longest:g} may be days or years: pass "
            f"columns={{'days': {column.name!r}}} or {{'years': {column.name!r}}} (--columns)"
        )
    return values / 365 if longest > 30.5 else values
