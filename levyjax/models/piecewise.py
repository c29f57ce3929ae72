"""Lévy models that take over from each other at fixed times."""

import functools
from collections.abc import Iterator
from typing import Any, Self, final

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from levyjax.checks import POSITIVE, Rule
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import MartingaleModel
from levyjax.models.levy import LevyModel
from levyjax.pytrees import Real
from levyjax.schedules import check_lengths, increasing, replaced, series


def _as_pieces(value: Any, field: str) -> tuple[LevyModel, ...]:
    if not (isinstance(value, list | tuple) and all(isinstance(piece, LevyModel) for piece in value)):
        raise TypeError(f"{field} must be a list of Lévy models, but is {value!r:.60}")
    return tuple(value)


@final
class Piecewise(MartingaleModel, AdditiveModel):
    """Lévy model i drives the period (times[i − 1], times[i]], with its own drift correction.

    The first period starts today, and the last model goes on after its time.

    >>> model = lj.Piecewise([lj.BlackScholes(0.1), lj.BlackScholes(0.7)], times=[0.5, 1])
    >>> option, market = lj.European(100, 1), lj.Market(100)
    >>> print(f"{lj.implied_vol(lj.price(model, option, market), option, market):.6f}")
    0.500000
    """

    models: tuple[LevyModel, ...] = eqx.field(metadata={"convert": _as_pieces})
    times: Real = series()
    held_parameters = ("times",)

    def rules(self) -> Iterator[Rule]:
        check_lengths(least=1, models=self.models, times=self.times)
        yield POSITIVE.rule("times", self.times)
        yield increasing("times", self.times)
        yield from super().rules()

    def pricing_rules(self) -> Iterator[Rule]:
        for model in self.models:
            yield from model.pricing_rules()

    def durations(self, t: Real) -> list[Array]:
        """How long each model has driven the price by time `t`."""
        ends = [jnp.where(t <= time, t, time) for time in self.times[:-1]]
        return [end - start for start, end in zip([0.0, *ends], [*ends, t], strict=True)]

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return self.log_increment(u, 0.0, t)

    def log_increment(self, u: Array, start: Real, end: Real) -> Array:
        total = jnp.zeros((), complex)
        for model, before, after in zip(self.models, self.durations(start), self.durations(end), strict=True):
            total += (after - before) * model.log_return_characteristic(u, 1.0)
        return total

    def break_times(self) -> Array:
        return jnp.asarray(self.times[:-1])

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        lowers, uppers = zip(*(model.moment_bounds() for model in self.models), strict=True)
        return functools.reduce(jnp.maximum, lowers), functools.reduce(jnp.minimum, uppers)

    def cone(self) -> Real:
        return functools.reduce(jnp.minimum, (model.cone() for model in self.models))

    def difficulty(self) -> int:
        return max(2, *(model.difficulty() for model in self.models))

    def postponed(self, time: Real) -> Self:
        return replaced(self, times=self.times + time)
