"""From all the rows of the files to one underlying on one day, with times to expiry."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from levyjax.quotes.dates import years_between
from levyjax.quotes.symbols import underlying_of


class Ledger:
    """How many rows were dropped for each reason, and what had to be assumed."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.notes: list[str] = []

    def drop(self, rows: pd.DataFrame, where: Any, reason: str) -> pd.DataFrame:
        """The other rows. It is an error if there is none."""
        where = np.asarray(where, dtype=bool)
        if where.any():
            self.dropped[reason] += int(where.sum())
        if where.all():
            counts = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
            raise ValueError(f"no usable quote is left (dropped: {counts})")
        return rows.loc[~where].copy()


def _listed(values: Iterable[object]) -> str:
    names = sorted(map(str, set(values)))
    return ", ".join(names if len(names) <= 8 else [*names[:6], "...", names[-1]])


def one_underlying(rows: pd.DataFrame, wanted: str | None) -> tuple[pd.DataFrame, str]:
    """The rows of the only underlying, or of the wanted underlying or series, and its name."""
    series = rows["root"].where(rows["root"] != "", rows["underlying"].str.lstrip("^$_"))
    series = series.map({name: "".join(filter(str.isprintable, name)) for name in set(series)})
    roots = set(series) - {""}
    owner = series.map({root: underlying_of(root, roots) for root in roots})
    present = set(owner.dropna())
    rows = rows.assign(root=series)
    if wanted is None or not present:
        if len(present) > 1:
            raise ValueError(
                f"the quotes are of several underlyings ({_listed(present)}): "
                "choose with underlying= (--underlying)"
            )
        return rows, present.pop() if present else wanted or ""
    name = str(wanted).upper().lstrip("^$_")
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
    if len(present) > 1:
        if wanted is None or wanted.date() not in present:
            raise ValueError(
                f"the quotes are of several dates ({_listed(present)}): choose with date= (--date)"
            )
        chosen = [day == wanted.date() for day in days]
        rows, stated = rows.loc[chosen], [date for date, keep in zip(stated, chosen, strict=True) if keep]
    rows = rows.assign(age=[-date.timestamp() if date else 0.0 for date in stated])
    latest = stated[int(rows["age"].argmin())]
    if wanted is not None:
        same_day = latest is not None and latest.date() == wanted.date() and wanted.time() == dt.time()
        return rows, latest if same_day else wanted
    if latest and latest.weekday() > 4 and rows["date"].isna().all() and (rows["venue"] == "us").any():
        latest = dt.datetime.combine(latest.date() - dt.timedelta(latest.weekday() - 4), dt.time())
        ledger.notes.append(
            f"The file is stamped on a weekend, so its quotes are dated Friday {latest:%Y-%m-%d}."
        )
    return rows, latest


def with_maturity(rows: pd.DataFrame, date: dt.datetime | None, expiry: dt.datetime | None) -> pd.DataFrame:
    """The rows with `maturity` in years. `expiry` supplies a missing expiry, or picks one of several."""
    dated, timed = rows["expiry"].notna(), rows["maturity"].notna()
    ends = list(rows["expiry"])
    if expiry is not None and dated.any():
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
        raise ValueError("the quotes have no expiry: pass expiry='YYYY-MM-DD' (--expiry)")
    if date is None:
        if not timed.any():
            raise ValueError("the quotes do not say their date: pass date='YYYY-MM-DD' (--date)")
        return rows
    years = {end: years_between(date, end) for end in set(ends) if end}
    from_dates = np.array([years.get(end) for end in ends], dtype=float)
    return rows.assign(maturity=np.where(np.isnan(from_dates), rows["maturity"], from_dates))
