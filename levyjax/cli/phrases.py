"""Headings and titles as plain words, so that one vocabulary serves however they are spelled."""

import re

# Words that are often written with nothing between them, as in `tenormonths` and `divyield`.
_STEM = (
    r"(?:dividend|div|yield|yld|rate|zero|spot|forward|fwd|swap|par|simple|annual|continuous|cont|discount"
    r"|disc|factor|amount|amt|cash|percent|perc|pct|bp|cent|pence|gbx|ex|payment|pay|record|date|time|tenor"
    r"|term|maturity|expiry|ttm|business|trading|hour|day|week|month|mth|quarter|year|yr)s?"
)
_COUNT = (
    r"one|two|three|four|five|six|seven|eight|nine|ten|twelve|twenty|thirty|fifty|few|per|each|every"
    r"|next|last|this"
)
# What follows one of these is the source or the use of the values, and not what they are.
_ASIDE = r"from|for|using|used|via|based on|implied by|off|after|before"


def _unglued(word: str) -> str:
    if lettered := re.fullmatch(r"(tenor|time|term|maturity|expiry|ttm)([dwmy])", word):
        return " ".join(lettered.groups())
    stems = re.findall(_STEM, word)
    return " ".join(stems) if "".join(stems) == word else word


def words(text: str) -> str:
    """Lower-case words with a space between them: `ZeroRate_pct` is `zero rate pct`."""
    # Only their case tells these hundredths from the currencies GBP and USD.
    text = re.sub(r"GBp|ZAc|US[cd]|¢", " cents ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text).lower()
    text = re.sub(r"\b(per|pour|por)[ _-](cent(?:o|age)?|ciento)\b", "percent", text)
    return " ".join(map(_unglued, re.findall(r"[^\W_]+|[%‰$€£¥]", text)))


def has(text: str, pattern: str) -> bool:
    """Whether a line of the text holds the pattern as whole words. `^` and `$` are the line's ends."""
    return any(re.search(rf"(?<!\S)(?:{pattern})(?!\S)", words(line)) for line in text.splitlines())


def uncounted(text: str, units: str) -> str:
    """The words without measures such as `30 years` or `per year`, which name no column's unit."""
    return re.sub(rf"(?<!\S)(?:\d+ ?|(?:{_COUNT}) )(?:{units})(?!\S)", "0", words(text))


def claims(title: str, units: str) -> str:
    """A title's clauses, one to a line, without what it denies and what it measures in these units."""
    # BP is more often the company than basis points.
    title = re.sub(r"(?<![Ii][Nn] )\bBP\b", "", title)
    title = re.sub(r"(?i)\b(not|non|no|rather than|instead of)[ -](?!compound)(in |as )?(\w+|%)", "", title)
    # A year is no count, so `Rates 2025 %` keeps its unit.
    title = re.sub(r"\b((?:19|20)\d\d(?:[-/.]\d\d?){0,2})\b", r"\1,", title)
    return "\n".join(uncounted(clause, units) for clause in re.split(r"[\n,;()\[\]]|\. | - ", title))


def subject(clauses: str, pattern: str) -> str:
    """The clauses without their asides, as in `forward rates from the zero curve`.

    They are left whole if only the asides hold the pattern.
    """
    direct = re.sub(r"\bfrom .*? (?:in)?to\b", "", clauses)
    main = re.sub(rf"\b(?:{_ASIDE})\b.*", "", direct)
    return next((text for text in (main, direct) if has(text, pattern)), clauses)
