"""Delimited text in any common encoding."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from levyjax.quotes.tables.header import HEADER_DEPTH, header_strength, names_in
from levyjax.quotes.tables.names import Chosen, meanings_of
from levyjax.quotes.tables.sheet import MAX_CELLS, MAX_ROWS, Sheet, check_size, tidy

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 gb18030 cp950 cp932 cp949 cp1251 cp1250 cp1254 cp1253 cp850"
_LONGEST_LINE = 100_000
_SEPARATORS = ",;\t|"


def decode(name: str, data: bytes, chosen: Chosen) -> str:
    """The text, by its byte-order mark, as UTF-8, or in the code page that makes sense of its header."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits, so the choice changes no number.
        pages = _CODE_PAGES.split()
        encoding = encoding or max(pages, key=lambda page: _names_found(data[:4000], page, chosen))
        text = data.decode(encoding, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError(
            f"{name} is neither text nor .xlsx, Parquet, .zip or .gz: unpack it, or save it as CSV or .xlsx"
        )
    return text


def _names_found(head: bytes, code_page: str, chosen: Chosen) -> int:
    text = head.decode(code_page, errors="replace")
    cells = [cell.strip('" ') for cell in re.split(r"[,;\t|\r\n]", text) if not cell.isascii()]
    foreign = [cell for cell in cells if "\ufffd" not in cell and len(cell) > 1]
    return sum(name in text for name in names_in(chosen)) + sum(bool(meanings_of(cell)) for cell in foreign)


def from_text(name: str, text: str, chosen: Chosen) -> Sheet:
    """The table, split at whichever separator gives the best header."""
    text = text.replace("，", ",").replace("；", ";").replace("\r\n", "\n").replace("\r", "\n")
    check_size(name, text.count("\n") - 1, MAX_ROWS, "rows")
    lines = text.split("\n")
    check_size(name, max(map(len, lines)), _LONGEST_LINE, "characters a line")
    check_size(name, max(map(text.count, _SEPARATORS)), MAX_CELLS, "cells")

    def rows(separator: str) -> Iterator[list[str]]:
        source: Iterable[str] = (f"{line.strip() if separator == ' ' else line}\n" for line in lines)
        return tidy(name, csv.reader(source, delimiter=separator, skipinitialspace=True))

    def strength(separator: str) -> int:
        try:
            return header_strength(list(islice(rows(separator), HEADER_DEPTH)), chosen)
        except (csv.Error, ValueError):
            return 0

    strengths = {separator: strength(separator) for separator in _SEPARATORS}
    if not any(strengths.values()):
        strengths[" "] = strength(" ")
    separator = max(strengths, key=lambda one: (strengths[one], one != " " and text[:10_000].count(one)))
    try:
        # With no header, the first rows are enough for the error.
        found = islice(rows(separator), None if strengths[separator] else HEADER_DEPTH)
        return Sheet(name, list(found), separator)
    except csv.Error as error:
        raise ValueError(f"{name} is not a table, or has an unclosed quotation mark: {error}") from None
