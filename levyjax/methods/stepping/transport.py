"""Dynamics whose drift depends on the log price.

A step convolves with the Lévy process, and reads the result where the drift takes each point.
"""

import math
from typing import Any, ClassVar, final

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real
from levyjax._core.sharding import varying_as
from levyjax.markets.curves import accrued
from levyjax.markets.market import Feature
from levyjax.methods.stepping import resolution
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.layout import Layout
from levyjax.methods.stepping.line import LineDynamics, LineStepper
from levyjax.models.capabilities import Driven
from levyjax.numerics.elementary import expm1, exprel
from levyjax.numerics.quadrature import gauss

_NODES, _WEIGHTS = gauss(4)
# Enough for a rough picture of a drift that changes with the seasons.
_PROBE_STEPS = 256
# A drift of slope s needs as many time steps as an interest rate of s times this. Fitted to random models.
_PACE_OF_SLOPE = 0.25


class _Transport(LineDynamics):
    scale_free: ClassVar[bool] = False
    honoured: ClassVar[Feature] = Feature.MARKET

    def exponents(self, u: Array, maturity: Array) -> Array:
        return self.model.driver.exponent(u)[None]

    def moment_bounds(self, maturity: Array) -> tuple[Real, Real]:
        return self.model.driver.moment_bounds()

    def carry(self, end: Array, start: Array | None = None) -> Array:
        return jnp.zeros_like(end)

    def sizes(self, claim: Claim) -> tuple[resolution.Size, ...]:
        return resolution.TRANSPORTED if claim.schedule.continuous else super().sizes(claim)


@final
class Reversion(_Transport):
    """Mean reversion, whose step is exact."""

    def memory(self, duration: Array) -> Array:
        return duration * exprel(-self.model.speed * duration)

    def span(self, low: Array, high: Array, reach: Array, duration: Array) -> tuple[Array, Array]:
        down, up = self.model.pull(low, duration), self.model.pull(high, duration)
        return low + jnp.minimum(down, 0) - reach[0], high + jnp.maximum(up, 0) + reach[1]

    def pace(self, x: Array, duration: Array) -> Array:
        return _PACE_OF_SLOPE * self.model.speed

    def stepper(self, claim: Claim, layout: Layout, cells: int, steps: int) -> LineStepper:
        return _ReversionStepper(claim.schedule.continuous, self, claim, layout, cells)


class _ReversionStepper(LineStepper):
    def __init__(self, short_steps: bool, *problem: Any) -> None:
        super().__init__(*problem)
        self.short_steps = short_steps

    def change(self, start: Array, length: Array) -> Array:
        if self.short_steps:  # A few nodes then integrate the exponent.
            shrinking = jnp.exp(-self.model.speed * length * _NODES[:, None])
            log = length * (_WEIGHTS[:, None] * self.model.driver.exponent(self.u * shrinking)).sum(0)
        else:
            log = self.model.log_characteristic(self.u, length)
        return expm1(log - accrued(self.market.rate, start + length, start))[None, None]

    def step(self, multiplier: Any, state: Array, start: Array, length: Array) -> Array:
        spread = super().step(multiplier, state, start, length)
        return self.grid.compose(spread, lambda x: self.model.pull(x, length))

    def carried(self, x: Array, length: Array) -> Array:
        return x + self.model.pull(x, length)


@final
class Drift(_Transport):
    """Any drift, by Strang splitting, which is of second order in time."""

    exact: ClassVar[bool] = False
    tolerances: ClassVar[tuple[float, float]] = 1e-4, 1e-4
    slack: ClassVar[float] = 100.0

    def span(self, low: Array, high: Array, reach: Array, duration: Array) -> tuple[Array, Array]:
        # A jump may come last, or first and then be carried further by the drift.
        paths, _ = self._probe(jnp.stack([low, high, low - reach[0], high + reach[1]]), duration)
        lowest, highest = paths.min(0), paths.max(0)
        return jnp.minimum(lowest[0] - reach[0], lowest[2]), jnp.maximum(highest[1] + reach[1], highest[3])

    def pace(self, x: Array, duration: Array) -> Array:
        _, slopes = self._probe(jnp.stack([x.min(), x.max()]), duration)
        return _PACE_OF_SLOPE * jnp.abs(slopes).max()

    def sizes(self, claim: Claim) -> tuple[resolution.Size, ...]:
        return resolution.TRANSPORTED if claim.schedule.continuous else resolution.SPLIT

    def stepper(self, claim: Claim, layout: Layout, cells: int, steps: int) -> LineStepper:
        schedule = claim.schedule
        if schedule.continuous:
            return _DriftStepper(1, self, claim, layout, cells)
        # Dates of the user's own may leave long gaps.
        dates = schedule.dates
        gaps = dates if schedule.evenly_spaced else min(len(dates) + 1, 2 + len(dates) // 8)
        return _DriftStepper(math.ceil(steps / gaps), self, claim, layout, cells)

    def _probe(self, x: Array, duration: Array) -> tuple[Array, Array]:
        """Rough paths of the drift alone, and its slope along them."""
        dt = duration / _PROBE_STEPS

        def advance(x: Array, t: Array) -> tuple[Array, tuple[Array, Array]]:
            drift, slope = jax.jvp(lambda x: _drift(self.model, t, x), (x,), (jnp.ones_like(x),))
            return x + dt * drift / (1 + dt * jnp.maximum(-slope, 0)), (x, slope)

        return jax.lax.scan(advance, varying_as(x, self, dt), dt * jnp.arange(_PROBE_STEPS + 1))[1]


class _DriftStepper(LineStepper):
    reads_through_step: ClassVar[bool] = False

    def __init__(self, splits: int, *problem: Any) -> None:
        super().__init__(*problem)
        self.splits = splits

    def change(self, start: Array, length: Array) -> Array:
        """That of half a split."""
        log = length * self.model.driver.exponent(self.u) - accrued(self.market.rate, start + length, start)
        return expm1(log / (2 * self.splits))[None, None]

    def step(self, multiplier: Any, state: Array, start: Array, length: Array) -> Array:
        dt, spread = length / self.splits, super().step

        def split(state: Array, time: Array) -> tuple[Array, None]:
            moved = self.grid.compose(spread(multiplier, state, time, dt), lambda x: self._pull(x, time, dt))
            return spread(multiplier, moved, time, dt), None

        times = start + dt * jnp.arange(self.splits)
        return jax.lax.scan(jax.checkpoint(split, prevent_cse=False), state, times, reverse=True)[0]

    def _pull(self, x: Array, start: Array, dt: Array) -> Array:
        """How far the drift moves `x`, by a Runge-Kutta step that stays bounded where it is stiff."""
        limit = self.grid.width * self.grid.cells / 4
        move = total = jnp.zeros_like(x)
        for part, weight in ((0.0, 1), (0.5, 2), (0.5, 2), (1.0, 1)):
            move = jnp.clip(dt * _drift(self.model, start + part * dt, x + part * move), -limit, limit)
            total += weight / 6 * move
        return total


def _drift(model: Driven, t: Array, x: Array) -> Array:
    return jnp.vectorize(model.drift)(t, x).astype(float)
