"""Contract terms inside option symbols."""

import datetime as dt
import functools
import re
from typing import NamedTuple

from levyjax.quotes.dates import moment

# SPXW240105C01200000, as the US clearing house writes it.
_LISTED = re.compile(r"(?:O:|\.)?([A-Z][A-Z.]*\d?) *(\d{6})([CP])(\d{8})")
# 11 Jan 1075.00 (SPXW1128A1075-E), as Cboe once did: months are A to L for calls and M to X for puts.
_LETTERED = re.compile(r".*\(([A-Z]+\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)")
# BTC-14MAR24-72250-C and BTC-USD-240314-72250-C, as crypto exchanges do.
_CRYPTO = re.compile(
    r"([A-Z]+(?:[-_]USD[CT]?)?)-(\d{1,2}[A-Z]{3}\d\d|\d{6})-(\d+(?:[.D]\d+)?)-([CP])(?:-USD[CT])?"
)


class Symbol(NamedTuple):
    """The terms in a symbol. `root` names the series, and `venue` is "us" or "crypto"."""

    root: str
    expiry: dt.datetime
    call: bool
    strike: float
    venue: str


def parse_symbol(cell: str) -> Symbol | None:
    """The terms of a US listed or crypto option, or None if the cell is no such symbol."""
    if (match := _LISTED.fullmatch(cell.upper())) and (day := _expiry(match[2])):
        return Symbol(match[1], day, match[3] == "C", int(match[4]) / 1000, "us")
    if match := _LETTERED.fullmatch(cell.upper()):
        put, month = divmod(ord(match[4]) - ord("A"), 12)
        if day := _expiry(f"{match[2]}{month + 1:02}{match[3]}"):
            return Symbol(match[1], day, not put, float(match[5]), "us")
    if (match := _CRYPTO.fullmatch(cell.upper())) and (day := _expiry(match[2])):
        expiry = day.replace(hour=8, tzinfo=dt.UTC)
        return Symbol(match[1], expiry, match[4] == "C", float(match[3].replace("D", ".")), "crypto")
    return None


@functools.lru_cache(maxsize=1024)
def _expiry(text: str) -> dt.datetime | None:
    return moment(f"20{text}" if text.isdigit() else text)


def underlying_of(root: str, roots: set[str]) -> str:
    """The underlying of a series: weekly and adjusted ones (SPXW, NDXP, AAPL1) add to its name."""
    stem = re.sub(r"(W|PM?|Q|\d)$", "", root)
    return stem if stem in roots or stem in EUROPEAN_INDICES else root


# Other options with a US listed symbol are American.
EUROPEAN_INDICES = {
    "SPX",
    "XSP",
    "NANOS",
    "NDX",
    "XND",
    "NQX",
    "RUT",
    "MRUT",
    "VIX",
    "DJX",
    "XEO",
    "MXEA",
    "MXEF",
}
