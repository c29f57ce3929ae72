"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

import numpy as np

# After a price, futures exchanges write s for a settlement, and A or B for an ask or a bid.
_ORNAMENTS = re.compile(r"[\s'’$€£¥₹%\ufffd]|USD|EUR|GBP|INR|CHF|(?<=\d)[sAB*]$")
# Most cells are of this form, which needs no cleaning and shows its decimal mark.
_PLAIN = re.compile(r"-?[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,20})")
_WELL_FORMED = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}|(?=\{mark}\d))(\{mark}\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def _bare(cell: str) -> str:
    text = _ORNAMENTS.sub("", cell).replace("−", "-")
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def number(cell: str, decimal: str = ".") -> float:
    """The cell's value, or NaN. Digit grouping, currency signs and a percent sign are allowed."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = _bare(cell)
    if not _WELL_FORMED[decimal].fullmatch(text):
        return math.nan
    value = float(text.replace("," if decimal == "." else ".", "").replace(decimal, "."))
    return (value / 100 if "%" in cell else value) if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(pattern.fullmatch(_bare(cell)) for pattern in _WELL_FORMED.values())


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells need, or None if all of them, like 12 or 1,234, make sense with either."""
    distinct = set(cells)
    others = [cell for cell in distinct if not _PLAIN.fullmatch(cell)]
    votes = len(distinct) - len(others)
    for text in map(_bare, others):
        votes += bool(_WELL_FORMED["."].fullmatch(text)) - bool(_WELL_FORMED[","].fullmatch(text))
    return None if votes == 0 else "." if votes > 0 else ","


def numbers(cells: list[str], decimal: str | None) -> np.ndarray:
    """A column's values. `decimal` is the file's mark, if known, for a column that does not show its own."""
    distinct = dict.fromkeys(cells)
    mark = decimal_mark(distinct) or decimal
    if mark is None:
        unclear = next((cell for cell in distinct if is_number(cell) and re.search("[.,]", cell)), None)
        if unclear:
            raise ValueError(
                f"{unclear!r} may hold a decimal mark or a thousands separator: "
                "pass decimal='.' or decimal=',' (--decimal)"
            )
    values = {cell: number(cell, mark or ".") for cell in distinct}
    return np.array([values[cell] for cell in cells], dtype=float)
