"""A put's value from its boundaries: the European's, plus what exercise earns (Kim, 1990).

    premium = ∫ [r·exp(−rt)·Φ(−d₋) − q·exp(x − qt)·Φ(−d₊)] dt,   d± = (x − b + (r − q)t)/(σ√t) ± σ√t/2,

where b is the log boundary at time t from today. A lower boundary's integral is subtracted.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.methods.early_exercise.boundary_iteration.boundary import Boundary, solve
from levyjax.methods.early_exercise.boundary_iteration.equation import contract, mismatch
from levyjax.methods.early_exercise.boundary_iteration.nodes import nodes, series_at
from levyjax.methods.early_exercise.boundary_iteration.normal import cumulative
from levyjax.methods.early_exercise.boundary_iteration.put import (
    Put,
    Sides,
    final_depth_and_horizon,
    sides_of,
)
from levyjax.numerics.fusion import stored
from levyjax.numerics.quadrature import gauss

# Φ is 0 or 1, to 1e-9, this many deviations out.
_REACH = 6.0
# Within this many deviations of a boundary, two terms of Taylor's series give gamma to 0.1%.
_NEAR = 0.004
# More points in the premium's integral leave its error as it is: that is the boundary's.
_POINTS_PER_NODE = 3


class Value(NamedTuple):
    """A put's value is `amount`, plus the payoff 1 − exp(x) where `over_payoff`."""

    amount: Array
    over_payoff: Array
    error: Array
    shortfall: Array
    """Inside the region of exercise: the root of the time value, continued smoothly below zero."""
    correction: Array
    """As in `Boundary`."""


class _Curves(NamedTuple):
    """Solved boundaries in the shape of their puts."""

    series: Array
    today: Array
    speed: Array
    """The depth at the horizon, and its derivative in the time to expiry."""
    horizon: Array
    life: Array
    """The time to expiry at which two boundaries meet, before which there is no exercise; or else 1."""

    def depth(self, time_left: Array) -> Array:
        """The depth at times to expiry along a new leading axis."""
        time_left = jnp.clip(time_left, epsilon(), jnp.where(self.life < 1, 1, self.horizon))
        return series_at(self.series, jnp.sqrt(time_left * (1 / self.horizon)))


def _curves(sides: Sides, solved: Boundary) -> _Curves:
    put, table = sides.put, nodes(len(solved.depth))
    depth, horizon = solved.depth.reshape(-1, *sides.start.shape), solved.horizon.reshape(put.vol.shape)
    speed = contract("j,j...->...", table.end_slope, depth) / (2 * horizon)
    # A boundary that has settled is known better in closed form.
    settled = (horizon < 1) & (put.perpetual()[2] > 0)
    depth = depth.at[-1].set(jnp.where(settled, final_depth_and_horizon(sides)[0], depth[-1]))
    life = jnp.ones_like(horizon)
    if len(speed) == 2:
        meets = put.is_two_sided & (put.perpetual()[2] <= 0)
        meeting = horizon - (sides.start[1] + depth[-1].sum(0)) / jnp.where(meets, speed.sum(0), 1)
        life = jnp.where(meets & (meeting < 1), meeting, 1)
    return _Curves(contract("kj,j...->k...", table.to_series, depth), depth[-1], speed, horizon, life)


def levels(put: Put, time_left: np.ndarray, node_count: int, side_count: int) -> Array:
    """One put's upper and lower log boundary, along a last axis, at each time. NaN where there is none."""
    sides = sides_of(Put(*(field[None] for field in put.solvable())), side_count)
    curves = _curves(sides, solve(sides.put, jnp.ones((node_count, side_count, 1)), side_count))
    found = sides.level(curves.depth(jnp.asarray(time_left)[:, None, None]))[:, [0, -1], 0]
    exists = jnp.stack([put.exercises_early, put.is_two_sided]) & (time_left[:, None] <= curves.life)
    return jnp.where(exists, found, jnp.nan)


def value(put: Put, x: Array, correction: Array, side_count: int) -> Value:
    """The values at log spots `x`, whose shape the puts' fields broadcast to."""
    sides = sides_of(put.solvable(), side_count)
    flat = Put(*(field.ravel() for field in sides.put))
    solved = solve(flat, correction, side_count)
    curves = _curves(sides, solved)
    distance = sides.sign * (x - sides.level(curves.today))
    near = _NEAR * sides.put.vol * jnp.sqrt(curves.horizon)
    spans = _spans(sides.put, jnp.maximum(jnp.abs(distance), near), curves.today, curves.life)
    parts = _premium(sides, x, curves, spans)
    premium = jnp.where(put.exercises_early, parts[0], 0) - jnp.where(put.is_two_sided, parts[-1], 0)

    root = _root_of_time_value(sides, curves.today, curves.speed, jnp.minimum(distance, near), near).max(0)
    over_payoff = put.exercises_early & (curves.life == 1) & (distance < near).all(0)
    amount = jnp.where(over_payoff, jnp.where(root > 0, root**2, 0), put.european(x) + premium)
    error = jnp.minimum(_error(flat, solved).reshape(put.vol.shape), jnp.abs(premium))
    error = jnp.where(over_payoff & (distance < -near).all(0), 0, error)
    shortfall = jnp.where(over_payoff, jnp.minimum(root, 0), 0)
    return Value(amount, over_payoff, error, shortfall, solved.correction)


def _spans(put: Put, distance: Array, depth: Array, life: Array) -> tuple[Array, Array]:
    """The times between which the spot may be within reach of a boundary. Elsewhere Φ is 0 or 1."""
    (vol, rate, dividend), distance, depth = lax.stop_gradient((put, distance, depth))
    carry, convexity = jnp.abs(rate - dividend), vol**2 / 2
    fastest, slowest = carry + convexity + depth, jnp.abs(carry - convexity)
    # Far out of the money, the reach is counted from the nearest approach.
    reach = jnp.hypot(_REACH * vol, jnp.maximum(distance - fastest, 0))
    first = (2 * distance / (reach + jnp.sqrt(reach**2 + 4 * distance * fastest))) ** 2
    last = ((reach + jnp.sqrt(reach**2 + 4 * (distance + depth) * slowest)) / (2 * slowest)) ** 2
    first = jnp.maximum(first, 1 - life)
    return stored((first, jnp.maximum(jnp.minimum(last, 1), first)))


def _premium(sides: Sides, x: Array, curves: _Curves, spans: tuple[Array, Array]) -> Array:
    """The integral for each side: by Gauss's rule in log t within the span, and exactly outside it."""
    (vol, rate, dividend), (first, last) = sides.put, spans
    count = _POINTS_PER_NODE * (len(curves.series) - 4)
    v, weights = (a.reshape(-1, *[1] * first.ndim) for a in gauss(count))
    length = stored(jnp.log(last / first))
    # The points crowd at expiry, where the boundary goes as a square root.
    root_t = stored(jnp.sqrt(last) * jnp.exp(-length * ((v**2 + v**4) / 4)))
    t = root_t * root_t
    d = stored((x - sides.level(curves.depth(1 - t)) + (rate - dividend + vol**2 / 2) * t) / (vol * root_t))
    cash, shares = rate * jnp.exp(-rate * t), dividend * jnp.exp(x - dividend * t)
    earned = cash * cumulative(vol * root_t - d) - shares * cumulative(-d)
    within = length * (earned * t * (weights * (v + 2 * v**3))).sum(0)

    def outside(start: Array, stop: Array, point: int) -> Array:
        def flow(rate: Array) -> Array:
            return -jnp.exp(-rate * start) * jnp.expm1(-rate * (stop - start))

        in_cash, in_shares = d[point] < vol * root_t[point], d[point] < 0
        return jnp.where(in_cash, flow(rate), 0) - jnp.where(in_shares, jnp.exp(x) * flow(dividend), 0)

    return outside(1 - curves.life, first, -1) + within + outside(last, jnp.ones_like(last), 0)


def _root_of_time_value(sides: Sides, depth: Array, speed: Array, distance: Array, near: Array) -> Array:
    """√(value − payoff) near each boundary, where the Black-Scholes equation gives Taylor's series."""
    (vol, _, dividend), sign = sides.put, sides.sign
    spot = jnp.exp(sides.level(depth))
    earned = spot * (sides.interest - dividend + sides.interest * jnp.expm1(sign * depth))
    earned = jnp.maximum(earned, epsilon() ** 2)
    skew = -sign * dividend * spot / earned - 2 * (sign * sides.put.drift - speed) / vol**2
    return jnp.sqrt(earned) / vol * distance * (1 + skew * jnp.maximum(distance, -near) / 6)


def _error(put: Put, boundary: Boundary) -> Array:
    """By the maximum principle, the value is nowhere further out than it is on the boundary."""
    sides = sides_of(put.until(boundary.horizon), boundary.depth.shape[1])
    return jnp.abs(mismatch(sides, boundary.depth)).max((0, 1))
