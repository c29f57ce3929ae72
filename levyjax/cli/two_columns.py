"""A small CSV file of times and values, however it was saved."""

import codecs
import csv
import itertools
import re
from pathlib import Path
from typing import NamedTuple

from levyjax.cli.headings import names_values, time_score
from levyjax.cli.quantities import Unclear
from levyjax.quotes.tables import numbers

# Daily knots for thirty years take a quarter of this.
_LARGEST_FILE = 2**20
DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]00:00(?::00(?:\.0+)?)?)?|((?:19|20)\d\d)(\d\d)(\d\d)"
)
_NUMERIC = re.compile(r"[-+.,]?\d")
_PLAIN = re.compile(r"[-+]?[\d.,]+%?")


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
    split = [_cells(line, delimiter) for line in lines]
    header = _header_line(split)
    above: list[list[str]] = []
    rows: list[Row] = []
    spaced = False
    for number, (line, cells) in enumerate(zip(lines, split, strict=True), start=1):
        if not cells or (rows and cells[0].startswith("#")):
            continue
        if rows or (number > header and _starts_rows(cells, above)):
            rows.append(Row(f"{line.strip()[:60]!r} on line {number} of {path}", cells))
        else:
            above.append(cells)
            spaced = f"{delimiter} " in line if len(cells) == 2 else spaced
    if not rows:
        raise Unclear(f"{path}, which has no row of a time and a number")
    like_prose = delimiter == " " or (spaced and f"{delimiter} " not in last)
    return _with_times_first(Table(rows, *_headings(above, delimiter)), like_prose)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:1000].replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().replace("−", "-") for cell in cells if cell.strip()]


def _header_line(split: list[list[str]]) -> int:
    """The number of the first line that is plainly a header, or 0. Text above it may hold figures."""
    for number, cells in enumerate(split, start=1):
        numeric = [bool(_NUMERIC.match(cell)) for cell in cells]
        if numeric == [True, True]:
            break
        if numeric == [False, False] and any(map(time_score, cells)) and not cells[0].startswith("#"):
            return number
    return 0


def _starts_rows(cells: list[str], above: list[list[str]]) -> bool:
    if cells[0].startswith("#") or not any(map(_NUMERIC.match, cells[:2])):
        return False
    if any(len(upper) == 2 and any(map(time_score, upper)) for upper in above[-1:]):
        return True
    # With no header above, a lone number or date is a title, and so is `USD zero curve, 30 years`.
    named = " " in cells[0] and names_values(cells[0]) and not _NUMERIC.match(cells[0])
    return len(cells) > 1 and not (named and not any(map(_PLAIN.fullmatch, cells)))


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
    joint = " " if delimiter == " " else ", "
    for cells in above:
        comment = cells[0].startswith("#")
        cells = [text for cell in cells if (text := cell.lstrip("# "))]
        if delimiter == " " and len(cells) > 2 and time_score(cells[0]):
            first = 3 if cells[1] == "in" else 2 if cells[1].startswith(("(", "[")) else 1
            cells = [" ".join(part) for part in (cells[:first], cells[first:]) if part]
        of_times = any(map(time_score, cells))
        # Words that only look like two cells give way to a real header, and a remark does not displace one.
        opens = not (comment or any(headings))
        has_header = any(map(time_score, headings)) and not any(" " in heading for heading in headings)
        names_columns = not (comment or has_header) and any(map(names_values, cells))
        if len(cells) != 2 or not (of_times or opens or names_columns) or _is_prose(cells):
            title.append(joint.join(cells))
        elif _are_units(cells, headings):
            headings = [f"{upper} {lower}" for upper, lower in zip(headings, cells, strict=True)]
        elif comment and any(map(time_score, headings)) and any(" " in cell for cell in cells):
            title.append(joint.join(cells))
        else:
            title.append(joint.join(filter(None, headings)))
            headings = cells
    return headings[0], headings[1], "\n".join(title).strip()


def _is_prose(cells: list[str]) -> bool:
    """Whether two cells are a title with a comma, as `Zero curve, 30 years` or `Dividends, by ex-date`."""
    measure = any(map(_NUMERIC.match, cells)) and not any(map(time_score, cells))
    return measure or bool(re.match(r"(?i)(by|for|with|as of|next) ", cells[1]))


def _are_units(lower: list[str], upper: list[str]) -> bool:
    """Whether a line adds units to the header above it, rather than being the header under a title."""
    scores = list(map(time_score, upper))
    return max(map(time_score, lower)) < max(scores) and not names_values(lower[scores.index(max(scores))])


def _with_times_first(table: Table, like_prose: bool) -> Table:
    """The cells decide which column is the times, or else the headings. `like_prose` doubts the header."""
    first, last = (
        all(re.fullmatch(rf"{DATE.pattern}|[\d.]+[dwmyDWMY]", row.cells[at]) for row in table.rows)
        for at in (0, -1)
    )
    by_times = time_score(table.values) - time_score(table.times)
    by_values = not by_times and names_values(table.times) and not names_values(table.values)
    if not last and (by_times > 0 or by_values):
        if first or (by_values and like_prose and not _in_order(table.rows)):
            return Table(table.rows, title=f"{table.title}\n{table.times} {table.values}".strip())
        if by_values and like_prose:
            raise Unclear(
                f"a line of {table.times!r} and {table.values!r}, which may be a title or a header with the "
                "times last: add a header that names the times, as 'time'"
            )
    if last or by_times > 0 or by_values:
        rows = [Row(where, cells[::-1]) for where, cells in table.rows]
        return Table(rows, table.values, table.times, table.title)
    return table


def _in_order(rows: list[Row]) -> bool:
    """Whether the last column rises throughout or falls throughout, as times do."""
    values = [numbers.number(row.cells[-1].replace(",", ".")) for row in rows]
    steps = [later - earlier for earlier, later in itertools.pairwise(values)]
    return not (any(step <= 0 for step in steps) and any(step >= 0 for step in steps))
