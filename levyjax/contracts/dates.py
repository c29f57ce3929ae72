"""The dates on which a contract looks at the price."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real, as_real, replaced
from levyjax._core.rules import MOST_TIMES, Rule, check_size
from levyjax._core.tracing import Tracer
from levyjax.contracts.base import Contract
from levyjax.markets.schedules import Padded, capacity_of, count_of, increasing, values_of
from levyjax.markets.times import even_dates, further_off, not_after, within_life

_MOST_DATES = 2**20


@jax.tree_util.register_static
class Count(int):
    """A number of dates. It sets the length of a loop, so it is never traced."""


def _as_dates(value: Any, field: str) -> Any:
    if np.isscalar(value) or getattr(value, "ndim", None) == 0:
        if isinstance(value, Tracer) or np.asarray(value).dtype.kind not in "iu" or value < 1:
            raise ValueError(f"{field} must be a fixed count >= 1 or a list of times, but is {value!r:.60}")
        if value > _MOST_DATES:
            raise ValueError(f"{field} must be at most {_MOST_DATES} to fit in memory, but is {value}")
        return Count(value)
    check_size(field, value, MOST_TIMES)
    times = as_real(value, field)
    if times.ndim != 1 or not times.size:
        raise ValueError(f"{field} must be a count or a flat list of times, but has shape {times.shape}")
    return times


if TYPE_CHECKING:
    from dataclasses import field as schedule
else:

    def schedule(**options: Any) -> Any:
        """Declare `dates`. With `default=None` they may be left out, which means continuously."""
        return eqx.field(metadata={"convert": _as_dates}, **options)


class Dated(Contract):
    """A contract with `dates`: a count of equal steps that end at maturity, a list of times, or None."""

    if TYPE_CHECKING:  # To a checker this is a field, which must not come before those of subclasses.
        dates: Any = schedule(default=None, kw_only=True)
    else:
        dates: eqx.AbstractVar[Any]
    # Whether leaving `dates` out is an error, for a contract that has no continuous form.
    needs_dates: ClassVar[bool] = False

    @property
    def continuous(self) -> bool:
        """Whether `dates` is left out."""
        return self.dates is None

    @property
    def evenly_spaced(self) -> bool:
        """Whether `dates` is a count."""
        return self.dates.values is None if isinstance(self.dates, Padded) else isinstance(self.dates, int)

    def times(self) -> Array:
        """The dates in years from today, along a last axis. Padding repeats the last."""
        maturity = jnp.asarray(self.maturity)[..., None]
        if self.evenly_spaced:
            count = count_of(self.dates)
            return even_dates(
                maturity, jnp.minimum(jnp.arange(1.0, capacity_of(self.dates) + 1), count), count
            )
        return within_life(values_of(self.dates), maturity)

    def ends_on_date(self) -> Array | bool:
        """Whether maturity is among the dates."""
        return self.continuous or self.evenly_spaced or not_after(self.maturity, values_of(self.dates)[-1])

    def rules(self) -> Iterator[Rule]:
        if self.continuous and self.needs_dates:
            raise ValueError(f"{type(self).__name__} needs dates: a count of equal steps or a list of times")
        yield from super().rules()
        if not (self.continuous or self.evenly_spaced):
            dates = values_of(self.dates)
            yield Rule("dates", dates, not_after(0.0, dates).all(), "be >= 0")
            yield increasing("dates", self.dates)
            yield Rule("the last of dates", dates[-1], not_after(dates[-1], self.maturity), "be <= maturity")

    def postponed(self, time: Real) -> Self:
        later = super().postponed(time)
        if self.continuous or self.evenly_spaced:
            return later
        times = further_off(values_of(self.dates), time)
        return replaced(
            later, dates=replaced(self.dates, values=times) if isinstance(self.dates, Padded) else times
        )

    def kind(self) -> str:
        return super().kind() + " without dates" * self.continuous


__all__ = ["Count", "Dated", "schedule"]
