"""Lévy models that take over from each other at fixed times."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.branches import only_if
from levyjax._core.records import Real, replaced
from levyjax._core.rules import POSITIVE, Rule, hold_throughout, is_concrete
from levyjax._core.sharding import varying_as
from levyjax.markets.schedules import check_lengths, increasing, series
from levyjax.markets.times import meets, time_within
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import MartingaleModel
from levyjax.models.levy import LevyModel, require_levy
from levyjax.models.normal_jumps import (
    HasNormalJumps,
    NormalJumps,
    normal_jumps_of,
    with_parts_rid_of_narrow_jumps,
)
from levyjax.models.stacks import Stack, stacks


def _as_pieces(value: Any, field: str) -> tuple[LevyModel, ...]:
    if not (isinstance(value, list | tuple) and all(isinstance(piece, LevyModel) for piece in value)):
        raise TypeError(f"{field} must be a list of Lévy models, but is {value!r:.60}")
    return tuple(value)


@final
class Piecewise(MartingaleModel, AdditiveModel, HasNormalJumps):
    """Lévy model i drives the period (times[i − 1], times[i]], with its own drift correction.

    The first period starts today, and the last model goes on after its time. With ψ_i the corrected
    exponents and d_i(t) the time spent in period i, log E exp(iuX_t) = Σ d_i(t)·ψ_i(u).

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
        for index, model in enumerate(self.models):
            require_levy(f"models[{index}]", model)
        yield from self._rules_of_pieces(lambda model: model.rules())

    def pricing_rules(self) -> Iterator[Rule]:
        return self._rules_of_pieces(lambda model: model.pricing_rules())

    @property
    def stationary_between_breaks(self) -> bool:
        return True

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return self.log_increment(u, 0.0, t)

    def log_increment(self, u: Array, start: Real, end: Real) -> Array:
        def add_piece(stack: Stack, total: Array, piece: tuple[Any, Array, Array]) -> tuple[Array, None]:
            numbers, first, last = piece
            drives = meets(start, end, first, last)

            def add(total: Array) -> Array:
                # Where a piece has no part, u may lie outside its strip.
                exponent = stack.model(numbers).log_return_characteristic(jnp.where(drives, u, 0j), 1.0)
                return total + time_within(start, end, first, last) * exponent

            return only_if(drives, add, total), None

        firsts, lasts = self._periods()
        shape = jnp.broadcast_shapes(*map(jnp.shape, (u, start, end)))
        total = varying_as(jnp.zeros(shape, complex), (self, u, start, end))
        for stack in stacks(self.models):
            pieces = stack.numbers, firsts[stack.places], lasts[stack.places]
            total, _ = jax.lax.scan(functools.partial(add_piece, stack), total, pieces)
        return total

    def break_times(self) -> Array:
        return jnp.asarray(self.times[:-1])

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        return self.forward_moment_bounds(0.0, t)

    def forward_moment_bounds(self, start: Real, end: Real, in_shares: bool = False) -> tuple[Real, Real]:
        firsts, lasts = self._periods()
        drives = meets(jnp.asarray(start)[..., None], jnp.asarray(end)[..., None], firsts, lasts)
        lower, upper = jnp.asarray(-math.inf), jnp.asarray(math.inf)
        for stack in stacks(self.models):
            (lowers, uppers), counts = (
                stack.map(lambda model: model.moment_bounds()),
                drives[..., stack.places],
            )
            lower = jnp.maximum(lower, jnp.where(counts, lowers, -math.inf).max(-1))
            upper = jnp.minimum(upper, jnp.where(counts, uppers, math.inf).min(-1))
        return lower, upper

    def normal_jumps(self) -> tuple[NormalJumps, ...]:
        last = len(self.models) - 1
        return tuple(
            source._replace(
                start=self.times[i - 1] if i else -math.inf, end=self.times[i] if i < last else math.inf
            )
            for i, model in enumerate(self.models)
            for source in normal_jumps_of(model)
        )

    def without_narrow_jumps(self, sharpness: Real) -> Self:
        return with_parts_rid_of_narrow_jumps(self, sharpness)

    def postponed(self, time: Real) -> Self:
        return replaced(self, times=self.times + time)

    def _periods(self) -> tuple[Array, Array]:
        """Where each period starts and ends. The first has no start, so that it holds today."""
        edges = jnp.pad(self.break_times(), 1, constant_values=(-math.inf, math.inf))
        return edges[:-1], edges[1:]

    def _rules_of_pieces(self, rules_of: Callable[[LevyModel], Iterable[Rule]]) -> Iterator[Rule]:
        """Each piece's rules by name; or, under tracing, when no message is made, all of a kind at once."""
        if any(map(is_concrete, jax.tree.leaves(self.models))):
            for index, model in enumerate(self.models):
                yield from (rule._replace(field=f"models[{index}]: {rule.field}") for rule in rules_of(model))
            return
        for stack in stacks(self.models):
            holds = stack.map(lambda model: hold_throughout(rules_of(model)))
            yield Rule("models", holds, holds.all(), "each keep to their own rules")
