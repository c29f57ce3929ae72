"""What contracts share whose value depends on the path: a payoff of the user's own, and dates."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.callables import function
from levyjax.checks import Rule
from levyjax.contracts.base import Contract
from levyjax.pytrees import Real, as_real

_MOST_DATES = 2**20


@jax.tree_util.register_static
class Count(int):
    """A number of dates. It sets the length of a loop, so it is never traced."""


def _as_dates(value: Any, field: str) -> Any:
    if np.isscalar(value) or getattr(value, "ndim", None) == 0:
        if isinstance(value, jax.core.Tracer) or np.asarray(value).dtype.kind not in "iu" or value < 1:
            raise ValueError(f"{field} must be a fixed count >= 1 or a list of times, but is {value!r:.60}")
        if value > _MOST_DATES:
            raise ValueError(f"{field} must be at most {_MOST_DATES} to fit in memory, but is {value}")
        return Count(value)
    times = as_real(value, field)
    if times.ndim != 1 or not times.size:
        raise ValueError(f"{field} must be a count or a flat list of times, but has shape {times.shape}")
    return times


class PathDependent(Contract):
    """A contract that is priced by time steps, and so may carry any `payoff`."""

    payoff: Callable[..., Array] | None = function(default=None, kw_only=True)

    def gain(self, *spots: Array) -> Array:
        """What exercise pays at these prices of one asset or two. It is negative out of the money."""
        if self.payoff is not None:
            paid = jnp.vectorize(self.payoff)(*spots, self.strike)
            return jnp.asarray(paid, dtype=float)
        return jnp.where(self.call, 1.0, -1.0) * (spots[0] - sum(spots[1:]) - self.strike)

    def paid(self, *spots: Array) -> Array:
        """What the contract pays at maturity: a user's payoff as it is, whatever its sign."""
        gain = self.gain(*spots)
        return gain if self.payoff is not None else jnp.maximum(gain, 0.0)


class Dated(PathDependent):
    """A contract with `dates`: a count of equally spaced ones, or a list of times."""

    dates: Any = eqx.field(metadata={"convert": _as_dates}, kw_only=True)

    @property
    def evenly_spaced(self) -> bool:
        """Whether `dates` is a count."""
        return isinstance(self.dates, int)

    def times(self) -> Array:
        """The dates in years from today, along a last axis."""
        if self.evenly_spaced:
            return jnp.asarray(self.maturity)[..., None] * (jnp.arange(1, self.dates + 1) / self.dates)
        maturity = jnp.asarray(self.maturity)[..., None]
        return jnp.where(self.dates < maturity, self.dates, maturity)

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        if not self.evenly_spaced:
            dates = self.dates
            yield Rule("dates", dates, (dates >= 0).all(), "be >= 0")
            yield Rule("dates", dates, (dates[1:] > dates[:-1]).all(), "be in increasing order")
            in_time = dates[-1] <= self.maturity * (1 + 8 * np.finfo(dates.dtype).eps)
            yield Rule("the last of dates", dates[-1], in_time, "be <= maturity")

    def postponed(self, time: Real) -> Self:
        later = super().postponed(time)
        return later if self.evenly_spaced else eqx.tree_at(lambda c: c.dates, later, self.dates + time)
