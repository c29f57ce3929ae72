"""What the rows above a table's header, and the file's name, say about all of its quotes."""

import math
import re
from typing import NamedTuple

from levyjax.quotes.columns import is_date
from levyjax.quotes.numbers import decimal_mark, number

_STAMP = re.compile(r"(?:^\W*(?:quote |trade |valuation )?date\b|\bas o[fn]\b)\W*(.*)|^([^@]*@.*)", re.I)
_EXPIRY = re.compile(r"\bexpir[a-z]*(?: date)?\W*(.*)", re.I)
_SPOT = re.compile(r"\b(?:last|spot|underlying)(?: price| value)?[:= \t]+(\d[\d.,]*\d)", re.I)
# A date in a file's name is as often the day of the download, so only these forms count as an expiry.
_EXPIRY_IN_NAME = re.compile(
    r"option.chain.*?(\d{1,2}-[a-z]{3}-\d{4})|(?<![a-z])exp(?:iry|iration)?[-_ ]?(\d.*)", re.I
)


class Titles(NamedTuple):
    """The quote date and the expiry as text, empty if unknown, and the spot, NaN if unknown."""

    date: str
    expiry: str
    spot: float


def read_titles(rows: list[list[str]], file_name: str, decimal: str | None) -> Titles:
    """Only labelled values count: a bare date in a title could be anything."""
    lines = ["\t".join(row).strip() for row in rows]
    spots = [match[1] for line in lines if (match := _SPOT.search(line))]
    spots += [row[1] for row in rows if len(row) > 1 and re.fullmatch(r"\^?\w+ \(.*\)", row[0])]
    spot = number(spots[0], decimal_mark(spots[:1]) or decimal or ".") if spots else math.nan
    expiry = _labelled_date(_EXPIRY, lines) or _labelled_date(_EXPIRY_IN_NAME, [file_name])
    return Titles(_labelled_date(_STAMP, lines), expiry, spot)


def _labelled_date(label: re.Pattern[str], lines: list[str]) -> str:
    matches = (label.search(line.replace("\t", " ")) for line in lines)
    texts = (match[match.lastindex or 0] for match in matches if match)
    return next((text for text in texts if is_date(text)), "")
