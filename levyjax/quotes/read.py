"""The way from a downloaded option chain to `Quotes`."""

import warnings
from typing import Any

import numpy as np

from levyjax.checks import POSITIVE, enforce
from levyjax.pytrees import Real, as_real
from levyjax.quotes.quotes import COLUMNS, Quotes


def read_quotes(
    source: Any,
    *,
    date: Any = None,
    spot: float | None = None,
    rate: Real = None,
    dividend: Real = None,
    forward: Real = None,
    expiry: Any = None,
    underlying: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Quotes:
    """Read an option chain, a table of prices or volatilities, or a volatility grid.

    `source` is the path of a text file or an .xlsx workbook, a data frame, or a list of these, each of at
    most 64 MB and 250,000 rows. Columns are recognised by their meaning. Forwards and discount factors come
    from put-call parity, and one out-of-the-money quote is kept for each strike; `summary()` tells the rest.

    The options supply what the source lacks, or overrule it. An error names the one that is needed.

    - `date`, `expiry`, `underlying`: the value, or which one to keep if there are several.
    - `rate`, `dividend`, `forward`: one number, or one for each live expiry in order.
    - `decimal` ("." or ","), `dayfirst`: how to read 1,234 and 01/02/2024 if nothing else in the file shows.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"Strike": [95, 105], "Days": 73, "Call": [7.2, 2.1], "Put": [1.26, 6.06]})
    >>> quotes = lj.read_quotes(table)
    >>> quotes.forward.round(4), quotes.discount.round(4), quotes.price
    (array([101., 101.]), array([0.99, 0.99]), array([1.26, 2.1 ]))
    """
    # These load pandas, which `import levyjax` should not wait for.
    from levyjax.quotes import chain, dates, exercise, forwards, prices, screen

    if spot is not None:
        enforce([POSITIVE.rule("spot", as_real(spot, "spot"))])
    quoted, ending = (
        dates.given_moment(date, "date", dayfirst),
        dates.given_moment(expiry, "expiry", dayfirst),
    )
    ledger = chain.Ledger()
    rows = _rows_of(source, decimal, dayfirst)
    rows = ledger.drop(rows, ~(rows["strike"] > 0), "unreadable")
    rows, name = chain.one_underlying(rows, underlying)
    rows, quoted = chain.one_date(rows, quoted, ledger)
    rows = chain.with_maturity(rows, quoted, ending)
    rows = ledger.drop(rows, rows["maturity"].isna(), "unreadable")
    rows = ledger.drop(rows, rows["maturity"] <= 0, "expired")

    stated = rows["index"].fillna(rows["spot"])
    level = float(stated[stated > 0].median() if spot is None else spot)
    rows = prices.with_plain_strikes(prices.with_prices(rows, ledger), level, ledger)
    rows = forwards.with_forwards(
        prices.without_duplicates(rows, ledger), level, rate, dividend, forward, ledger
    )
    if evidence := exercise.american_evidence(rows, name, level):
        message = f"the options seem to be American ({evidence}), but are read as European"
        warnings.warn(
            f"{message}: early exercise biases their rates, forwards and volatilities", stacklevel=2
        )
    rows = screen.screened(rows, ledger)
    if count := ledger.dropped["unreadable"]:
        warnings.warn(
            f"left out {count} options whose strike, expiry or type could not be read", stacklevel=2
        )

    columns: dict[str, Any] = {column: rows[column].to_numpy(copy=True) for column in COLUMNS}
    return Quotes(
        **columns,
        spot=level if np.isfinite(level) else float(columns["forward"][0] * columns["discount"][0]),
        underlying=name,
        date=f"{quoted:%Y-%m-%d}" if quoted else "",
        dropped=dict(ledger.dropped),
        notes=tuple(ledger.notes),
    )


def _rows_of(source: Any, decimal: str | None, dayfirst: bool | None) -> Any:
    """A frame of every option in the sources."""
    import pandas as pd

    from levyjax.quotes.files import read_sheets
    from levyjax.quotes.layout import read_table

    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', but is {decimal!r}")
    tables = []
    for one in source if isinstance(source, list | tuple) else [source]:
        for sheet in read_sheets(one):
            try:
                tables.append(read_table(sheet, decimal, dayfirst))
            except ValueError as error:
                raise ValueError(f"{sheet.name}: {error}") from None
    if not tables:
        raise ValueError("source must name at least one file, but is empty")
    return pd.concat(tables, ignore_index=True)
