"""From the flags of `levyjax calibrate` to the options of `read_quotes`, and to the quotes to fit."""

import functools
import re
from typing import Any

import numpy as np

from levyjax.cli import schedules
from levyjax.cli.arguments import numbers
from levyjax.quotes.quotes import Quotes

Range = tuple[float | None, float | None]


def columns(entries: list[str] | None) -> dict[str, str | None] | None:
    """The columns in `expiry=Verfall,price=Last, EUR`. A meaning with no name takes no column."""
    parts = [part for entry in entries or [] for part in re.split(r",\s*(?=\w+=)", entry)]
    if odd := [part for part in parts if "=" not in part]:
        raise ValueError(f"--columns must be MEANING=NAME, as expiry=Verfall, but has {odd[0]!r}")
    return {key.strip(): name.strip() or None for key, _, name in (p.partition("=") for p in parts)} or None


def market(
    rate: str | None, dividend: str | None, forward: str | None, cash: str | None, date: str | None
) -> dict[str, Any]:
    """The options that describe the market. Ex-dates count from the quote date, which the file may give."""
    return {
        "rate": None if rate is None else schedules.rates("rate", rate, date),
        "dividend": None if dividend is None else schedules.rates("dividend", dividend, date),
        "forward": None if forward is None else numbers("forward", forward),
        "cash": None if cash is None else functools.partial(schedules.cash_dividends, "cash", cash),
    }


def ranges(**bounds: Range) -> dict[str, Range]:
    """The ranges of days, moneyness and delta, checked before any file is read."""
    for name, largest, example in (("moneyness", 20, "0.8 for 80%"), ("delta", 1, "0.05 for 5 delta")):
        for end, value in zip(("min", "max"), bounds[name], strict=True):
            if value is not None and not 0 <= value <= largest:
                raise ValueError(
                    f"--{end}-{name} must be from 0 to {largest}, as {example}, but is {value:g}"
                )
    return bounds


def within(quotes: Quotes, bounds: dict[str, Range]) -> Quotes:
    """The quotes inside every range."""
    for name, (low, high) in bounds.items():
        if low is None and high is None:
            continue
        measures = {"days": 365 * quotes.maturity, "moneyness": quotes.strike / quotes.forward}
        values = np.round(np.abs(quotes.delta) if name == "delta" else measures[name], 9)
        keep = (values >= (low or 0)) & (values <= (np.inf if high is None else high))
        if not keep.any():
            raise ValueError(
                f"--min-{name} and --max-{name} leave no {'expiry' if name == 'days' else 'quote'} "
                f"of those from {values.min():g} to {values.max():g} {name}"
            )
        quotes = quotes[keep]
    return quotes
