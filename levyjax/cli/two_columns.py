"""A small CSV file of times and values, however it was saved."""

import codecs
import csv
import re
from pathlib import Path
from typing import NamedTuple

from levyjax.cli.headings import time_score
from levyjax.cli.quantities import Unclear

# Daily knots for thirty years take a quarter of this.
_LARGEST_FILE = 2**20
DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]00:00(?::00(?:\.0+)?)?)?|((?:19|20)\d\d)(\d\d)(\d\d)"
)


class Row(NamedTuple):
    """Words that say where a row is, and its cells, which ought to be a time and a value."""

    where: str
    cells: list[str]


class Table(NamedTuple):
    """Rows with the time first, the headings of the two columns, and any other text above them."""

    rows: list[Row]
    times: str = ""
    values: str = ""
    title: str = ""


def read_table(path: Path) -> Table:
    """The file's rows and headings."""
    lines = _lines(path)
    last = next((line for line in reversed(lines) if re.match(r"[^#]*\d", line)), "")
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    above: list[list[str]] = []
    rows: list[Row] = []
    for number, line in enumerate(lines, start=1):
        cells = next(csv.reader([line[:1000].replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip().replace("−", "-") for cell in cells if cell.strip()]
        if not cells or (rows and cells[0].startswith("#")):
            continue
        # A lone number or date is a title if it comes first, but under a header it has lost its other cell.
        in_table = len(cells) > 1 or any(
            len(upper) == 2 and any(map(time_score, upper)) for upper in above[-1:]
        )
        is_data = in_table and any(re.match(r"[-+.,]?\d", cell) for cell in cells[:2])
        if rows or (is_data and not cells[0].startswith("#")):
            rows.append(Row(f"{line.strip()[:60]!r} on line {number} of {path}", cells))
        else:
            above.append(cells)
    if not rows:
        raise Unclear(f"{path}, which has no row of a time and a number")
    return _with_times_first(Table(rows, *_headings(above, delimiter)))


def _lines(path: Path) -> list[str]:
    if not path.is_file():
        raise Unclear(f"{path}, which is not a file")
    if path.stat().st_size > _LARGEST_FILE:
        raise Unclear(f"{path}, which is over 1 MB: it should hold two short columns")
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace").splitlines()
    try:
        return content.decode("utf-8-sig").splitlines()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace").splitlines()


def _headings(above: list[list[str]], delimiter: str) -> tuple[str, str, str]:
    """The two headings, and the rest of the text. A header may be a comment, or have its units beneath."""
    headings, title = ["", ""], []
    for cells in above:
        comment = cells[0].startswith("#")
        cells = [text for cell in cells if (text := cell.lstrip("# "))]
        if delimiter == " " and len(cells) > 2 and time_score(cells[0]):
            first = 2 if cells[1].startswith(("(", "[")) else 1
            cells = [" ".join(cells[:first]), " ".join(cells[first:])]
        of_times = any(map(time_score, cells))
        if len(cells) != 2 or not (of_times or not (comment or any(headings))):
            title += cells
        elif any(map(time_score, headings)):
            headings = [f"{upper} {lower}" for upper, lower in zip(headings, cells, strict=True)]
        else:
            title, headings = title + headings, cells
    return headings[0], headings[1], " ".join(title).strip()


def _with_times_first(table: Table) -> Table:
    timed = (re.fullmatch(rf"{DATE.pattern}|[\d.]+[dwmyDWMY]", row.cells[-1]) for row in table.rows)
    if time_score(table.values) > time_score(table.times) or all(timed):
        rows = [Row(where, cells[::-1]) for where, cells in table.rows]
        return Table(rows, table.values, table.times, table.title)
    return table
