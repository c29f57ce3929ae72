"""What the header of a file of rates or dividends says about its two columns.

The title, which is any other text above the rows, counts wherever a heading is silent. It is prose, so a word
that may be there by chance, such as `monthly`, counts only in a phrase that leaves no doubt.
"""

import re

from levyjax.cli.phrases import claims, has, subject, uncounted
from levyjax.cli.quantities import Unclear

_TIME = (
    r"t|ttm|time\w*|\w*date\w*|datum|tenors?|terms?|matur\w*|expir\w*|pillars?|[eé]ch[eé]ance|laufzeit"
    r"|^ex( div\w*)?$"
)
_YEARS = r"y|years?|yrs?|year\w+|jahren?|jahr|ans|années?|años?"
# Each unit's names, and how many of it make a year.
_UNITS = {
    _YEARS: 1.0,
    r"d|days?|(?!holi|mon|tue|wed|thu|fri|sat|sun)\w+days|dte|dtm|tagen?|tag|jours?|d[ií]as?|giorni": 365.0,
    r"w|weeks?|wks?|wochen?|semaines?": 365 / 7,
    r"m|months?|mos?|mths?|monaten?|monat|mois|mes[ei]s?": 12.0,
    r"quarters?|qtrs?|quartale?|trimestres?": 4.0,
    r"hours?|hrs?|(?<=\w )h$|stunden?|heures?": 365.0 * 24,
}
_UNIT = "|".join(_UNITS)
_OTHER_UNITS = (
    r"(business|bus|trading|working) ?days?|bdays?|minutes?|mins|seconds|secs?|fortnights?|half ?years?"
    r"|semesters?|decades?"
)
_PERCENT = r"%|perc|percent(?!ile)\w*|pct|pc$|pcnt|prozent|pourcent\w*"
_BASIS_POINTS = r"bps?|basis ?(points?|pts?)"
_SHARES = {_PERCENT: 100, r"‰|per ?mille?|promille": 1000, _BASIS_POINTS: 10_000}
_SHARE = "|".join(_SHARES)
_CENTS = r"cents?|cts?|pence|penny|gbx|zac|centimes?|rappen|öre|øre|agorot|paise"
_CENT_LETTER = r"(amounts?|div\w*|cash|dps|values?|in) [pc]( per share)?$"
_CURRENCY = r"[$€£¥]|usd|eur|gbp|jpy|chf|cad|aud|dollars?|euros?|pounds?"
_CASH = r"amounts?|amt|cash(?! rate)|dps|per share"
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
    r"|(annual|ann)(?! (interest |div\w* )?(rate|yield))|act 360|s a|nac[asqm]|money market"
)
_COMPOUNDED_IN_TITLE = (
    r"comp|compound\w*|semi ?annual\w*(?! (report|review|update|div\w*))|apy|aer|bey|nac[asqm]|act 360"
    r"|bond equivalent|(simple|effective|discrete) (annual|interest|((zero|spot) )?(rates?|yields?))"
    r"|annual (effective|zero|spot)|^(simple|annual|annually|s a)$"
)
_NOT_EX = r"pay\w*|paid|record|declar\w*|announce\w*"


def time_score(heading: str) -> int:
    """How sure it is that the heading is of times. A unit alone says less, as in `rate per year`."""
    if has(heading, _TIME) and not has(heading, r"\w*rates?|yields?"):
        return 2
    return int(has(uncounted(heading, _UNIT), f"{_UNIT}|frac\\w*") and not has(heading, _RATE))


def names_values(heading: str) -> bool:
    """Whether the heading is known as one of rates, discount factors or amounts."""
    kinds = f"{_RATE}|{_ZERO}|{_FACTORS}|{_CASH}|{_SHARE}|{_CURRENCY}|{_FORWARDS}|{_MARKET_RATES}|payouts?"
    # These end titles that look like two headings, as `Dividend schedule` does.
    of_titles = r"schedules?|history|payments|table|list|data|forecasts?"
    of_times = time_score(heading) or has(heading, r"periods?|horizons?")
    return not of_times and has(heading, f"{kinds}|distributions?|betrag|montant|{of_titles}")


def _claims(title: str) -> str:
    return claims(title, f"{_UNIT}|{_OTHER_UNITS}|{_SHARE}|{_CENTS}")


def time_unit(heading: str, title: str) -> float | None:
    """The years in the unit of plain times, if the heading or else the title names one."""
    if (unit := _unit_in(heading, heading)) or has(uncounted(heading, _UNIT), _UNIT):
        return unit
    unit_word = f"(?:(?:calendar|whole) )?(?:{_OTHER_UNITS}|{_UNIT})"
    stated = (
        rf"(?:in|units?|{_TIME})(?: is| are| as)?(?: number of)? {unit_word}(?: \d+)?"
        rf"|{unit_word} (?:to|until) (?:matur|expir|ex)\w*"
        rf"|^(?=\w{{4}}){unit_word}(?: (?:365|360|252|52|12))?$"
    )
    # Alone, a short unit may be a ticker or an initial, so it has to stay with its noun, as in `Tenor (M)`.
    told = _claims(re.sub(r"[(\[](\w{1,3})[)\]]", r" \1,", title))
    found = re.finditer(rf"(?<!\S)(?:{stated})(?!\S)", told, re.MULTILINE)
    # `in year 2025` is a date, and so is `as of date Y-M-D`.
    phrases = [
        match[0] for match in found if not has(match[0], r"in (year|month|quarter|[dwmyh])|date [ymd]")
    ]
    return _unit_in(", ".join(phrases), title) if phrases else None


def _unit_in(phrase: str, written: str) -> float | None:
    """The unit in a phrase of the `written` text, which still has its arithmetic signs."""
    refusal = f"times headed {_shown(written)}"
    # A day count such as ACT/360 is no measure, so `ACT/360 days` keeps its unit.
    named = re.sub(r"day ?(count|basis)", "", uncounted(re.sub(r"/\s*[\d.]+", " by ", phrase), _UNIT))
    if has(named, _OTHER_UNITS):
        raise Unclear(f"{refusal}: give calendar days, years or dates")
    units = {count for names, count in _UNITS.items() if has(named, names)}
    sums = re.findall(r"([^\W\d_]+)[)\]]?\s*([/*×÷]|\bx|\bover|\bdivided by)\s*(\d+)", written)
    for word, sign, by in sums:
        for count in [count for names, count in _UNITS.items() if has(word, names) and count in units]:
            if count != 1 and 1 in units:
                units.remove(count)
            elif sign not in "*×x" and int(by) == int(count):
                # These are years, but get the checks of bare times, as `days/365` may name a day count.
                return None
            else:
                raise Unclear(f"{refusal}, which are scaled by {by}: give calendar days, years or dates")
    if len(units) > 1:
        raise Unclear(f"{refusal}, which names more than one unit: head them with one, as 'days'")
    return 1 / units.pop() if units else 1.0 if has(named, r"frac\w*") else None


def check_calendar_time(heading: str) -> None:
    """Raise if the heading counts time in a way that a cell such as `5d` cannot show."""
    if has(heading, _OTHER_UNITS):
        raise Unclear(f"times headed {heading!r}: give calendar days, years or dates")


def _shown(*texts: str) -> str:
    return repr(" ".join(" ".join(texts).split())[:200])


def share_of(heading: str, title: str) -> int:
    """What to divide a curve's bare values by."""
    for text, said in (heading, heading), (title, _claims(title)):
        if has(said, r"(x|times) ?10+|10+ ?x") or (text is heading and re.search(r"[*×]\s*10+", text)):
            raise Unclear(f"values headed {_shown(text)}, which are scaled: head them '%' or 'bp'")
        found = {parts for names, parts in _SHARES.items() if has(said, names)}
        if has(said, r"(^|(?<!time )(?<!times )(as|in|are|units?) (an? )?|rates? )(decimal|fraction)s?$"):
            found.add(1)
        if len(found) > 1:
            raise Unclear(
                f"values headed {_shown(text)}, which names more than one unit: "
                "head them with one, as 'rate (%)' or 'rate (decimal)'"
            )
        if found:
            return found.pop()
    return 1


def may_be_factors(heading: str, title: str) -> bool:
    """Whether the values are called `discount`, which is said of both factors and rates."""
    said = heading if has(heading, _ZERO) else f"{title}\n{heading}"
    return has(said, r"disc\w*") and not has(heading, r"\w*rates?|yields?")


def are_factors(heading: str, title: str) -> bool:
    """Whether the values are called discount factors. Raise if they are neither those nor zero rates."""
    told, known = _claims(title), f"{_ZERO}|{_FACTORS}"
    kind = "" if has(heading, known) else subject(told, f"{known}|{_FORWARDS}|{_MARKET_RATES}|{_NO_RATES}")
    # A heading that says `rate` has ruled out whatever is no rate.
    unless_rates = "" if has(heading, r"\w*rates?|yields?") else kind
    shown = _shown(title if kind else "", heading)
    if has(heading, _CASH) or has(unless_rates, r"amounts?|cash div\w*|dps|per share"):
        raise Unclear(f"a column headed {shown}: amounts go to --cash, and yields are headed 'yield'")
    # A zero curve is often named after what it was built from, as in "swap zero rate".
    zero = has(f"{kind}\n{heading}", known)
    for name, found in {
        "forwards": has(heading, _FORWARDS) or has(kind, r"forwards?|fwds?" if zero else _FORWARDS),
        "par or market rates": not zero and has(f"{kind}\n{heading}", _MARKET_RATES),
        "spreads, volatilities or prices": (has(heading, _NO_RATES) and not has(heading, _FACTORS))
        or (not zero and has(subject(unless_rates, r"\w+"), _NO_RATES)),
    }.items():
        if found:
            raise Unclear(f"values headed {shown}, which are {name}: {_ZERO_OR_FACTORS}")
    return has(heading, _FACTORS) or has(unless_rates, _FACTORS)


def check_rate_heading(heading: str, title: str) -> None:
    """Raise unless the values can be continuously compounded rates."""
    told = subject(_claims(title), f"{_CONTINUOUS}|{_COMPOUNDED_IN_TITLE}")
    by_title = has(told, _COMPOUNDED_IN_TITLE) and not has(told, _CONTINUOUS)
    if (by_title or has(heading, _COMPOUNDED)) and not has(heading, _CONTINUOUS):
        shown = _shown(title if by_title else heading)
        raise Unclear(f"rates headed {shown}, which do not compound continuously: {_ZERO_OR_FACTORS}")
    if heading and not has(heading, f"{_ZERO}|{_CONTINUOUS}|{_RATE}|{_SHARE}"):
        raise Unclear(f"a column headed {heading!r}, which is not known: {_ZERO_OR_FACTORS}")


def check_dividend_headings(times: str, amounts: str, title: str) -> None:
    """Raise unless the columns can be ex-dates and amounts."""
    told = _claims(title)
    other_dates = rf"({_NOT_EX}) (dates?|days?)|dates? (of )?({_NOT_EX})"
    dates = subject(told, f"ex|{other_dates}")
    by_title = has(dates, other_dates) and not has(dates, "ex")
    if (by_title or has(times, _NOT_EX)) and not has(times, "ex"):
        shown = _shown(title if by_title else times)
        raise Unclear(f"times headed {shown}: the price drops on the ex-date, so give those as 'ex-date'")

    units = "" if has(amounts, _CURRENCY) else told
    cents = f"{_CENTS}|{_CENT_LETTER}|^p$"
    if has(amounts, cents) or has(units, cents):
        shown = _shown(amounts if has(amounts, cents) else title)
        raise Unclear(f"amounts headed {shown}: give them in the spot's unit, headed 'amount'")
    if has(amounts, r"cumul\w*|accumulated|running total|ytd"):
        raise Unclear(f"amounts headed {amounts!r}, which are sums: give each dividend, headed 'amount'")

    # American companies call the amount of a dividend its rate.
    rate = has(amounts, r"\w*rates?") and not has(amounts, r"div\w*|cash")
    by_heading = rate or has(amounts, f"yields?|yld|{_SHARE}|{_FACTORS}|forward|fwd|splits?|ratio")
    # A figure after the word, as in `yield 2.4%`, makes it a remark about the share.
    kinds = (
        r"(^|div\w* )(yields?|yld)(?! ((of|is|about) )?\d)|(zero|interest) (rates?|curve)|disc\w* factors?"
    )
    by_title = has(units, _SHARE) or (has(units, kinds) and not has(f"{amounts}\n{told}", _CASH))
    if by_heading or by_title:
        shown = _shown(amounts if by_heading else title)
        raise Unclear(f"a column headed {shown}: give cash headed 'amount'. Yields go to --dividend")
