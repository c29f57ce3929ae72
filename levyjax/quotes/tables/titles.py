"""What the rows around the options say of them: titles, footers, section rows, and the file's name."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from levyjax.quotes.tables.dates import dates_in
from levyjax.quotes.tables.names import plain, side_named
from levyjax.quotes.tables.numbers import decimal_mark, number

_LONGEST_LINE = 400
_NUMBER = r"(-?(?:\d[\d.,]*\d|\d|\.\d+))"
_STAMP = re.compile(
    r"(^\W*(quote |trade |valuation |pricing )?date|\bas o[fn]|\b(downloaded|updated|quoted|retrieved)\b.*)"
    r"\W*([a-z]{3,9}\W+)?$",
    re.I,
)
_EXPIRY = re.compile(r"\b(exp|expir[a-z]*|maturity|maturing)\b(\W+(date|on|at))?\W*([a-z]{3,9}\W+)?$", re.I)
_DAYS = re.compile(r"\((\d+) ?(?:d|days?|dte)?[ )]|(\d+) (?:days? to exp|dte)", re.I)
_SPOT = re.compile(
    r"\b(?:last(?: trade)?|spot|underlying(?: (?:index|stock):? [a-z]+)?|s0"
    r"|(?:stock|share|index|current)(?= ))"
    rf"(?: price| value| level)?[:= \t$]+{_NUMBER}(?![\d/:-]| days)",
    re.I,
)
_FORWARD = re.compile(rf"\b(?:forward(?: price)?|i?fwd|ff)[:= \t]+{_NUMBER}", re.I)
_RATE = re.compile(rf"(?:(; R)|(?i:(?:^|\t|interest |risk.free )rate|^r))[:= \t]+{_NUMBER}( ?%)?")
# A date in a file's name is as often the day of the download, so only these forms count as an expiry.
_EXPIRY_IN_NAME = re.compile(r"(?<![a-z])exp(iry|iration)?[-_ ]?$|option.chain-[a-z]+-.*-$|\[\D{0,6}$", re.I)


class Captions(NamedTuple):
    """What holds for each row of a sheet, and the dates in its titles that have no label.

    `terms` has `expiry` and `stamp` (the quote date) as text, and `call`, `days`, `spot`, `rate` and
    `forward` as numbers. What is not said is missing.
    """

    terms: pd.DataFrame
    loose_dates: list[str]


def read_captions(rows: list[list[str]], text_at: list[int], body: range, decimal: str | None) -> Captions:
    """Read the rows at `text_at`. `body` runs from the first header to the last option.

    A section row holds for the options under it. What is said only once holds for all.
    """
    lines = {at: "\t".join(filter(None, rows[at]))[:_LONGEST_LINE] for at in text_at}
    titles = {line for at, line in lines.items() if at < body.start}
    dated = {at: dates_in(line.replace("\t", " ")) for at, line in lines.items()}
    sectioned = any(dated[at] and at in body and line not in titles for at, line in lines.items())
    said: dict[int, dict[str, object]] = {}
    loose = []
    for at, line in lines.items():
        terms = said[at] = _numbers_in(line, rows[at], rows[at - 1] if at - 1 in lines else [], decimal)
        days = _DAYS.search(line)
        for lead, date in dated[at]:
            # Above the first header, a bare date is a section row only if it looks like the others.
            like_section = bool(days) or (sectioned and at >= body.start - 2)
            opens = line not in titles or (not plain(lead) and like_section)
            if _EXPIRY.search(lead):
                terms.setdefault("expiry", date)
            elif _STAMP.search(lead) or "@" in date:
                terms.setdefault("stamp", date)
            elif at < body.stop and opens:
                terms.setdefault("expiry", date)
            elif "div" not in (lead + "".join(rows[at - 1] if at - 1 in lines else [])).lower():
                loose.append(date)
        if "expiry" in terms:
            terms["days"] = float(days[1] or days[2]) if days else math.inf
            terms.setdefault("forward", math.inf)  # Infinity stops the last section's value from running on.
        if (side := side_named(line)) is not None and at < body.stop:
            terms["call"] = float(side)
    names = ["expiry", "stamp", "call", "days", "spot", "rate", "forward"]
    found = pd.DataFrame(list(said.values()), index=list(said), columns=names, dtype=object)
    filled = found.reindex(range(len(rows))).ffill()
    for name in names:
        if name != "call" and found[name].nunique() == 1:
            filled[name] = found[name].dropna().iloc[0]
    filled[names[2:]] = filled[names[2:]].astype(float).replace(np.inf, np.nan)
    return Captions(filled, loose)


def _numbers_in(line: str, row: list[str], above: list[str], decimal: str | None) -> dict[str, object]:
    def value(text: str) -> float:
        return number(text, decimal_mark([text]) or decimal or ".")

    spots = [match[1] for match in _SPOT.finditer(line)]
    spots += row[1:2] if re.fullmatch(r"\^?\w+ \(\D.*\)", row[0]) else []
    spots += [cell for name, cell in zip(above, row, strict=False) if plain(name) in ("last", "spot")]
    terms: dict[str, object] = {}
    if spots and value(spots[0]) > 0:
        terms["spot"] = value(spots[0])
    if (forward := _FORWARD.search(line)) and value(forward[1]) > 0:
        terms["forward"] = value(forward[1])
    if rate := _RATE.search(line):
        in_percent = rate[1] or rate[3] or abs(value(rate[2])) > 0.5
        terms["rate"] = value(rate[2]) / (100 if in_percent else 1)
    return terms


def expiry_in_name(name: str) -> str:
    """The expiry that the name of a file or of a workbook's sheet suggests, or nothing."""
    return next((date for lead, date in dates_in(name) if _EXPIRY_IN_NAME.search(lead)), "")
