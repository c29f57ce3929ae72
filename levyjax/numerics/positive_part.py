"""max(f, 0) for the piecewise cubics of `cells`, cut exactly at their roots."""

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.numerics.cells import TERMS, evaluate, from_moments, monomials, rows

_NEWTON_STEPS = 2


@jax.custom_jvp
def positive_part(values: Array) -> Array:
    """The projection of max(f, 0)."""
    return _restricted(values, _moments_where_positive(values))


@positive_part.defjvp
def _positive_part_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The roots move too, but f is zero there: that shows only in second derivatives.
    moments = _moments_where_positive(primals[0])
    return _restricted(primals[0], moments), _restricted(tangents[0], moments)


def crossings(values: Array) -> tuple[Array, Array]:
    """Three coordinates in each cell, and whether f crosses zero there upwards (1), downwards (−1) or not.

    Near an exercise boundary a cubic does cross three times, and missing a crossing costs digits.
    """
    _, linear, square, cube = monomials(values)
    low, high = _monotone_pieces(*jax.lax.stop_gradient((linear, 2 * square, 3 * cube)))
    at_low, at_high = evaluate(values, low), evaluate(values, high)
    direction = 1.0 * (at_high > 0) - (at_low > 0)
    root = low + (high - low) * at_low / jnp.where(direction != 0, at_low - at_high, jnp.inf)
    for _ in range(_NEWTON_STEPS):
        root = jnp.clip(jax.lax.stop_gradient(root), low, high)
        value, slope = evaluate(values, root), linear + root * (2 * square + 3 * root * cube)
        usable = jnp.abs(value) + 1e-15 < (high - low) * jnp.abs(slope)
        root -= jnp.where(usable, value, 0.0) / jnp.where(usable, slope, 1.0)
    return root, direction


def _monotone_pieces(constant: Array, linear: Array, square: Array) -> tuple[Array, Array]:
    """The ends of −1 ≤ t ≤ 1 cut in three at the roots of this quadratic, or anywhere if it has none."""
    root = jnp.sqrt(jnp.maximum(linear**2 - 4 * constant * square, 0.0))
    pivot = -0.5 * (linear + jnp.where(linear < 0, -root, root))
    turns = [jnp.where(jnp.abs(turn) < 1, turn, 1.0) for turn in (pivot / square, constant / pivot)]
    first, second = jnp.minimum(*turns), jnp.maximum(*turns)
    piece = jnp.arange(3)[:, None]
    return (
        jnp.where(piece == 0, -1.0, jnp.where(piece == 1, first, second)),
        jnp.where(piece == 2, 1.0, jnp.where(piece == 1, second, first)),
    )


def _moments_where_positive(values: Array) -> list[Array]:
    """Half the integrals of 1, t, ..., t⁶ over the part of each cell where f is positive."""
    roots, directions = crossings(values)
    right = 1.0 * (evaluate(values, 1.0) > 0)
    left = right - sum(rows(directions))
    return [
        (right - (-1) ** power * left - sum(rows(directions * roots**power))) * (0.5 / power)
        for power in range(1, 2 * TERMS)
    ]


def _restricted(values: Array, moments: list[Array]) -> Array:
    powers = monomials(values)
    return from_moments([sum(powers[k] * moments[i + k] for k in range(TERMS)) for i in range(TERMS)])
