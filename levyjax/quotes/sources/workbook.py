"""Excel workbooks, read a row at a time so that a stray cell costs nothing."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from levyjax.quotes.tables.sheet import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Sheet, check_size, tidy

_LAST_ROW = 1_048_576
_DAMAGED = zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, EOFError, TypeError, IndexError


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are a .zip laid out as Office lays out its files."""
    try:
        return "[Content_Types].xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError):
        return False


def unpacked_size(data: bytes) -> int:
    """The bytes that the workbook's parts declare, beyond which none is read."""
    return sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())


def from_workbook(name: str, data: bytes) -> list[Sheet]:
    """Every sheet, with the values that its formulas last had."""
    import openpyxl  # type: ignore[import-untyped]

    rows_seen = cells_seen = 0

    def rows(sheet: Any) -> Iterator[list[str]]:
        nonlocal rows_seen, cells_seen
        sheet.reset_dimensions()  # Or every row is padded to the furthest cell.
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            rows_seen, cells_seen = rows_seen + 1, cells_seen + len(row)
            check_size(name, rows_seen, 2 * _LAST_ROW, "rows, empty ones included")
            check_size(name, cells_seen, MAX_CELLS, "cells")
            if len(row) > MAX_COLUMNS and row[-1] is not None:
                cell = f"{openpyxl.utils.get_column_letter(len(row))}{number}"
                raise ValueError(
                    f"{name} has a cell at {cell} of sheet {sheet.title!r}, past the size limit of "
                    f"{MAX_COLUMNS:,} columns and {MAX_ROWS:,} rows: delete it"
                )
            if row:
                yield ["" if value is None else str(value) for value in row[:MAX_COLUMNS]]

    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = [Sheet(f"{name} [{one.title}]", list(tidy(name, rows(one)))) for one in book.worksheets]
    except _DAMAGED as error:
        raise ValueError(f"{name} is not a readable .xlsx workbook: {error}") from None
    # A row ends at its last cell, so a header with blank names at its end would seem too short.
    return [sheet._replace(rows=_padded(sheet.rows)) for sheet in sheets] or [Sheet(name, [])]


def _padded(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]
