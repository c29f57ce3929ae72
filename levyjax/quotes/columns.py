"""What each column means, from its name and its cells."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from levyjax.quotes.dates import moment, tenor
from levyjax.quotes.numbers import is_number
from levyjax.quotes.symbols import parse_symbol

HEADER_DEPTH = 50

# Names in lower case, without punctuation or units. Of two columns with one meaning, the earlier name wins.
_NAMES = {
    "strike": "strike strikeprice strikes k exerciseprice strikepr strk strkpric strikepx basispreis",
    "bid": "bid bestbid bidprice bestbidprice bidpx bideod bid1545 closebid pxbid geld",
    "ask": "ask bestask bestoffer offer askprice bestaskprice offerprice askpx askeod ask1545 closeask "
    "pxask brief",
    "price": "price optionprice mid midprice midpoint premium marketprice mark markprice value optionvalue "
    "settle settlement settleprice settlementprice settlepr sttlmpric close closeprice closingprice clspric "
    "last lastprice lastsale lasttradeprice lasttradedprice ltp pxlast preis",
    "vol": "impliedvolatility impliedvol implvolatility implvol impvol iv ivol midiv markiv marketiv ivmid "
    "volatility blackvol bsvol marketvol midvol sigma vol vols",
    "type": "optiontype cpflag callput putcall callorput putorcall cp pc type right kind opttype optiontyp "
    "optntp contracttype iscall flag side typ",
    "expiry": "expirydatetime expirationtimestamp expiry expiration expirydate expirationdate expiredate "
    "exdate expdate expirydt xprydt expirdate maturitydate exp expires expire expireunix verfall",
    "maturity": "maturity timetomaturity timetoexpiry timetoexpiration ttm tte t tau tenor term maturities "
    "years yearstoexpiry yearstomaturity days dte daystoexpiry daystoexpiration daystomaturity dtm months",
    "date": "quotedate quotedatetime date tradedate tradingdate valuationdate pricingdate asof asofdate "
    "datadate snapshotdate traddt timestamp creationtimestamp quotetime quotereadtime quoteunixtime datetime "
    "snapshottime datum",
    "symbol": "contractsymbol optionsymbol instrumentname contractname contractid symbol instrument contract "
    "option optionroot ticker name code",
    "underlying": "underlyingsymbol underlying underlyingticker ticker symbol tckrsymb actsymbol root "
    "basecurrency asset secid",
    "spot": "spot spotprice underlyinglast underlyingprice underlyingvalue underlyingclose undrlygpric "
    "stockprice activeunderlyingprice underlying s s0",
    "index": "indexprice estimateddeliveryprice",
    "forward": "forward forwardprice fwd futuresprice futureprice futures future f",
    "rate": "rate interestrate riskfreerate riskfree zerorate rf r",
    "discount": "discount discountfactor df",
    "dividend": "dividendyield divyield dividend div q",
    "style": "exercisestyle exercisetype style exercise",
}
_RANKS = {
    meaning: {name: rank for rank, name in enumerate(names.split())} for meaning, names in _NAMES.items()
}
_UNITS = re.compile(r"(in)?(days?|years?|yrs?|months?|pct|percent|usd|eur|inr)$")
_SIDES = {True: "calls|call|ce|c", False: "puts|put|pe|p"}
_FLAGS = {
    **dict.fromkeys(("c", "call", "calls", "ce", "ca", "true", "yes", "y", "1", "1.0", "+1"), True),
    **dict.fromkeys(("p", "put", "puts", "pe", "pa", "false", "no", "n", "0", "0.0", "-1", "-1.0"), False),
}


class Column(NamedTuple):
    """A column's name as written, and its cells."""

    name: str
    cells: list[str]


def plain(name: str) -> str:
    """The name in lower-case letters and digits, less a remark in brackets or pandas' mark of a repeat."""
    name = re.sub(r"(?<=\w)\s*[(\[].*[)\]]\W*$|(?<=[A-Za-z])\.\d$", "", unicodedata.normalize("NFKD", name))
    return re.sub(r"[^a-z0-9]", "", name.lower())


def is_call(cell: str) -> bool | None:
    """Whether the cell says call or put, or None if it says neither."""
    return _FLAGS.get(cell.lower().rstrip("."))


def side_named(text: str) -> bool | None:
    """Whether free text, such as a file's name, speaks of calls alone or of puts alone."""
    words = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", text.lower()))
    return words == {"call"} if len(words) == 1 else None


def _candidates(name: str) -> list[tuple[str, int, bool | None]]:
    """Each meaning that the name may have, with its rank and the side that the name gives it."""
    key = plain(name)
    readings: list[tuple[str, bool | None]] = [(key, None), (_UNITS.sub("", key), None)]
    for side, words in _SIDES.items():
        if key in words.split("|"):
            return [("type", 99, None), ("price", 0, side), ("symbol", 0, side)]
        for pattern in (f"^({words})", f"({words})$"):
            readings.append((re.sub(pattern, "", _UNITS.sub("", key)), side))
    for stem, named in readings:
        meanings = _RANKS if named is None else ("bid", "ask", "price", "vol", "symbol")
        if found := [(m, _RANKS[m][stem], named) for m in meanings if stem in _RANKS[m]]:
            return found
    return []


def is_time(cell: str) -> bool:
    """Whether the cell is a date or a tenor."""
    return tenor(cell) is not None or is_date(cell)


def is_date(cell: str) -> bool:
    """Whether the cell is a date, in either order of day and month."""
    return any(moment(cell, dayfirst) for dayfirst in (True, False))


def _meaning(candidate: str, name: str, sample: list[str]) -> str | None:
    """The meaning that the cells bear out: "expiry" may head day counts, and "underlying" a price."""

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    match candidate:
        case "expiry" | "maturity":
            if mostly(is_date):
                return "expiry"
            return "maturity" if mostly(lambda cell: tenor(cell) or is_number(cell)) else None
        case "type":
            fits = mostly(lambda cell: is_call(cell) is not None)
        case "date":
            fits = mostly(is_date)
        case "symbol":
            fits = mostly(parse_symbol)
        case "underlying":
            fits = plain(name) == "secid" or mostly(lambda cell: not is_number(cell) and len(cell) <= 12)
        case "style":
            fits = bool(sample)
        case _:
            fits = any(map(is_number, sample))
    return candidate if fits else None


def recognise(columns: list[Column], puts_first: bool) -> dict[bool | None, dict[str, Column]]:
    """The columns by meaning: under None those of any row, under True and False those of one side."""
    found: list[tuple[int, bool | None, str, Column]] = []
    for column in columns:
        if candidates := _candidates(column.name):
            filled = [cell for cell in column.cells if any(map(str.isalnum, cell))]
            sample = filled[:: len(filled) // 40 + 1]
            for candidate, rank, side in candidates:
                if meaning := _meaning(candidate, column.name, sample):
                    found.append((rank, side, meaning, column))
                    break
    # Where nothing else tells calls from puts, a name that comes twice comes once for each.
    mirrored = not any(side is None and meaning == "type" for _, side, meaning, _ in found)
    groups: dict[bool | None, dict[str, Column]] = {None: {}, True: {}, False: {}}
    for _, side, meaning, column in sorted(found, key=lambda entry: entry[0]):
        if side is None and mirrored:
            twins = [other for other in columns if plain(other.name) == plain(column.name)]
            if len(twins) == 2 and twins[0].cells != twins[1].cells:
                side = (twins[0] is column) != puts_first
        groups[side].setdefault(meaning, column)
    return groups


def grid_axis(corner: str) -> str | None:
    """What runs down a grid whose corner cell says this: "strike", "maturity", or None if it does not say."""
    meanings = {meaning for meaning, _, _ in _candidates(re.split(r"[\\/|]", corner)[0])}
    return "strike" if "strike" in meanings else "maturity" if meanings & {"expiry", "maturity"} else None


def is_grid_header(row: list[str]) -> bool:
    """Whether the row is a corner cell followed by strikes or expiries."""
    labels = [cell for cell in row[1:] if cell]
    readable = sum(is_time(cell) or is_number(cell) for cell in labels)
    if grid_axis(row[0]) is not None:
        return readable > 0.6 * len(labels)
    return readable == len(labels) > 1 and plain(row[0]) in ("", *_RANKS["vol"])


def find_header(rows: list[list[str]]) -> tuple[int, int]:
    """The index of the row that names the most columns, and how many it names (0 if none will do)."""
    tables, grids = {}, {}
    for index, row in enumerate(rows[:HEADER_DEPTH]):
        named = [{meaning for meaning, _, _ in found} for cell in row if (found := _candidates(cell))]
        meanings = set().union(*named)
        if meanings & {"strike", "symbol"} and meanings & {"bid", "price", "vol"}:
            tables[index] = len(named)
        elif is_grid_header(row[margin(rows[index : index + 3]) :]):
            grids[index] = sum(map(bool, row))
    return max((tables or grids).items(), key=lambda entry: entry[1], default=(0, 0))


def margin(rows: list[list[str]]) -> int:
    """How many columns at the left are empty in all these rows."""
    return min(next(index for index, cell in enumerate(row) if cell) for row in rows)
