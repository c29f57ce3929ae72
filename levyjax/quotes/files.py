"""Text files, workbooks and data frames as rows of text cells."""

import codecs
import csv
import io
import os
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from levyjax.quotes.columns import HEADER_DEPTH, find_header

MAX_BYTES = 64_000_000
MAX_ROWS = 250_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Sheet(NamedTuple):
    """Rows with no empty one among them, and the name of where they came from."""

    name: str
    rows: list[list[str]]
    separator: str = ""


def read_sheets(source: Any) -> list[Sheet]:
    """The one table of a text file or a data frame, or the tables of a workbook."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source)]
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"source must be a path, a list of paths or a data frame, but is {source!r:.60}")
    path = Path(source).expanduser()
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    _limit(path.name, len(data), MAX_BYTES, "bytes")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(path.name, data)
    return [_from_text(path.name, _decode(path.name, data))]


def _limit(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise ValueError(f"{name} is past the size limit of {limit:,} {unit}: cut it down to one day's chain")


def _decode(name: str, data: bytes) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and on the words that are looked for, so the choice changes no number.
        text = data.decode(encoding or "cp1252", errors="replace")
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError(f"{name} is neither text nor .xlsx: unpack it, or save it as CSV or .xlsx")
    return text


def _from_text(name: str, text: str) -> Sheet:
    _limit(name, max(text.count("\n"), text.count("\r")) - 1, MAX_ROWS, "rows")

    def rows(separator: str) -> Iterator[list[str]]:
        lines: Iterable[str] = io.StringIO(text, newline=None)
        if separator == " ":
            lines = (line.strip() for line in lines)
        return _tidy(csv.reader(lines, delimiter=separator, skipinitialspace=True))

    def columns_found(separator: str) -> int:
        try:
            return find_header(list(islice(rows(separator), HEADER_DEPTH)))[1]
        except csv.Error:
            return 0

    separator = max(",;\t|", key=columns_found)
    if not columns_found(separator) and columns_found(" "):
        separator = " "
    try:
        return Sheet(name, list(rows(separator)), separator)
    except csv.Error as error:
        raise ValueError(f"{name} is not a table, or has an unclosed quotation mark: {error}") from None


def _from_workbook(name: str, data: bytes) -> list[Sheet]:
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        _limit(name, unpacked, 2 * MAX_BYTES, "bytes when unpacked")
        frames = pd.read_excel(io.BytesIO(data), None, header=None, nrows=MAX_ROWS + 2, engine="openpyxl")
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"{name} is not a readable .xlsx workbook: {error}") from None
    _limit(name, sum(len(frame) - 1 for frame in frames.values()), MAX_ROWS, "rows")
    sheets = [Sheet(f"{name} [{title}]", _cells(frame)) for title, frame in frames.items()]
    return [sheet for sheet in sheets if find_header(sheet.rows)[1]] or sheets[:1]


def _from_frame(frame: pd.DataFrame) -> Sheet:
    _limit("the data frame", len(frame), MAX_ROWS, "rows")
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    names = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns)
    # Undo the names that pandas gives to blank columns.
    header = [re.sub(r"^Unnamed: \d+$|^index$", "", name) for name in names]
    return Sheet("the data frame", [*_tidy([header]), *_cells(frame)])


def _cells(frame: pd.DataFrame) -> list[list[str]]:
    values = frame.astype(object).where(frame.notna(), "").to_numpy()
    return list(_tidy(map(str, row) for row in values))


def _tidy(rows: Iterable[Iterable[str]]) -> Iterator[list[str]]:
    # Spreadsheets mark a cell as text with a leading apostrophe, or as ="...".
    stripped = ([cell.strip().lstrip("='").strip("\"'\u200b") for cell in row] for row in rows)
    return (row for row in stripped if any(row))
