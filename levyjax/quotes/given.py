"""The market as far as the caller gives it."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from levyjax._core.records import as_real
from levyjax._core.rules import POSITIVE, Interval, enforce
from levyjax.markets.curves import Curve, accrued
from levyjax.markets.dividends import Dividends, is_due
from levyjax.quotes.tables.dates import given_moment

_FRACTION = Interval(-1.0, 1.0, demand="be a fraction between -1 and 1 (0.03 for 3%)")
# Each round gains the digits of the dividends' share of the spot.
_ROUNDS = 12


class Given(NamedTuple):
    """Series by maturity, NaN where the caller says nothing, and the cash dividends still to come."""

    rate: pd.Series
    dividend: pd.Series
    forward: pd.Series
    cash: Dividends | None

    def cash_worth(self, carry: Any, maturity: Any) -> Any:
        """The dividends up to each maturity, discounted at its `carry`, the rate less the yield."""
        if self.cash is None:
            return 0.0
        times, amounts = np.asarray(self.cash.times)[:, None], np.asarray(self.cash.amounts)[:, None]
        due = is_due(times, np.asarray(maturity))
        return np.sum(amounts * np.exp(-np.asarray(carry) * times) * due, axis=0)

    def forward_from(self, spot: Any, carry: Any, maturity: Any) -> Any:
        """The forwards that a spot and these carries give."""
        return (spot - self.cash_worth(carry, maturity)) * np.exp(carry * maturity)

    def carry_from(self, spot: Any, forward: Any, maturity: Any) -> Any:
        """The inverse of `forward_from`."""
        carry = np.log(forward / spot) / maturity
        for _ in range(0 if self.cash is None else _ROUNDS):
            driven = np.maximum(spot - self.cash_worth(carry, maturity), 0.01 * spot)
            carry = np.log(forward / driven) / maturity
        return carry


def given_market(
    maturities: pd.Series, rate: Any, dividend: Any, forward: Any, cash: Dividends | None
) -> Given:
    """The caller's values for each live expiry."""
    maturity = pd.Index(np.unique(maturities)).to_series()
    return Given(
        _per_expiry("rate", rate, _FRACTION, maturity),
        _per_expiry("dividend", dividend, _FRACTION, maturity),
        _per_expiry("forward", forward, POSITIVE, maturity),
        cash,
    )


def _per_expiry(name: str, given: Any, domain: Interval, maturity: pd.Series) -> pd.Series:
    if given is None:
        return maturity * np.nan
    if isinstance(given, Curve) and name != "forward":
        given = np.asarray(accrued(given, maturity.to_numpy(), None)) / maturity.to_numpy()
    values = np.asarray(as_real(given, name))
    enforce([domain.rule(name, values)])
    if values.size not in (1, len(maturity)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {len(maturity)} live expiries in order, "
            f"but has {values.size}"
        )
    return pd.Series(np.broadcast_to(values.ravel(), len(maturity)), maturity.index, float, copy=True)


def given_cash(cash: Any, date: dt.datetime | None, dayfirst: bool | None) -> Dividends | None:
    """The dividends after the quote date, from `Dividends`, or from ex-dates or times with their amounts.

    The command line, which does not know the quote date, passes a function of it.
    """
    if cash is None:
        return None
    if callable(cash):
        cash = cash(f"{date:%Y-%m-%d}" if date else None)
    if not isinstance(cash, Dividends):
        try:
            entries = cash.items() if isinstance(cash, Mapping) else cash
            listed = [(when, float(amount)) for when, amount in entries]
        except (TypeError, ValueError):
            raise TypeError(
                f"cash must be Dividends(times, amounts) or {{ex-date: amount}}, but is {cash!r:.60}"
            ) from None
        pairs = sorted((_years_until(when, date, dayfirst), amount) for when, amount in listed)
        cash = Dividends([time for time, _ in pairs], [amount for _, amount in pairs])
    times, amounts = np.asarray(cash.times), np.asarray(cash.amounts)
    ahead = is_due(times, np.inf) & (amounts > 0)
    return Dividends(times[ahead], amounts[ahead], escrowed=True) if ahead.any() else None


def _years_until(when: Any, date: dt.datetime | None, dayfirst: bool | None) -> float:
    if isinstance(when, int | float | np.number) and when < 100:
        return float(when)
    ex_date = given_moment(when, "an ex-date of cash", dayfirst)
    if date is None or ex_date is None:
        raise ValueError("cash has ex-dates, but the quotes do not say their date: pass date= (--date)")
    return (ex_date.date() - date.date()).days / 365
