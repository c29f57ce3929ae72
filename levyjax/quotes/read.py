"""The way from a downloaded option chain to `Quotes`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from levyjax._core.records import Real, as_real
from levyjax._core.rules import POSITIVE, enforce
from levyjax.quotes.quotes import COLUMNS, RAW_COLUMNS, Quotes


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
    exercise: str | None = None,
    cash: Any = None,
    columns: Mapping[str, Any] | None = None,
    in_coin: bool | None = None,
) -> Quotes:
    """Read an option chain, a table of prices or volatilities, or a volatility grid.

    `source` is the path of a text, JSON, Parquet, .xlsx, .gz or .zip file of at most 64 MB and 250,000 rows,
    a pandas or Polars frame, parsed JSON, or a list of these. Columns are recognised by their meaning.
    Forwards and discount factors come from put-call parity, American prices lose their early-exercise
    premium, and one out-of-the-money quote is kept for each strike. `summary()` tells the rest, and a
    result that makes little sense comes with a warning.

    The options supply what the source lacks, or overrule it. An error names the one that is needed.

    - `date`, `expiry`, `underlying`: the value, or which one to keep if there are several.
    - `rate`, `dividend`, `forward`: one number, or one for each live expiry in order. The first two may
      be a `Curve`.
    - `cash`: known dividends, as `Dividends` or as {ex-date: amount}.
    - `exercise`: "american" or "european".
    - `columns`: the name of the column for a meaning, as in {"expiry": "Verfall", "call_bid": "#3"}.
    - `in_coin`: whether prices are fractions of the underlying.
    - `decimal` ("." or ","), `dayfirst`: how to read 1,234 and 01/02/2024 if nothing else shows.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"Strike": [95, 105], "Days": 73, "Call": [7.2, 2.1], "Put": [1.26, 6.06]})
    >>> quotes = lj.read_quotes(table)
    >>> quotes.forward.round(4), quotes.discount.round(4), quotes.price
    (array([101., 101.]), array([0.99, 0.99]), array([1.26, 2.1 ]))
    """
    # These load pandas, which `import levyjax` should not wait for.
    from levyjax.quotes import chain, given, prices, screen, sense, units
    from levyjax.quotes.forwards import Forwards
    from levyjax.quotes.ledger import Ledger
    from levyjax.quotes.tables import dates, layout, names

    _check_options(spot, decimal, exercise, in_coin)
    quoted = dates.given_moment(date, "date", dayfirst)
    ending = dates.given_moment(expiry, "expiry", dayfirst)
    ledger = Ledger()
    hints = layout.Hints(names.chosen_columns(columns), decimal, dayfirst, quoted, ending)
    rows = _rows_of(source, hints, ledger)
    rows = ledger.drop(rows, ~(rows["strike"].fillna(rows["moneyness"]) > 0), "unreadable")
    rows, name = chain.one_underlying(rows, underlying)
    rows, quoted = chain.one_date(rows, quoted, ledger)
    rows = chain.with_maturity(rows, quoted, ending)
    rows = ledger.drop(rows, rows["maturity"].isna(), "unreadable")
    rows = ledger.drop(rows, rows["maturity"] <= 0, "expired")

    stated = rows["index"].fillna(rows["spot"])
    level = float(stated[stated > 0].median() if spot is None else spot)
    rows = units.with_strikes(rows, level, ledger)
    rows = prices.with_prices(rows if in_coin else units.with_quoted_vols(rows, level, ledger), ledger)
    rows, coin = units.in_one_unit(prices.without_duplicates(rows, ledger), level, in_coin, ledger)
    dividends = given.given_cash(cash, quoted, dayfirst)
    market = given.given_market(rows["maturity"], rate, dividend, forward, dividends)
    forwards = Forwards(rows, level, market, coin, ledger)
    american = _is_american(rows, exercise, coin, name, level, ledger)
    rows = screen.screened(forwards.american(spot is not None) if american else forwards.european(), ledger)

    sense.check_sense(rows, level, name, rate is not None, ledger)
    if count := ledger.dropped["unreadable"]:
        ledger.warn(f"left out {count} options whose strike, expiry or type could not be read")
    for message in ledger.warnings:
        warnings.warn(message, stacklevel=2)
    arrays: dict[str, Any] = {column: rows[column].to_numpy(copy=True) for column in (*COLUMNS, *RAW_COLUMNS)}
    return Quotes(
        **arrays,
        spot=level if np.isfinite(level) else float(arrays["forward"][0] * arrays["discount"][0]),
        underlying=name,
        date=f"{quoted:%Y-%m-%d}" if quoted else "",
        dropped=dict(ledger.dropped),
        notes=tuple(ledger.notes),
        exercise="american" if american else "european",
        cash=() if market.cash is None else tuple(zip(market.cash.times, market.cash.amounts, strict=True)),
        columns=ledger.columns,
    )


def _check_options(spot: Any, decimal: Any, exercise: Any, in_coin: Any) -> None:
    if spot is not None:
        enforce([POSITIVE.rule("spot", as_real(spot, "spot"))])
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', but is {decimal!r}")
    if exercise is not None and str(exercise).lower() not in ("american", "european"):
        raise ValueError(f"exercise must be 'american' or 'european', but is {exercise!r:.60}")
    if not isinstance(in_coin, bool | np.bool_ | None):
        raise TypeError(f"in_coin must be True or False, but is {in_coin!r:.60}")


def _rows_of(source: Any, hints: Any, ledger: Any) -> Any:
    """A frame of every option in the sources."""
    import pandas as pd

    from levyjax.quotes.sources.files import read_sheets
    from levyjax.quotes.tables.layout import read_table

    sheets, tables = read_sheets(source, hints.columns), []
    for sheet in sheets:
        try:
            tables.append(read_table(sheet, hints, ledger, sheets))
        except ValueError as error:
            raise ValueError(f"{sheet.name}: {error}") from None
    return pd.concat(tables, ignore_index=True)


def _is_american(rows: Any, exercise: str | None, coin: bool, name: str, spot: float, ledger: Any) -> bool:
    """Whether there is a premium to take out. Volatilities have none."""
    from levyjax.quotes.exercise import american_evidence

    asked = exercise is not None and exercise.lower() == "american"
    if asked and coin:
        raise ValueError("prices in coin are those of European options: leave out exercise= (--exercise)")
    if coin or rows["price"].isna().all():
        return False
    if asked:
        ledger.note("The options are American, and their early-exercise premium is taken out.")
    elif exercise is None and (evidence := american_evidence(rows, name, spot, ledger.captions)):
        ledger.note(
            f"The options are taken for American ({evidence}), and their early-exercise premium is taken "
            "out: see exercise= (--exercise)."
        )
        return True
    return asked
