"""Parts of the piecewise cubics of `cells`: where they are positive, or in an interval."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.promotion import custom_jvp
from levyjax.numerics.cells import TERMS, evaluate, from_moments, monomials, rows, total
from levyjax.numerics.fusion import stored

_ROOT_STEPS = 2


@custom_jvp
def positive_part(values: Array) -> Array:
    """The projection of max(f, 0)."""
    return _restricted(values, _moments_where_positive(values))


@positive_part.defjvp
def _positive_part_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The roots move too, but f is zero there: that shows only in second derivatives.
    moments = _moments_where_positive(primals[0])
    return _restricted(primals[0], moments), _restricted(tangents[0], moments)


def part_between(low: Array, high: Array) -> Callable[[Array], Array]:
    """From f to the projection of its part between these coordinates in each cell."""
    whole = (low == -1) & (high == 1)
    moments = stored([(high**power - low**power)[None] * (0.5 / power) for power in range(1, 2 * TERMS)])
    # Whole cells are left as they are, so that rounding does not build up over many dates.
    return lambda values: jnp.where(whole, values, _restricted(values, moments))


def positive_share(values: Array) -> Array:
    """The fraction of each cell on which f is positive."""
    return _moments_where_positive(values)[0][..., 0, :]


def _crossings(values: Array) -> tuple[Array, Array]:
    """Three coordinates in each cell, and whether f crosses zero there upwards (1), downwards (−1) or not.

    Near an exercise boundary a cubic does cross three times, and missing a crossing costs digits.
    """
    _, linear, square, cube = monomials(jax.lax.stop_gradient(values))
    low, high = _monotone_pieces(linear, 2 * square, 3 * cube)
    direction = 1.0 * (evaluate(values, high) > 0) - (evaluate(values, low) > 0)
    root = (low + high) / 2
    # Each step solves the local parabola. Newton's line would stall beside a turning point.
    for _ in range(_ROOT_STEPS):
        root = jax.lax.stop_gradient(root)
        value, bend = evaluate(values, root), square + 3 * root * cube
        slope = jnp.abs(linear + root * (square + bend))
        spread = jnp.sqrt(jnp.maximum(slope**2 - 4 * bend * jax.lax.stop_gradient(value), 0.0))
        root = jnp.clip(root - 2 * direction * value / (slope + spread + 1e-15), low, high)
    return root, direction


def _monotone_pieces(constant: Array, linear: Array, square: Array) -> tuple[Array, Array]:
    """The ends of −1 ≤ t ≤ 1 cut in three at the roots of this quadratic, or anywhere if it has none."""
    root = jnp.sqrt(jnp.maximum(linear**2 - 4 * constant * square, 0.0))
    pivot = -0.5 * (linear + jnp.where(linear < 0, -root, root))
    turns = [jnp.where(jnp.abs(turn) < 1, turn, 1.0) for turn in (pivot / square, constant / pivot)]
    first, second = jnp.minimum(*turns), jnp.maximum(*turns)
    piece = jnp.arange(3)[:, None]
    low = jnp.where(piece == 0, -1.0, jnp.where(piece == 1, first, second))
    return low, jnp.where(piece == 2, 1.0, jnp.where(piece == 1, second, first))


def _moments_where_positive(values: Array) -> list[Array]:
    """Half the integrals of 1, t, ..., t⁶ over the part of each cell where f is positive."""
    roots, directions = _crossings(values)
    right = 1.0 * (evaluate(values, 1.0) > 0)
    left = right - total(rows(directions))
    return [
        (right - (-1) ** power * left - total(rows(directions * roots**power))) * (0.5 / power)
        for power in range(1, 2 * TERMS)
    ]


def _restricted(values: Array, moments: list[Array]) -> Array:
    powers = monomials(values)
    return from_moments([total(powers[k] * moments[i + k] for k in range(TERMS)) for i in range(TERMS)])
