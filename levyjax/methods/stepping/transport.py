"""How values move back over a step when the drift depends on the log price.

A step convolves with the Lévy process, and reads the result where the drift takes each point.
"""

import dataclasses
from collections.abc import Callable
from typing import ClassVar, Protocol, Self, runtime_checkable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.methods.stepping.dynamics import Dynamics, Step
from levyjax.methods.stepping.loop import roll_back
from levyjax.models.levy import LevyModel
from levyjax.numerics.cells import Grid
from levyjax.numerics.elementary import expm1, exprel
from levyjax.pytrees import Real

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SURVEY_STEPS = 256


@runtime_checkable
class DrivenModel(Protocol):
    """d log S = drift(t, log S) dt + dL."""

    driver: LevyModel
    drift: Callable[[Array, Array], Array]


@runtime_checkable
class RevertingModel(DrivenModel, Protocol):
    """A driven model whose drift is linear, with a slope of −speed."""

    speed: Real

    def pull(self, log_price: Real, t: Real) -> Array: ...

    def log_characteristic(self, u: Array, t: Real) -> Array: ...


class _Transport(Dynamics):
    scale_free: ClassVar[bool] = False

    def exponents(self, u: Array) -> Array:
        return self.model.driver.exponent(u)[None]

    def moment_bounds(self) -> tuple[Real, Real]:
        return self.model.driver.moment_bounds()


class Reverting(_Transport):
    """Mean reversion, whose step is exact. Short steps get a cheaper quadrature of the exponent."""

    short_steps: bool = eqx.field(static=True)

    def memory(self, duration: Array) -> Array:
        return duration * exprel(-self.model.speed * duration)

    def span(self, low: Array, high: Array, reach: Array, duration: Array) -> tuple[Array, Array]:
        down, up = self.model.pull(low, duration), self.model.pull(high, duration)
        return low + jnp.minimum(down, 0) - reach[0], high + jnp.maximum(up, 0) + reach[1]

    def pace(self, low: Array, high: Array, duration: Array) -> Array:
        return jnp.abs(self.market.rate) + self.model.speed / 4

    def change(self, u: Array, length: Array) -> Array:
        if self.short_steps:
            shrinking = jnp.exp(-self.model.speed * length * (1 + _NODES[:, None]) / 2)
            log = length / 2 * (_WEIGHTS[:, None] * self.model.driver.exponent(u * shrinking)).sum(0)
        else:
            log = self.model.log_characteristic(u, length)
        return expm1(log - self.market.rate * length)[None, None]

    def transition(self, grid: Grid, length: Array) -> Step:
        spread = super().transition(grid, length)
        return lambda values, start: grid.compose(spread(values, start), lambda x: self.model.pull(x, length))

    def last_step(self, grid: Grid, values: Array, length: Array, x: Array) -> Array:
        return super().last_step(grid, values, length, x + self.model.pull(x, length))


class Drifting(_Transport):
    """Any drift, by `substeps` Strang splittings to a step. That is of second order in time."""

    substeps: int = eqx.field(static=True, default=1)
    exact: ClassVar[bool] = False

    def in_substeps(self, count: int) -> Self:
        return dataclasses.replace(self, substeps=count)

    def span(self, low: Array, high: Array, reach: Array, duration: Array) -> tuple[Array, Array]:
        # A jump may come last, or first and then be carried further by the drift.
        paths, _ = self._survey(jnp.stack([low, high, low - reach[0], high + reach[1]]), duration)
        lowest, highest = paths.min(0), paths.max(0)
        return jnp.minimum(lowest[0] - reach[0], lowest[2]), jnp.maximum(highest[1] + reach[1], highest[3])

    def pace(self, low: Array, high: Array, duration: Array) -> Array:
        _, slopes = self._survey(jnp.stack([low, high]), duration)
        return jnp.abs(self.market.rate) + jnp.abs(slopes).max() / 4

    def change(self, u: Array, length: Array) -> Array:
        return expm1(length * (self.exponents(u) - self.market.rate))[None]

    def transition(self, grid: Grid, length: Array) -> Step:
        dt = length / self.substeps
        half_spread = super().transition(grid, dt / 2)

        def substep(values: Array, start: Array) -> Array:
            moved = grid.compose(half_spread(values, start), lambda x: self._pull(grid, x, start, dt))
            return half_spread(moved, start)

        def step(values: Array, start: Array) -> Array:
            times = start + dt * jnp.arange(self.substeps + 1)
            return roll_back(values, times, lambda _: substep, lambda values, _: (values, None))[0]

        return step

    def _drift(self, t: Array, x: Array) -> Array:
        return jnp.vectorize(self.model.drift)(t, x).astype(float)

    def _pull(self, grid: Grid, x: Array, start: Array, dt: Array) -> Array:
        """How far the drift moves `x`, by a Runge-Kutta step that stays bounded where it is stiff."""
        limit = grid.width * grid.cells / 4
        move = total = jnp.zeros_like(x)
        for part, weight in ((0.0, 1), (0.5, 2), (0.5, 2), (1.0, 1)):
            move = jnp.clip(dt * self._drift(start + part * dt, x + part * move), -limit, limit)
            total += weight / 6 * move
        return total

    def _survey(self, x: Array, duration: Array) -> tuple[Array, Array]:
        """Rough paths of the drift alone, and its slope along them."""
        dt = duration / _SURVEY_STEPS

        def advance(x: Array, t: Array) -> tuple[Array, tuple[Array, Array]]:
            drift, slope = jax.jvp(lambda x: self._drift(t, x), (x,), (jnp.ones_like(x),))
            return x + dt * drift / (1 + dt * jnp.maximum(-slope, 0)), (x, slope)

        return jax.lax.scan(advance, x, dt * jnp.arange(_SURVEY_STEPS + 1))[1]
