"""Dividends of known cash amounts."""

from collections.abc import Iterator
from typing import Self

import equinox as eqx
import numpy as np

from levyjax._core.records import Flag, Real, Record, replaced
from levyjax._core.rules import FINITE, NON_NEGATIVE, Rule
from levyjax.markets.schedules import check_lengths, series
from levyjax.markets.times import after, further_off, not_after


class Dividends(Record):
    """Cash `amounts` that the asset sheds at the ex-dates `times`, for a market's `cash`.

    At each ex-date after today and up to an option's maturity, the spot drops to max(S − amount, 0).
    With `escrowed=True` the model drives S less the present value of the dividends left up to that
    maturity. Payoffs and barriers are on S either way.

    >>> cash = lj.Dividends(times=[0.25, 0.75], amounts=[1.5, 1.5])
    >>> print(lj.Market(100, cash=cash).forward(np.array([0.5, 1.0])))
    [98.5 97. ]
    """

    times: Real = series()
    amounts: Real = series()
    escrowed: bool = eqx.field(default=False, static=True)

    def rules(self) -> Iterator[Rule]:
        if not isinstance(self.escrowed, bool | np.bool_):
            raise ValueError(f"escrowed must be True or False, but is {self.escrowed!r:.60}")
        check_lengths(times=self.times, amounts=self.amounts)
        yield FINITE.rule("times", self.times)
        yield Rule(
            "times", self.times, not_after(self.times[:-1], self.times[1:]).all(), "be in increasing order"
        )
        yield NON_NEGATIVE.rule("amounts", self.amounts)

    def postponed(self, time: Real) -> Self:
        """The same amounts, with the ex-dates that are still to come `time` further off."""
        return replaced(self, times=further_off(self.times, time))


def is_due(ex_date: Real, maturity: Real, time: Real = 0.0) -> Flag:
    """Whether an ex-date counts for an option: it is after today, or after `time`, and up to the maturity."""
    return after(ex_date, time) & not_after(ex_date, maturity)
