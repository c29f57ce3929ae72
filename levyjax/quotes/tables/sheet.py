"""A table as rows of text, and the limits on its size."""

import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

MAX_BYTES = 64_000_000
MAX_ROWS = 250_000
MAX_COLUMNS = 2_000
MAX_CELLS = 16_000_000
# No name, number or title that matters is longer, and patterns are slow on long text.
_LONGEST_CELL = 300


class Sheet(NamedTuple):
    """Rows with no empty one among them, and the name of where they came from."""

    name: str
    rows: list[list[str]]
    separator: str = ""


def check_size(name: str, size: int, limit: int, unit: str) -> None:
    """Refuse a source that is past a limit."""
    if size > limit:
        raise ValueError(f"{name} is past the size limit of {limit:,} {unit}: cut it down to one day's chain")


def tidy_cell(cell: str) -> str:
    """The text in Unicode's compatibility form, without padding."""
    cell = cell.strip()[:_LONGEST_CELL]
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)[:_LONGEST_CELL].strip(" \u200b\ufeff")
    # Spreadsheets mark a cell as text with a leading apostrophe, or as ="...".
    return cell.lstrip("='").strip("\"'")


def tidy(name: str, rows: Iterable[Iterable[str]]) -> Iterator[list[str]]:
    """The rows that are not empty, with tidy cells. It stops with an error as soon as a limit is passed."""
    count = width = 0
    for row in rows:
        cells = [cell and tidy_cell(cell) for cell in row]
        if not any(cells):
            continue
        if len(cells) > MAX_COLUMNS and not any(cells[MAX_COLUMNS:]):
            cells = cells[: max(at for at in range(MAX_COLUMNS) if cells[at]) + 1]
        count, width = count + 1, max(width, len(cells))
        check_size(name, width, MAX_COLUMNS, "columns")
        check_size(name, count - 1, MAX_ROWS, "rows")
        check_size(name, count * width, MAX_CELLS, "cells")
        yield cells
