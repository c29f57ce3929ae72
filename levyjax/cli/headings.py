"""What the header of a file of rates or dividends says about its two columns."""

import re
from typing import NamedTuple

from levyjax.cli.quantities import Unclear, years_in

_TIME = r"t|ttm|time\w*|\w*date\w*|datum|tenors?|terms?|matur\w*|expir\w*|pillars?|[eé]ch[eé]ance|laufzeit"
_UNITS = {
    "y": r"y|years?|yrs?|year\w+|frac\w*|jahre?|ans|années?|años?",
    "d": r"d|days?|\w+days|dte|dtm|tage?|jours?|d[ií]as?|giorni",
    "w": r"w|weeks?|wks?|wochen?|semaines?",
    "m": r"m|months?|mos?|mths?|monate?|mois|mes[ei]s?",
}
_PERCENT = r"%|percent\w*|pct|per cent|prozent"
_BASIS_POINTS = r"bps?|basis points?"
_FACTORS = r"dfs?|d f|disc\w* ?fact\w*|factors?|zcb|(zero|zero coupon|zc) (bond|price)s?|p 0 t|\w*faktor\w*"
_ZERO = r"zeros?|zero ?(rate|coupon|yield)s?|zc|spot"
_CONTINUOUS = r"cont|continuous\w*|cc"
# Words for a rate that say nothing of its kind, which is then taken to be a zero rate.
_RATE = (
    r"\w*rates?|\w*yields?|yld|[rqyz]|rf|rfr|ir|risk ?free|interest|disc\w*|div\w*|repo|borrow|carry|curve"
    r"|values?|val|mid|taux|\w*zins\w*|rendite|rendement|tas[as]o?|taxa|rente|ränta|ставка|利率|金利"
    r"|ois|sofr|e?str|sonia|tona|saron|usd|eur|gbp|jpy|chf|cad|aud"
)
_ZERO_OR_FACTORS = (
    "give continuous zero rates headed 'zero rate', or discount factors headed 'discount factor'"
)
_FORWARDS = r"forward\w*|fwd\w*|fw|fra|futures?|termin\w*|instantaneous|inst|short rates?"
_MARKET_RATES = r"par|par(rate|yield)s?|swap\w*|coupons?|ytm|yield to maturity|cmt|depo\w*|libor|euribor"
_NO_RATES = r"spreads?|vols?|volatilit\w+|prices?|hazard|survival"
_COMPOUNDED = (
    r"simple|semi\w*|quarterly|monthly|annually|effective|apy|aer|bey|comp|compound\w*|discrete\w*"
    r"|annual(?! (interest |div\w* )?(rate|yield))|act 360"
)


class Values(NamedTuple):
    """A bare number in the column is to be divided by `parts`, and is a discount factor if `factors`."""

    parts: int = 1
    factors: bool = False


def _has(heading: str, words: str) -> bool:
    """Whether the heading holds one of these, as whole words: `ZeroRate_pct` is zero, rate and pct."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading).lower()
    plain = " ".join(re.findall(r"[^\W_]+|%", spaced))
    return bool(re.search(f" ({words}) ", f" {plain} "))


def time_score(heading: str) -> int:
    """How sure it is that the heading is of times. A unit alone says less, as in `rate per year`."""
    if _has(heading, _TIME) and not _has(heading, r"\w*rates?|yields?"):
        return 2
    return int(_has(heading, "|".join(_UNITS.values())) and not _has(heading, _RATE))


def time_unit(heading: str) -> float | None:
    """The years in the unit that the heading names, if it names one."""
    if _has(heading, r"(business|bus|trading|working) ?days?|bdays?"):
        raise Unclear(f"times headed {heading!r}: give calendar days, years or dates")
    return next((years_in(unit) for unit, words in _UNITS.items() if _has(heading, words)), None)


def curve_values(heading: str, title: str, like_factors: bool) -> Values:
    """What a curve's values are, given whether they look like discount factors.

    The `title`, which is any text above the header, may say what the heading leaves out.
    """
    shares = f"{_PERCENT}|{_BASIS_POINTS}"
    units = title if _has(title, f"in ({shares})") and not _has(heading, shares) else heading
    parts = 10_000 if _has(units, _BASIS_POINTS) else 100 if _has(units, _PERCENT) else 1
    said = heading if _has(heading, f"{_ZERO}|{_FACTORS}") else f"{title} {heading}".strip()
    _refuse_other_curves(heading, said)
    factors = _has(said, _FACTORS) or (like_factors and _has(said, r"disc\w*"))
    if _has(heading, _FACTORS) or (factors and not _has(heading, r"\w*rates?|yields?")):
        return Values(parts, factors=True)
    if _has(heading, _COMPOUNDED) and not _has(heading, _CONTINUOUS):
        raise Unclear(f"rates headed {heading!r}, which do not compound continuously: {_ZERO_OR_FACTORS}")
    if heading and not _has(heading, f"{_ZERO}|{_CONTINUOUS}|{_RATE}|{shares}"):
        raise Unclear(f"a column headed {heading!r}, which is not known: {_ZERO_OR_FACTORS}")
    return Values(parts)


def _refuse_other_curves(heading: str, said: str) -> None:
    """Each of these needs conventions that two columns do not hold."""
    # A zero curve is often named after what it was built from, as in "swap zero rate".
    unless_zero = "" if _has(said, f"{_ZERO}|{_FACTORS}") else said
    if _has(heading, r"amounts?|cash(?! rate)|dps|per share"):
        raise Unclear(f"a column headed {heading!r}: amounts go to --cash, and yields are headed 'yield'")
    for kind, found in {
        "forwards": _has(f"{heading} {unless_zero}", _FORWARDS),
        "par or market rates": _has(unless_zero, _MARKET_RATES),
        "spreads, volatilities or prices": _has(heading, _NO_RATES) and not _has(heading, _FACTORS),
    }.items():
        if found:
            raise Unclear(f"values headed {said!r}, which are {kind}: {_ZERO_OR_FACTORS}")


def check_dividend_headings(times: str, amounts: str) -> None:
    """Raise unless the columns can be ex-dates and amounts."""
    if _has(times, r"pay\w*|paid|record|declar\w*|announce\w*") and not _has(times, r"ex|exdate"):
        raise Unclear(f"times headed {times!r}: the price drops on the ex-date, so give those as 'ex-date'")
    if _has(amounts, r"cents?|pence|gbx") and not _has(amounts, _PERCENT):
        raise Unclear(f"amounts headed {amounts!r}: give them in the spot's unit, headed 'amount'")
    # American companies call the amount of a dividend its rate.
    rate = _has(amounts, r"\w*rates?") and not _has(amounts, r"div\w*|cash")
    if rate or _has(amounts, f"yields?|yld|{_PERCENT}|{_BASIS_POINTS}|{_FACTORS}|forward|fwd|splits?|ratio"):
        raise Unclear(f"a column headed {amounts!r}: give cash headed 'amount'. Yields go to --dividend")
