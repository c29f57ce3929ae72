"""Contract terms inside option symbols."""

import datetime as dt
import re
from typing import NamedTuple

from levyjax.quotes.tables.dates import moment

_ROOT = r"(?P<root>[A-Z][A-Z.&]*\d?)"
_STRIKE = r"(?P<strike>\d+(?:\.\d+)?)"
_SIDE = r"(?P<side>[CP])"
_NAMED_DAY = r"(?P<day>\d\d?[ -]?[A-Z]{3}[ -]?(?:20)?\d\d|[A-Z]{3} \d\d?,? '?(?:20)?\d\d|20\d\d-?\d\d-?\d\d)"
_US_DAY = r"(?P<us_day>\d\d?/\d\d?/(?:20)?\d\d)"
_COIN = r"(?P<root>[A-Z]+(?:[-_]USD[CT]?)?)"

# Each form with its venue, which says what else is known of such options.
_FORMS = [
    (venue, re.compile(pattern))
    for venue, pattern in (
        # SPXW240105C01200000, as the US clearing house writes it.
        ("us", rf"(?:O:|\.)?{_ROOT}[ -]*(?P<day>\d{{6}}){_SIDE}(?P<thousandths>\d{{8}})"),
        # .AIG190412C35.5 (thinkorswim) and MSFT_052121P215 (TD Ameritrade).
        ("us", rf"[-.]?{_ROOT} ?(?P<day>\d{{6}}){_SIDE}{_STRIKE}"),
        ("us", rf"{_ROOT}_(?P<us_day>\d{{6}}){_SIDE}{_STRIKE}"),
        # AAPL|20240315|160.00C (Barchart).
        ("us", rf"\$?{_ROOT}\|(?P<day>\d{{8}})\|{_STRIKE}W?{_SIDE}"),
        # BTC-14MAR24-72250-C and BTC-USD-240314-72250-C, as crypto exchanges do.
        (
            "crypto",
            rf"{_COIN}-(?P<day>\d\d?[A-Z]{{3}}\d\d|\d{{6}}|\d{{8}})-(?P<strike>\d+(?:[.D]\d+)?)-{_SIDE}(?:-USD[CT])?",
        ),
        # SPX US 12/17/21 C4500 Index (Bloomberg).
        (
            "bloomberg",
            rf"(?P<root>[A-Z\d/]+)(?: [A-Z]{{2}})? {_US_DAY} {_SIDE} ?{_STRIKE}(?: (?P<sector>[A-Z]+))?",
        ),
        # NIFTY 25 JAN 2024 21000 CE.
        ("india", rf"{_ROOT}[ -]{_NAMED_DAY}[ -]{_STRIKE}[ -]?{_SIDE}E"),
        # MSFT May 21 2021 215 Put, AAPL 15MAR24 160 C and AAPL 03/15/2024 160.00 C, as brokers describe them.
        ("", rf"{_ROOT} +(?:{_NAMED_DAY}|{_US_DAY}) +\$?{_STRIKE} ?{_SIDE}(?:ALL|UT)?(?: \(.*\))?"),
    )
]
# 11 Jan 1075.00 (SPXW1128A1075-E), as Cboe once did: months are A to L for calls and M to X for puts.
_LETTERED = re.compile(r"(?:.*\()?([A-Z]+\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)?")


class Symbol(NamedTuple):
    """The terms in a symbol. `root` names the series, and `venue` the market or the vendor, if it shows."""

    root: str
    expiry: dt.datetime
    call: bool
    strike: float
    venue: str


def parse_symbol(cell: str) -> Symbol | None:
    """The terms of an option, or None if the cell is no symbol of one."""
    text = cell.upper()
    for venue, form in _FORMS:
        if (match := form.fullmatch(text)) and (expiry := _expiry(parts := match.groupdict())):
            if venue == "crypto":
                expiry = expiry.replace(hour=8, tzinfo=dt.UTC)
            whole = parts.get("thousandths")
            strike = int(whole) / 1000 if whole else float(parts["strike"].replace("D", "."))
            venue = "bloomberg index" if parts.get("sector") == "INDEX" else venue
            return Symbol(parts["root"], expiry, parts["side"] == "C", strike, venue)
    if match := _LETTERED.fullmatch(text):
        put, month = divmod(ord(match[4]) - ord("A"), 12)
        if day := moment(f"20{match[2]}{month + 1:02}{match[3]}"):
            return Symbol(match[1], day, not put, float(match[5]), "us")
    return None


def _expiry(parts: dict[str, str]) -> dt.datetime | None:
    if text := parts.get("us_day"):
        return moment(f"{text[:2]}/{text[2:4]}/{text[4:]}" if text.isdigit() else text, False)
    return moment(f"20{parts['day']}" if parts["day"].isdigit() and len(parts["day"]) == 6 else parts["day"])
