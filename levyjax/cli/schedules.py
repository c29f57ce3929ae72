"""Curves and cash dividends, typed as TIME=VALUE pairs or read from a small CSV file."""

import datetime
import functools
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from levyjax.cli.arguments import numbers
from levyjax.cli.headings import Values, check_dividend_headings, curve_values, time_unit
from levyjax.cli.quantities import (
    Malformed,
    Unclear,
    bare_fraction,
    fraction,
    naming,
    probably_days,
    split_share,
    years,
)
from levyjax.cli.two_columns import DATE, Row, Table, read_table
from levyjax.curves import Curve
from levyjax.dividends import Dividends
from levyjax.quotes.tables.numbers import decimal_mark, number

# Bare times beyond these are days, or a spreadsheet's day numbers. Swap curves run to 60 years. A list
# with a fraction in it is in years, and has more room.
_MOST_WHOLE_YEARS, _MOST_YEARS = 60, 100
_FIRST_DAY_NUMBER = 36_526  # 1 January 2000, and a century in days.
# No curve starts this many years off, and no dividend follows this long after the last.
_LONGEST_WAIT = 5
# A first discount factor lies between these, and a rate does not.
_LIKE_A_FACTOR, _LARGEST_FIRST = 0.8, 1.02
# Negative rates have taken discount factors a little above 1, and percentages would take them near 100.
_LARGEST_FACTOR = 2


class _Pairs(NamedTuple):
    """Times in years, which of them came with no unit, and values."""

    times: np.ndarray
    bare: np.ndarray
    values: np.ndarray


def rates(name: str, text: str, today: str | None = None, horizon: float = 0.0) -> Curve | np.ndarray:
    """`0.03` or `3%,4%` is numbers; `6m=0.05,2y=4%` or a file's name is a curve.

    `name` is the option's, for errors. `today` is the ISO date that calendar dates count from, and
    `horizon` the longest maturity if it is known.
    """
    if not is_schedule(text):
        return numbers(name, text, fraction)
    with naming(name):
        table = _table(text)
        column = _column_of(table)
        times, bare, values = _pairs(table, today, "6m=0.05,2y=0.04", functools.partial(_on_curve, column))
        if bare[0] and len(times) > 1 and times[0] > max(_LONGEST_WAIT, horizon):
            raise probably_days(times[0])
        if bare.all() and {3, 6, 12} <= set(times) and not {4, 5, 10} & set(times):
            raise Unclear("times of 3, 6 and 12 years: write months as 3m, or 3y if years are meant")
        return _curve_of_factors(times, values) if column.factors else Curve(times, values)


def cash_dividends(
    name: str, text: str, today: str | None = None, escrowed: bool = False, horizon: float = 0.0
) -> Dividends:
    """Dividends from `3m=1.5,9m=1.5` or a file's name. Those already paid by `today` are left out."""
    with naming(name):
        table = _table(text)
        check_dividend_headings(table.times, table.values)
        times, bare, amounts = _pairs(table, today, "3m=1.5,9m=1.5", _amount)
        late = bare & (np.diff(times.clip(0), prepend=0) > _LONGEST_WAIT) & (times > horizon)
        if late.any():
            raise probably_days(times[late][0])
        if not (ahead := ~(times <= 0)).any():
            raise Unclear("no ex-date after today")
        return Dividends(times[ahead], amounts[ahead], escrowed=escrowed)


def is_schedule(text: str) -> bool:
    """Whether the text is pairs or a file's name, rather than plain numbers."""
    return "=" in text or names_file(text)


def names_file(text: str) -> bool:
    """Whether the text is a file's name. A number never is, whatever files there are."""
    if re.fullmatch(r"[-+\d.,:eE%\s]*", text):
        return False
    return text.lower().endswith((".csv", ".tsv", ".txt")) or ("=" not in text and os.path.isfile(text))


def _table(text: str) -> Table:
    if names_file(text):
        return read_table(Path(text))
    if split := re.search(r"=\s*(\d+,\d+)\s*(,|$)", text):
        raise Unclear(f"{split[1]!r}, but commas part the pairs: write numbers such as 1500 or 1.5")
    return Table([Row(repr(part), [cell.strip() for cell in part.split("=")]) for part in text.split(",")])


def _pairs(table: Table, today: str | None, example: str, read: Callable[[str, str | None], float]) -> _Pairs:
    unit = time_unit(table.times)
    cells = [cell for row in table.rows for cell in row.cells if not DATE.fullmatch(cell)]
    marks = {decimal_mark([cell]) for cell in cells} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    found = []
    for where, row in table.rows:
        try:
            time, value = row
            found.append((*_time(time, unit, mark, today), read(value, mark)))
        except Unclear as error:
            raise Unclear(f"{error} ({where})") from None
        except ValueError:
            raise Malformed(
                f"pair each time (0.5, 6m or 2025-06-20) with a number, as {example} or in a CSV file of "
                f"two columns, but has {where}"
            ) from None
    # Histories of dividends come newest first.
    if table.times and len(found) > 1 and (np.diff([time for time, *_ in found]) < 0).all():
        found.reverse()
    times, bare, values = map(np.array, zip(*found, strict=True))
    whole = (times[bare] == times[bare].round()).all()
    if (far := bare & (times > (_MOST_WHOLE_YEARS if whole else _MOST_YEARS))).any():
        if times[far][0] > _FIRST_DAY_NUMBER:
            raise Unclear(f"{times[far][0]:g}, a spreadsheet's number for a date: write it as YYYY-MM-DD")
        raise probably_days(times[far][0])
    return _Pairs(times, bare, values)


def _time(text: str, unit: float | None, mark: str | None, today: str | None) -> tuple[float, bool]:
    """The time in years, and whether neither it nor its heading has a unit."""
    if parts := DATE.fullmatch(text):
        year, month, day = map(int, filter(None, parts.groups()))
        date = datetime.date(year, month, day)
        try:
            return (date - datetime.date.fromisoformat((today or "")[:10])).days / 365, False
        except ValueError:
            raise Unclear(f"the date {date}, so it needs today's: --date YYYY-MM-DD") from None
    if text.upper() in ("ON", "O/N"):
        return years("1d"), False
    if text[-1:].isalpha():
        return years(text.replace(",", ".")), False
    if not re.fullmatch(r"[-+\d.,eE\xa0\u202f]+", text):
        raise ValueError(text)
    return _number(text, mark) * (unit or 1.0), unit is None


def _on_curve(column: Values, text: str, mark: str | None) -> float:
    digits, parts = split_share(text)
    parts = column.parts if parts == 1 else parts
    # Only in basis points can a rate run to thousands, so 5,125 is otherwise a decimal.
    value = _number(digits, mark) if parts > 100 else float(digits.replace(",", "."))
    return value / parts if parts > 1 or column.factors else bare_fraction(value)


def _amount(text: str, mark: str | None) -> float:
    if "%" in text:
        raise ValueError(text)
    return _number(text, mark)


def _number(text: str, mark: str | None) -> float:
    """The cell's value. `mark` is the decimal mark that the other cells show, if they show one."""
    point, comma = number(text, "."), number(text, ",")
    if math.isnan(point) or math.isnan(comma):
        return comma if not math.isnan(comma) else point if not math.isnan(point) else float(text)
    if mark is None and "," in text:
        raise Unclear(f"{text!r}, which may be {point:g} or {comma:g}: write one of those")
    return comma if mark == "," else point


def _column_of(table: Table) -> Values:
    """What the values are, by their heading and by how they look."""
    first = table.rows[0].cells[-1]
    like_factors = "%" not in first and _LIKE_A_FACTOR < number(first.replace(",", ".")) < _LARGEST_FIRST
    column = curve_values(table.values, table.title, like_factors)
    if like_factors and column == Values():
        raise Unclear(
            f"a first rate of {first}, which looks like a discount factor: give those in a file headed "
            f"'time,discount factor', and rates with a percent sign, as {first}%"
        )
    return column


def _curve_of_factors(times: np.ndarray, factors: np.ndarray) -> Curve:
    """`Curve` is linear in the log of the discount factor, so it passes through each of these."""
    if (wrong := ~((factors > 0) & (factors < _LARGEST_FACTOR))).any():
        raise Unclear(f"a discount factor of {factors[wrong][0]:g}: write what 1 is worth, as 0.97")
    later = (times != 0) | (factors != 1)
    with np.errstate(all="ignore"):
        curve = Curve(times[later], -np.log(factors[later]) / times[later])
    if abs(curve.rates[0]) >= _LIKE_A_FACTOR:
        raise Unclear(
            f"a first discount factor of {factors[later][0]:g}, which means a rate of {curve.rates[0]:.0%}: "
            "if the values are rates, head them 'zero rate'"
        )
    return curve
