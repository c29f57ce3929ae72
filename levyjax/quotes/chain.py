"""From all the rows of the files to one underlying on one day, with times to expiry."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from levyjax.quotes.exercise import EUROPEAN_INDICES
from levyjax.quotes.ledger import Ledger
from levyjax.quotes.tables.dates import is_date, moment, years_between


def _listed(values: Iterable[object]) -> str:
    names = sorted(map(str, set(values)))
    return ", ".join(names if len(names) <= 8 else [*names[:6], "...", names[-1]])


def _canonical(name: str) -> str:
    """The name however its letters are composed, and without a vendor's marks, as in ^SPX or $SPX.X."""
    name = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).upper())
    name = "".join(filter(str.isprintable, name)).strip()
    return re.sub(r"^(?:[\^$_.]+|I:)|(?:\.X|(?: [A-Z]{2})? (?:INDEX|EQUITY))$", "", name)


def _underlying_of(root: str, roots: set[str]) -> str:
    """The underlying of a series: weekly and adjusted ones (SPXW, NDXP, AAPL1) add to its name."""
    stem = re.sub(r"(W|PM?|Q|\d)$", "", root)
    return stem if root not in EUROPEAN_INDICES and (stem in roots or stem in EUROPEAN_INDICES) else root


def one_underlying(rows: pd.DataFrame, wanted: str | None) -> tuple[pd.DataFrame, str]:
    """The rows of the only underlying, or of the wanted underlying or series, and its name."""
    series = rows["root"].where(rows["root"] != "", rows["underlying"])
    series = series.map({name: _canonical(name) for name in set(series)})
    roots = set(series) - {""}
    owner = series.map({root: _underlying_of(root, roots) for root in roots})
    present = set(owner.dropna())
    rows = rows.assign(root=series)
    if wanted is None or not present:
        if len(present) > 1:
            raise ValueError(
                f"the quotes are of several underlyings ({_listed(present)}): "
                "choose with underlying= (--underlying)"
            )
        return rows, present.pop() if present else wanted or ""
    name = _canonical(str(wanted))
    if name not in present | roots:
        raise ValueError(f"underlying must be one of {_listed(present | roots)}, but is {wanted!r}")
    return rows[(owner == name) | (series == name)], name


def one_date(
    rows: pd.DataFrame, wanted: dt.datetime | None, ledger: Ledger
) -> tuple[pd.DataFrame, dt.datetime | None]:
    """The rows of the only quote date, or of the wanted one, and when they were quoted."""
    stated = [date or stamp for date, stamp in zip(rows["date"], rows["stamp"], strict=True)]
    days = [date and date.date() for date in stated]
    present = set(days) - {None}
    if len(present) > 1 and _is_one_snapshot(rows, days, wanted):
        ledger.note("Each option has the time of its last change, so the latest is taken for the quote date.")
    elif len(present) > 1:
        if wanted is None or wanted.date() not in present:
            raise ValueError(
                f"the quotes are of several dates ({_listed(present)}): choose with date= (--date)"
            )
        chosen = [day == wanted.date() for day in days]
        rows, stated = rows.loc[chosen], [date for date, keep in zip(stated, chosen, strict=True) if keep]
    ages = {date: -date.replace(tzinfo=date.tzinfo or dt.UTC).timestamp() for date in set(stated) if date}
    rows = rows.assign(age=[ages.get(date, 0.0) for date in stated])
    latest = stated[int(rows["age"].argmin())]
    if wanted is not None:
        same_day = latest is not None and latest.date() == wanted.date() and wanted.time() == dt.time()
        return rows, latest if same_day else wanted
    in_the_us = (rows["venue"] == "us").any() or (rows["us_clock"] & (rows["venue"] != "crypto")).any()
    if latest and latest.weekday() > 4 and rows["date"].isna().all() and in_the_us:
        latest = dt.datetime.combine(latest.date() - dt.timedelta(latest.weekday() - 4), dt.time())
        ledger.note(f"The file is stamped on a weekend, so its quotes are dated Friday {latest:%Y-%m-%d}.")
    return rows, latest


def _is_one_snapshot(rows: pd.DataFrame, days: list[dt.date | None], wanted: dt.datetime | None) -> bool:
    """Whether several dates are only the times at which the options of one chain last changed."""
    counts = pd.Series(days, dtype=object).value_counts()
    latest = max(counts.index)
    if counts.index[0] != latest or (wanted is not None and wanted.date() < latest):
        return False
    repeats = rows.duplicated(["root", "expiry", "strike", "call"]).any()
    return bool(not repeats and rows["expiry"].notna().all() and rows["spot"].nunique() <= 1)


def with_maturity(rows: pd.DataFrame, date: dt.datetime | None, expiry: dt.datetime | None) -> pd.DataFrame:
    """The rows with `maturity` in years. `expiry` supplies a missing expiry, or picks one of several."""
    dated, timed = rows["expiry"].notna(), rows["maturity"].notna()
    ends = list(rows["expiry"])
    if expiry is not None and rows["suggested"].all() and rows["expiry"].nunique() <= 1:
        ends = [expiry] * len(rows)
    elif expiry is not None and dated.any():
        days = [end and end.date() for end in ends]
        if expiry.date() not in days:
            raise ValueError(f"expiry must be one of {_listed(filter(None, days))}, but is {expiry:%Y-%m-%d}")
        rows = rows.loc[[day == expiry.date() for day in days]]
        ends = list(rows["expiry"])
    elif expiry is not None:
        if timed.any():
            raise ValueError(
                "expiry cannot pick from quotes that have times to expiry but no dates: leave it out"
            )
        ends = [expiry] * len(rows)
    elif not dated.any() and not timed.any():
        raise ValueError(
            "found no expiry: name its column with columns={'expiry': NAME} (--columns), "
            "or, if all the quotes have the same one, pass expiry='YYYY-MM-DD' (--expiry)"
        )
    if date is None:
        if not timed.any():
            raise ValueError(
                f"the quotes do not say their date{_last_trade(rows)}: pass date='YYYY-MM-DD' (--date), "
                "or name its column with columns={'date': NAME} (--columns)"
            )
        return rows
    years = {end: years_between(date, end) for end in set(ends) if end}
    from_dates = np.array([years.get(end) for end in ends], dtype=float)
    return rows.assign(maturity=np.where(np.isnan(from_dates), rows["maturity"], from_dates))


def _last_trade(rows: pd.DataFrame) -> str:
    text = rows["traded"].max()
    day = moment(text, False) if is_date(text) and text[:4].isdigit() else None
    return f" (the last trade was on {day:%Y-%m-%d})" if day else ""
