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

from levyjax.cli import headings
from levyjax.cli.arguments import numbers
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
from levyjax.markets.curves import Curve
from levyjax.markets.dividends import Dividends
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
# Of two readings of a value, one is taken only if the other is this many times less plausible.
_CLEAR_KIND, _CLEAR_UNIT = 1.5, 4
_USUAL_RATE = 0.02
_CALENDAR_YEARS = 1900, 2200


class _Column(NamedTuple):
    """A bare number in the column is to be divided by `parts`, and is a discount factor if `factors`."""

    parts: int = 1
    factors: bool = False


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
    if "=" not in text and not names_file(text):
        return numbers(name, text, fraction)
    with naming(name):
        table = _table(text)
        pairs = functools.partial(_pairs, table, today, "6m=0.05,2y=0.04")
        column = _column_of(table, pairs)
        times, bare, values = pairs(functools.partial(_on_curve, column))
        if column.parts == 1:
            _check_missing_signs(table.rows)
        if bare[0] and len(times) > 1 and times[0] > max(_LONGEST_WAIT, horizon):
            raise probably_days(times[0])
        if bare.all() and _like_months(times):
            raise _probably_months([3, 6, 12])
        return _curve_of_factors(times, values) if column.factors else Curve(times, values)


def cash_dividends(
    name: str, text: str, today: str | None = None, escrowed: bool = False, horizon: float = 0.0
) -> Dividends:
    """Dividends from `3m=1.5,9m=1.5` or a file's name. Those already paid by `today` are left out."""
    with naming(name):
        table = _table(text)
        headings.check_dividend_headings(table.times, table.values, table.title)
        times, bare, amounts = _pairs(table, today, "3m=1.5,9m=1.5", _amount)
        late = bare & (np.diff(times.clip(0), prepend=0) > _LONGEST_WAIT) & (times > horizon)
        if late.any():
            raise probably_days(times[late][0])
        plain = np.unique(times[bare & (times > 0)])
        # Dividends come at least yearly, so whole numbers that always skip some are months.
        sparse = len(plain) > 1 and (plain == plain.round()).all() and (np.diff(plain) > 1).all()
        if (sparse and plain[-1] > horizon) or _like_months(plain):
            raise _probably_months(plain[:3].tolist())
        if not (ahead := ~(times <= 0)).any():
            raise Unclear("no ex-date after today")
        return Dividends(times[ahead], amounts[ahead], escrowed=escrowed)


def names_file(text: str) -> bool:
    """Whether the text is a file's name. A number never is, whatever files there are."""
    if re.fullmatch(r"[-+\d.,:eE%\s]*", text):
        return False
    return text.lower().endswith((".csv", ".tsv", ".txt")) or ("=" not in text and os.path.isfile(text))


def _like_months(times: np.ndarray) -> bool:
    return {3, 6, 12} <= set(times) and not {4, 5, 10} & set(times)


def _probably_months(times: list[float]) -> Unclear:
    listed = f"{', '.join(f'{time:g}' for time in times[:-1])} and {times[-1]:g}"
    return Unclear(
        f"times of {listed} years: write months as {times[0]:g}m, or {times[0]:g}y if years are meant"
    )


def _table(text: str) -> Table:
    if names_file(text):
        return read_table(Path(text))
    if split := re.search(r"=\s*(\d+,\d+)\s*(,|$)", text):
        raise Unclear(f"{split[1]!r}, but commas part the pairs: write numbers such as 1500 or 1.5")
    return Table([Row(repr(part), [cell.strip() for cell in part.split("=")]) for part in text.split(",")])


def _pairs(table: Table, today: str | None, example: str, read: Callable[[str, str | None], float]) -> _Pairs:
    headings.check_calendar_time(table.times)
    # Only plain times need a unit, so a heading such as `date (y/m/d)` is no matter.
    unit = functools.cache(lambda: headings.time_unit(table.times, table.title))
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


def _time(
    text: str, unit: Callable[[], float | None], mark: str | None, today: str | None
) -> tuple[float, bool]:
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
    count, length = _number(text, mark), unit()
    if length and count * length > _MOST_YEARS and _CALENDAR_YEARS[0] < count < _CALENDAR_YEARS[1]:
        raise Unclear(f"a time of {count:g}, which looks like a calendar year: write a date as YYYY-MM-DD")
    return count * (length or 1.0), length is None


def _on_curve(column: _Column, text: str, mark: str | None) -> float:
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


def _size(parts: int, text: str, _mark: str | None = None) -> float:
    """About what the cell is worth, or NaN, before it is known what kind of value it holds."""
    digits, own = split_share(text)
    return number(digits.replace(",", ".")) / (parts if own == 1 else own)


def _column_of(table: Table, pairs: Callable[[Callable[[str, str | None], float]], _Pairs]) -> _Column:
    """What the values are, by their heading and by how they look."""
    heading, title = table.values, table.title
    factors, parts = headings.are_factors(heading, title), headings.share_of(heading, title)
    cells = [row.cells[-1] for row in table.rows]
    if factors:
        # A title's percent sign may be about the rates that the factors came from.
        small = all(_size(1, cell) < _LARGEST_FACTOR for cell in cells)
        return _Column(headings.share_of(heading, "") if small else parts, factors=True)
    times, _, values = pairs(functools.partial(_size, parts))
    first = values[0]
    near_one = _LIKE_A_FACTOR < first < _LARGEST_FIRST
    # The likelier reading is the one with the lower rate: 0.78 at 5 years is 78%, or 5% as a factor.
    odds = first * times[0] / -math.log(first) if 0 < first < 1 else 0.0
    if headings.may_be_factors(heading, title):
        if near_one or odds > _CLEAR_KIND:
            return _Column(parts, factors=True)
        if odds > 1 / _CLEAR_KIND:
            raise Unclear(
                f"a first value of {first:g}, which may be a rate or a discount factor: "
                "head the column 'zero rate' or 'discount factor'"
            )
    headings.check_rate_heading(heading, title)
    falling = len(values) > 1 and (np.diff(values) < 0).all() and odds > _CLEAR_UNIT
    unsigned = [_size(1, cell) for cell in cells if split_share(cell)[1] == 1]
    if (near_one or falling) and parts == 1 and first in unsigned:
        raise Unclear(
            f"a first rate of {first:g}, which looks like a discount factor: give those in a file headed "
            f"'time,discount factor', and rates with a percent sign, as {first:g}%"
        )
    return _Column(parts)


def _check_missing_signs(rows: list[Row]) -> None:
    """Raise for a bare value that would fit those with `%` or `bp` about as well if it had their unit."""
    cells = [(where, text, abs(_size(1, text)), split_share(text)[1]) for where, (_, text) in rows]
    if not (signed := [cell for cell in cells if cell[3] > 1]):
        return
    usual = float(np.median([size for _, _, size, _ in signed if size > 0] or [_USUAL_RATE]))
    _, example, _, parts = signed[0]
    for where, text, size, own in cells:
        if own == 1 and 0 < size < math.inf:
            as_fraction, with_sign = (abs(math.log(size / by / usual)) for by in (1, parts))
            if with_sign < as_fraction + math.log(_CLEAR_UNIT):
                raise Unclear(
                    f"{text} with no unit beside {example}: write a unit on every value or on none ({where})"
                )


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
