"""The equation that fixes a boundary: there, the option's delta is that of its payoff.

With time to expiry τ, lag t, boundary B and d = d₊(B(τ)/B(τ − t), t), Kim's formula (1990) turns that into

    exp(−qτ)·Φ(d₊(B(τ), τ)) + q·∫ exp(−qt)·Φ(d) dt = ∫ exp(−qt)·(r/B(τ − t) − q)·φ(d)/(σ√t) dt.

A lower boundary has −Φ(−d) for Φ(d), and no first term. The spot cannot jump across the region of
exercise, so each boundary has an equation of its own until they meet (Andersen and Lake, 2021).

Arrays here have axes [node, point, side, option], or the last few of them.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.methods.early_exercise.boundary_iteration.nodes import nodes
from levyjax.methods.early_exercise.boundary_iteration.normal import cumulative, density, expm1
from levyjax.methods.early_exercise.boundary_iteration.put import Sides
from levyjax.numerics.fusion import stored


class _Points(NamedTuple):
    """The terms of the integrals. `d` has the sign that makes it positive where the option is held."""

    past: Array
    lag: Array
    weight: Array
    spread: Array
    d: Array


def contract(subscripts: str, table: np.ndarray, values: Array) -> Array:
    """`einsum` with a fixed table, in full precision on every device."""
    return jnp.einsum(subscripts, jnp.asarray(table, values.dtype), values, precision="highest")


def _points(sides: Sides, depth: Array) -> _Points:
    table, (vol, rate, dividend) = nodes(len(depth)), sides.put
    past = contract("ipj,jso->ipso", table.to_points, depth)
    lag, weight = table.lags[..., None, None], table.weights[..., None, None]
    ahead = past - depth[:, None] + sides.sign * (rate - dividend + vol**2 / 2) * lag
    spread = lag**-0.5 * (1 / vol)
    return _Points(past, jnp.asarray(lag), weight * jnp.exp(-dividend * lag), spread, ahead * spread)


def _at_expiry(sides: Sides, depth: Array) -> tuple[Array, Array, Array]:
    """For the first term: the time to expiry, the deviation over it, and d₊."""
    roots, (vol, rate, dividend) = nodes(len(depth)).roots[:, None, None], sides.put
    deviation = vol * roots
    d = (sides.level(depth) + (rate - dividend) * roots**2) / deviation + deviation / 2
    return jnp.asarray(roots**2), deviation, d


def pasting(sides: Sides, depth: Array) -> tuple[Array, Array]:
    """The log of the ratio of the equation's two sides, and its Jacobian [node, node, side, option].

    The logarithm is nearly linear in the depth, where the two sides themselves are Gaussian tails.
    """
    dividend, sign, at = sides.put.dividend, sides.sign, _points(sides, depth)
    excess = sides.interest * expm1(sign * at.past)
    kernel, earned = stored((at.weight * density(at.d) * at.spread, sides.interest - dividend + excess))
    time, deviation, d = _at_expiry(sides, depth)
    first = jnp.where(sign > 0, jnp.exp(-dividend * time), 0)
    forgone = sign * dividend * (at.weight * cumulative(at.d)).sum(1)
    # Each term goes to the side on which it is positive.
    on_left = forgone > 0
    left = first * cumulative(d) + jnp.where(on_left, forgone, 0)
    right = (earned * kernel).sum(1) - jnp.where(on_left, 0, forgone)
    by_left, by_right = stored((1 / left, 1 / right))

    by_forgone = sign * dividend * jnp.where(on_left, by_left, by_right)
    through_d = kernel * (by_forgone[:, None] + by_right[:, None] * earned * at.d * at.spread)
    through_earned = kernel * by_right[:, None] * sign * (earned + dividend)
    own = through_d.sum(1) + by_left * first * density(d) / deviation
    jacobian = contract("ipj,ipso->ijso", nodes(len(depth)).to_points, through_d - through_earned)
    return jnp.log(left * by_right), jacobian - np.eye(len(depth))[..., None, None] * own[:, None]


def mismatch(sides: Sides, depth: Array) -> Array:
    """Kim's value less the payoff, on the boundary at each node. It is zero for the true boundary.

    The solver makes no use of this condition, so it is an independent check.
    """
    (vol, rate, dividend), sign, at = sides.put, sides.sign, _points(sides, depth)
    spot = jnp.exp(sides.level(depth))
    in_cash = rate * jnp.exp((dividend - rate) * at.lag) * cumulative(at.d - sign * vol * jnp.sqrt(at.lag))
    lost = (at.weight * (in_cash - dividend * spot[:, None] * cumulative(at.d))).sum(1)
    time, deviation, d = _at_expiry(sides, depth)
    share = spot * jnp.exp(-dividend * time) * cumulative(d)
    call = share - jnp.exp(-rate * time) * cumulative(d - deviation)
    return jnp.where(sign > 0, call, 0) - lost
