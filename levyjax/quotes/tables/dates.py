"""Dates and times to expiry, however they are spelled."""

import datetime as dt
import functools
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

# The first letters of each month's names.
_NAMES = (
    *("jan ene gen jän", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mag mei", "jun giu"),
    *("jul lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic"),
)
_MONTHS = {name: month for month, names in enumerate(_NAMES, start=1) for name in names.split()}
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[^\W\d]*"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"'?(?P<year>(?:19|20)\d\d|\d\d(?![\d:]))"
_ALL_DIGITS = re.compile(r"(?<![\d:])(?P<first>\d{1,2})(?P<mark>[-/._]) ?(?P<second>\d{1,2})\2 ?" + _YEAR)
_SPELLINGS = (
    re.compile(r"(?P<year>\d{4})[-/._年년] ?(?P<month>\d{1,2})[-/._月월] ?(?P<day>\d{1,2})日?"),
    re.compile(rf"(?P<year>\d{{4}})[-/. ]{_NAME}[-/. ]{_DAY}", re.I),
    re.compile(rf"(?<![\d:]){_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}", re.I),
    re.compile(rf"{_NAME}[-/. ]*{_DAY}[-/., ]+{_YEAR}", re.I),
    re.compile(r"^(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:[.,]0+$|(?!\d))"),
    _ALL_DIGITS,
)
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)? ?(Z|UTC$|[-+]\d\d:?\d\d)?", re.I)
_TENOR = re.compile(r"(\d+(?:[.,]\d+)?) ?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)", re.I)
_MOST_DATES = 4
YEARS_IN = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}


class AmbiguousDate(ValueError):
    """A date that reads both with the day first and with the month first."""


def tenor(cell: str) -> float | None:
    """The years in "30d", "2W", "6 months" or "1Y"."""
    match = _TENOR.fullmatch(cell)
    return float(match[1].replace(",", ".")) * YEARS_IN[match[2][0].lower()] if match else None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """The order that a file's all-digit dates show, or None if they show none."""
    matches = [match for cell in set(cells) if (match := _ALL_DIGITS.search(cell))]
    day_first, month_first = (any(int(m[part]) > 12 for m in matches) for part in ("first", "second"))
    if day_first != month_first:
        return day_first
    return True if matches and all(match["mark"] == "." for match in matches) else None


@functools.lru_cache(maxsize=4096)
def moment(cell: str, dayfirst: bool | None = None) -> dt.datetime | None:
    """The date in the cell, with its time of day and zone if it has them, or None."""
    if re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", cell) and len(cell) > 6:  # A date given digit grouping.
        cell = re.sub(r"\D", "", cell)
    if re.fullmatch(r"(\d{5}|\d{9,10}|\d{12,19})([.,]\d+)?", cell):
        return _from_count(float(cell.replace(",", ".")))
    match = _first_date(cell)
    if match is None:
        return None
    parts = match.groupdict()
    if "first" in parts:
        dayfirst = day_comes_first([cell]) if dayfirst is None else dayfirst
        if dayfirst is None and int(parts["first"]) != int(parts["second"]):
            raise AmbiguousDate(
                f"{match[0]!r} may have the day or the month first: write it as YYYY-MM-DD, "
                "or pass dayfirst=True or False (--dayfirst, --monthfirst)"
            )
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if dayfirst else -1]
    year = int(parts["year"])
    year += 0 if year >= 100 else 2000 if year < 80 else 1900
    month = _MONTHS[parts["name"].lower()] if "name" in parts else int(parts["month"])
    clock = _CLOCK.search(cell, match.end())
    try:
        day = dt.datetime(year, month, int(parts["day"]))
        return pd.Timestamp(f"{day:%Y-%m-%d} {clock[0]}").to_pydatetime(warn=False) if clock else day
    except (ValueError, OverflowError):
        return None


def _first_date(text: str) -> re.Match[str] | None:
    matches = (match for spelling in _SPELLINGS if (match := spelling.search(text)))
    return min(matches, key=lambda match: match.start(), default=None)


def dates_in(text: str) -> list[tuple[str, str]]:
    """The first few dates in free text, each as the text before it and the text from it up to the next."""
    starts, at = [], 0
    for _ in range(_MOST_DATES):
        if (match := _first_date(text[at:])) is None:
            break
        if is_date(match[0]):
            starts.append((at, at + match.start()))
        at += match.end()
    ends = [start for _, start in starts[1:]] + [len(text)]
    return [(text[lead:start], text[start:end]) for (lead, start), end in zip(starts, ends, strict=False)]


def is_date(cell: str) -> bool:
    """Whether the cell is a date, in either order of day and month."""
    return any(moment(cell, dayfirst) for dayfirst in (True, False))


def is_time(cell: str) -> bool:
    """Whether the cell is a date or a tenor."""
    return tenor(cell) is not None or is_date(cell)


def _from_count(count: float) -> dt.datetime | None:
    """A spreadsheet's count of days, or Unix time in seconds or any finer unit."""
    if count < 1e5:
        return dt.datetime(1899, 12, 30) + dt.timedelta(days=count) if 25_000 < count < 75_000 else None
    while count > 1e11:
        count /= 1000
    return dt.datetime.fromtimestamp(count, dt.UTC)


def given_moment(value: Any, option: str, dayfirst: bool | None) -> dt.datetime | None:
    """The date that the caller gave as text or as a date object, if any."""
    found = None if value is None else moment(str(value), dayfirst)
    if found is None and value is not None:
        raise ValueError(f"{option} must be a date such as 2024-01-05, but is {value!r:.60}")
    return found


def years_between(start: dt.datetime, end: dt.datetime) -> float:
    """ACT/365: to the second if both have a time of day, and otherwise in whole days."""
    if dt.time() in (start.time(), end.time()):
        return (end.date() - start.date()).days / 365
    zone = start.tzinfo or end.tzinfo
    start, end = (when.replace(tzinfo=when.tzinfo or zone) for when in (start, end))
    return (end - start) / dt.timedelta(days=365)
