"""Term structures of interest rates and dividend yields."""

from collections.abc import Iterator
from typing import Any, Self, final

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.promotion import with_standard_promotion
from levyjax._core.records import Real, Record, as_real, replaced
from levyjax._core.rules import FINITE, POSITIVE, Rule
from levyjax.markets.schedules import check_lengths, increasing, series
from levyjax.markets.times import after


class Curve(Record):
    """Continuous zero `rates` at increasing `times`, for a market's `rate` or `dividend`.

    The log discount factor −rate·time is linear between knots, from 0 today, and the last
    forward rate goes on.

    >>> curve = lj.Curve(times=[1, 2], rates=[0.01, 0.04])
    >>> print(np.round(curve.zero_rate([0.5, 1.5, 3]), 4))
    [0.01 0.03 0.05]
    """

    times: Real = series()
    rates: Real = series()

    def rules(self) -> Iterator[Rule]:
        check_lengths(least=1, times=self.times, rates=self.rates)
        yield POSITIVE.rule("times", self.times)
        yield increasing("times", self.times)
        yield FINITE.rule("rates", self.rates)

    def knots(self) -> Real:
        """The times at which the forward rate may jump. It does not at the last, as that rate goes on."""
        return self.times[:-1]

    @with_standard_promotion
    def accrued(self, time: Real) -> Array:
        """The forward rate's integral from today to `time`: minus the log discount factor."""
        times, totals = (jnp.pad(column, (1, 0)) for column in (self.times, self.times * self.rates))
        # A knot belongs to the period that it ends.
        period = after(jnp.asarray(time)[..., None], self.knots()).sum(-1)
        return totals[period] + self.forward_rates()[period] * (time - times[period])

    @with_standard_promotion
    def forward_rates(self) -> Array:
        """The forward rate in the period that ends at each knot."""
        return jnp.diff(self.times * self.rates, prepend=0.0) / jnp.diff(self.times, prepend=0.0)

    @with_standard_promotion
    def zero_rate(self, time: Real) -> Array:
        """The continuous zero rate to `time`."""
        time = as_real(time, "time")
        later = jnp.where(time > 0, time, self.times[0])
        return self.accrued(later) / later

    def shifted(self, rate: Real) -> Self:
        """The curve with `rate` added at every knot."""
        return replaced(self, rates=self.rates + rate)

    def postponed(self, time: Real) -> Self:
        """The same zero rates, at knots that are `time` further off."""
        return replaced(self, times=self.times + time)


@final
class PaddedCurve(Curve):
    """A curve of `count` knots, followed by others that no option lives to see."""

    count: Real

    def knots(self) -> Real:
        return jnp.where(np.arange(1, len(self.times)) < self.count, self.times[:-1], self.times[1:])


def as_rate(value: Any, field: str) -> Any:
    """A curve as it is, and anything else as flat rates."""
    return value if isinstance(value, Curve) else as_real(value, field)


def forward_rates(rate: Any) -> Array:
    """All the forward rates of a curve, or of one flat rate."""
    return rate.forward_rates() if isinstance(rate, Curve) else jnp.atleast_1d(rate)


def accrued(rate: Any, end: Real, start: Real | None = None) -> Array:
    """The integral of a curve or a flat rate from `start`, or from today, to `end`."""
    if isinstance(rate, Curve):
        return rate.accrued(end) if start is None else rate.accrued(end) - rate.accrued(start)
    return rate * (end if start is None else end - start)
