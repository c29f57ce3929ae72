"""Curves and cash dividends, typed as TIME=VALUE pairs or read from a small CSV file."""

import codecs
import csv
import datetime
import re
from pathlib import Path

import numpy as np

from levyjax.cli.arguments import numbers, years
from levyjax.curves import Curve
from levyjax.dividends import Dividends

# Daily knots for thirty years take a quarter of this.
_LARGEST_FILE = 2**20
_DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365 / 12}


def rates(name: str, text: str, today: str | None = None) -> Curve | np.ndarray:
    """`0.03` or `0.03,0.04` is numbers; `6m=0.05,2y=4%` or a file's name is a curve.

    `name` is the option's, for errors. `today` is the ISO date that calendar dates count from.
    """
    if not is_schedule(text):
        return numbers(name, text)
    times, values = _pairs(name, text, today, "6m=0.05,2y=0.04")
    if np.abs(values).max() > 1:
        worst = values[np.argmax(np.abs(values))]
        raise ValueError(f"--{name} has a rate of {worst:g}: write {worst / 100:g} or {worst:g}%")
    try:
        return Curve(times, values)
    except ValueError as error:
        raise ValueError(f"--{name}: {error}") from None


def cash_dividends(name: str, text: str, today: str | None = None, escrowed: bool = False) -> Dividends:
    """Dividends from `3m=1.5,9m=1.5` or a file's name. Those already paid by `today` are left out."""
    times, amounts = _pairs(name, text, today, "3m=1.5,9m=1.5", percent=False)
    ahead = ~(times <= 0)
    if not ahead.any():
        raise ValueError(f"--{name} has no ex-date after today")
    try:
        return Dividends(times[ahead], amounts[ahead], escrowed=escrowed)
    except ValueError as error:
        raise ValueError(f"--{name}: {error}") from None


def is_schedule(text: str) -> bool:
    """Whether the text is pairs or a file's name, rather than plain numbers."""
    return "=" in text or names_file(text)


def names_file(text: str) -> bool:
    """Whether the text is a file's name. A number never is, whatever files there are."""
    if re.fullmatch(r"[-+\d.,:eE\s]*", text):
        return False
    return text.lower().endswith((".csv", ".tsv", ".txt")) or ("=" not in text and Path(text).is_file())


def _pairs(
    name: str, text: str, today: str | None, example: str, percent: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    header, rows = ["", ""], [(repr(part), part.split("=")) for part in text.split(",")]
    if names_file(text):
        header, rows = _table(name, Path(text))
    unit = next((days / 365 for word, days in _DAYS_IN.items() if word in header[0]), 1.0)
    in_percent = percent and any(word in header[1] for word in ("%", "percent", "pct"))
    times, values = [], []
    for where, cells in rows:
        try:
            time, value = (cell.strip() for cell in cells)
            signed = percent and value.endswith("%")
            values.append(float(value[:-1] if signed else value) / (100 if signed or in_percent else 1))
            times.append(_time(time, unit))
        except ValueError:
            raise ValueError(
                f"--{name} must pair each time (0.5, 6m or 2025-06-20) with a number, as {example} or in "
                f"a CSV file of two columns, but has {where}"
            ) from None
    return np.array([_years_until(time, today, name) for time in times]), np.array(values)


def _time(text: str, unit: float) -> float | datetime.date:
    if re.fullmatch(r"\d{4}-\d\d-\d\d([ T]00:00(:00)?)?|(19|20)\d{6}", text):
        return datetime.date.fromisoformat(text[:10])
    return years(text) if text[-1:].isalpha() else float(text) * unit


def _years_until(time: float | datetime.date, today: str | None, name: str) -> float:
    if isinstance(time, float):
        # No curve is this long, but a column of days or of a spreadsheet's day numbers is.
        if time > 100:
            raise ValueError(f"--{name} has a time of {time:g} years: write days as {time:g}d")
        return time
    try:
        return (time - datetime.date.fromisoformat((today or "")[:10])).days / 365
    except ValueError:
        raise ValueError(f"--{name} has the date {time}, so it needs today's: --date YYYY-MM-DD") from None


def _table(name: str, path: Path) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """The header in lower case, and each row of data with words that say where it is."""
    if not path.is_file():
        raise ValueError(f"--{name} names {path}, which is not a file")
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"--{name} names {path}, which is over 1 MB: it should hold two short columns")
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only digits and a few English words matter, so another code page does no harm.
    lines = content.decode("utf-16" if wide else "utf-8-sig", errors="replace").splitlines()
    last = next((line for line in reversed(lines) if any(c.isdigit() for c in line)), "")
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    header = ["", ""]
    rows: list[tuple[str, list[str]]] = []
    for number, line in enumerate(lines, start=1):
        cells = next(csv.reader([line[:1000].replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip().replace("−", "-") for cell in cells if cell.strip()]
        if not cells or cells[0].startswith("#"):
            continue
        if rows or any(re.match(r"[-+.,]?\d", cell) for cell in cells[: 2 * (len(cells) > 1)]):
            numeric = [cell.replace(",", ".") for cell in cells]
            rows.append((f"{line.strip()[:60]!r} on line {number} of {path}", numeric))
        elif len(cells) == 2:
            header = [cell.lower() for cell in cells]
    if not rows:
        raise ValueError(f"--{name} names {path}, which has no row of a time and a number")
    if re.search("rate|yield|amount|cash", header[0]) and re.search("time|date|matur|tenor|day", header[1]):
        return header[::-1], [(where, cells[::-1]) for where, cells in rows]
    return header, rows
