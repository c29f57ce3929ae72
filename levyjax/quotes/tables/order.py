"""Whether the day or the month comes first, when every date reads both ways."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from levyjax.quotes.ledger import Ledger

# Vendors count the days to expiry with or without either end, and from the day of the download.
_DAYS_APART = 3.5


def likelier_reading(
    day_first: pd.DataFrame,
    month_first: pd.DataFrame,
    date: dt.datetime | None,
    expiry: dt.datetime | None,
    ledger: Ledger,
) -> pd.DataFrame | None:
    """The reading that agrees with the caller's dates and with itself, or None if both do."""
    tests = zip(_tests(day_first, date, expiry), _tests(month_first, date, expiry), strict=True)
    for (reason, by_day), (_, by_month) in tests:
        if by_day != by_month:
            first = "day" if by_day else "month"
            ledger.note(f"Dates are read with the {first} first, as only then {reason}.")
            return day_first if by_day else month_first
    # What the caller overrules need not be decided.
    dated = "date", "stamp", "expiry"
    differing = {name for name in dated if not day_first[name].equals(month_first[name])}
    overruled = {name for name in ("date", "stamp") if date and day_first[name].nunique() <= 1}
    overruled |= {"expiry"} if expiry and day_first["suggested"].all() else set()
    return day_first if differing <= overruled else None


def _tests(
    rows: pd.DataFrame, date: dt.datetime | None, expiry: dt.datetime | None
) -> Iterator[tuple[str, bool]]:
    """Signs that a reading is the right one, the surest first."""
    stated = [own or stamp for own, stamp in zip(rows["date"], rows["stamp"], strict=True)]
    starts, ends = ({when.date() for when in column if when} for column in (stated, rows["expiry"]))
    yield "is the given date among them", date is not None and date.date() in starts
    yield "is the given expiry among them", expiry is not None and expiry.date() in ends
    lives = zip((own or date for own in stated), rows["expiry"], strict=True)
    spans = np.array([(end.date() - start.date()).days if end and start else np.nan for start, end in lives])
    gaps = np.abs(spans - 365 * rows["maturity"].to_numpy())
    yield "do they match the times to expiry", bool(np.mean(gaps < _DAYS_APART) > 0.9)
    yield "has no option expired", bool((spans >= 0).all() and (spans > 0).any())
    near = date is not None and any(abs((start - date.date()).days) < _DAYS_APART for start in starts)
    yield "is the file's date near the given one", near
    yield "do the expiries share a weekday", len(ends) > 2 and len({end.weekday() for end in ends}) == 1
