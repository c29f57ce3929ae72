"""Rates, volatilities and times as people type them.

A bare number that was probably meant in another unit is refused, or taken with a warning where somebody may
mean it. With its unit, any value is taken.
"""

import contextlib
import math
import re
from collections.abc import Callable, Iterator

import typer

# A bare number of this size is more likely a percentage: 100% for a rate or a return, and 500% for a
# volatility or a variance, as even those of coins stay below it.
LARGE_RATE, LARGE_VOLATILITY = 1.0, 5.0
# Bonds and curves run to 50 years, while 60 and 90 are the commonest numbers of days.
_MOST_BARE_YEARS = 50

_SHARES = {"%": 100, "bp": 10_000, "bps": 10_000}
_YEARS_IN = {
    "h|hrs?|hours?": 1 / (365 * 24),
    "d|days?": 1 / 365,
    "w|wks?|weeks?": 7 / 365,
    "m|mos?|mths?|months?": 1 / 12,
    "y|yrs?|years?": 1.0,
}


class Unclear(ValueError):
    """The text probably does not say what was meant. The message follows "--option has"."""


class Malformed(ValueError):
    """The text does not have the option's form. The message follows "--option must"."""


@contextlib.contextmanager
def naming(option: str) -> Iterator[None]:
    """Start the message of each `ValueError` with the option that it is about."""
    try:
        yield
    except ValueError as error:
        link = " has" if isinstance(error, Unclear) else " must" if isinstance(error, Malformed) else ":"
        raise ValueError(f"--{option}{link} {error}") from None


def with_warning(read: Callable[[str], float]) -> Callable[[str], float]:
    """`read`, but a bare number that it would refuse is taken as it stands, with the advice as a warning."""

    def lenient(text: str) -> float:
        try:
            return read(text)
        except Unclear as advice:
            if split_share(text)[1] > 1:
                raise
            typer.echo(f"levyjax: warning: taking {advice}", err=True)
            return float(text)

    return lenient


def split_share(text: str) -> tuple[str, int]:
    """The digits of `5%`, `25bp` or `0.05`, and what to divide them by."""
    text = text.strip().lower()
    unit = next((unit for unit in _SHARES if text.endswith(unit)), "")
    return text.removesuffix(unit).strip(), _SHARES.get(unit, 1)


def fraction(text: str, what: str = "a rate", large: float = LARGE_RATE) -> float:
    """`0.05`, `5%` or `500bp`. A bare number of `large` or more is refused."""
    digits, parts = split_share(text)
    return float(digits) / parts if parts > 1 else bare_fraction(float(digits), what, large)


def bare_fraction(value: float, what: str = "a rate", large: float = LARGE_RATE) -> float:
    """The value, unless it looks like a percentage without its sign."""
    if large <= abs(value) < math.inf:
        raise Unclear(
            f"{what} of {value:g}, which means {100 * value:g}%: "
            f"write {value / 100:g} or {value:g}%, or {100 * value:g}% if that is meant"
        )
    return value


def volatility(text: str) -> float:
    """`0.2` or `20%`."""
    return fraction(text, "a volatility", LARGE_VOLATILITY)


def variance(text: str) -> float:
    """`0.04`. Both `20` and `20%` are refused, as they are how its root is quoted."""
    digits, parts = split_share(text)
    typed = float(digits)
    if parts > 1 and typed / parts < LARGE_VOLATILITY:
        raise Unclear(
            f"{text.strip()} for a variance: write {(typed / parts) ** 2:g} for that volatility, "
            f"or {typed / parts:g} for that variance"
        )
    if parts == 1 and LARGE_VOLATILITY <= typed < math.inf:
        raise Unclear(
            f"a variance of {typed:g}: write {(typed / 100) ** 2:g} for a volatility of {typed:g}%, "
            f"or {100 * typed:g}% if that variance is meant"
        )
    return typed / parts


def years(text: str) -> float:
    """A time in years, or with a unit: 3h, 30d, 2w, 6m, 1y."""
    for names, length in _YEARS_IN.items():
        if parts := re.fullmatch(rf"(.*[\d.])\s*(?:{names})", text.strip(), re.I):
            return float(parts[1]) * length
    if _MOST_BARE_YEARS < (time := float(text)) < math.inf:
        raise probably_days(time)
    return time


def probably_days(time: float) -> Unclear:
    """The error for a bare time that is implausible in years."""
    return Unclear(f"a time of {time:g} years: write days as {time:g}d, or {time:g}y if years are meant")
