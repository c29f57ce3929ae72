"""Functions that are a cubic on each cell of an even grid, and may jump between cells.

An array of shape (..., 4, cells) holds the coefficients of orthonormal Legendre polynomials in a
cell's own coordinate, −1 ≤ t ≤ 1. Every operation ends in the least-squares projection onto such
functions. So a kink or a jump spoils only its own cell, nothing rings, and an integral against a
smooth density is right to eighth order in the cell's width.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.sharding import varying_as

TERMS = 4
# Row j holds the coefficients of 1, t, t² and t³ in the j-th polynomial.
LEGENDRE = np.sqrt([[1], [3], [5], [7]]) * [[1, 0, 0, 0], [0, 1, 0, 0], [-0.5, 0, 1.5, 0], [0, -1.5, 0, 2.5]]
_NODES, _WEIGHTS = (column[:, None].tolist() for column in np.polynomial.legendre.leggauss(TERMS))

Function = Callable[[Array], Array]


class CellGrid(NamedTuple):
    """A periodic row of `cells` cells. It holds a function f as the cubics of f(x)·exp(−tilt·x)."""

    start: Array
    width: Array
    cells: int
    tilt: Array

    def points(self, t: Any) -> Array:
        """The point at coordinate `t` in each cell."""
        return self.start + self.width * (jnp.arange(self.cells) + (1 + t) / 2)

    def coordinates(self, x: Array) -> Array:
        """The coordinate of `x` in each cell, or that of the cell's nearer edge."""
        return jnp.clip(2 * (x - self.points(0.0)) / self.width, -1.0, 1.0)

    def hold(self, function: Function, low: Array | None = None, high: Array | None = None) -> Array:
        """The projection of a smooth function of x, cut off below `low` and above `high`."""
        ends = (whole if end is None else self.coordinates(end) for end, whole in ((low, -1.0), (high, 1.0)))
        return project(self._tilted(function), *ends)

    def hold_in_two(self, function: Function, slide: Function) -> tuple[Array, Array]:
        """For a function of x with at most one kink or jump in a cell: where that is, and its `pieces`.

        The search has no derivative, so `slide(x)`, which is zero, brings that of a jump found at x.
        """
        tilted = self._tilted(function)
        split = jax.lax.stop_gradient(roughest_point(tilted, self.cells))
        x = self.points(split)
        # The grid may have derivatives of its own, which the jump does not share.
        split += 2 * (slide(x) + (jax.lax.stop_gradient(x) - x)) / self.width
        return split, _in_two(tilted, split)

    def compose(self, values: Array, displacement: Function) -> Array:
        """The projection of x ↦ f(x + displacement(x)), for a displacement that stretches little."""
        shift = project(lambda t: displacement(self.points(t)), -1.0, 1.0)

        def source(t: Any) -> Array:
            """Where a point comes from, in cells above the start of its own."""
            return (1 + t) / 2 + evaluate(shift, t) * (1 / self.width)

        first, last = source(-1.0)[0], source(1.0)[0]
        edge = jnp.round((first + last) / 2)
        split = jnp.clip(2 * (edge - first) / jnp.maximum(last - first, 1e-6) - 1, -1.0, 1.0)

        def piece(offset: Array, low: Any, high: Any) -> Array:
            cubics = values[..., (jnp.arange(self.cells) + offset.astype(int)) % self.cells]

            def moved(t: Array) -> Array:
                there = jnp.clip(2 * (source(t) - offset) - 1, -1.1, 1.1)
                return evaluate(cubics, there) * jnp.exp(self.tilt * evaluate(shift, t))

            return project(moved, low, high)

        return piece(edge - 1, -1.0, split) + piece(edge, split, 1.0)

    def _tilted(self, function: Function) -> Function:
        return lambda t: function(self.points(t)) * jnp.exp(-self.tilt * self.points(t))


def evaluate(values: Array, t: Any) -> Array:
    """Each cell's cubic at coordinates `t` of shape (points, cells), as (..., points, cells)."""
    constant, linear, square, cube = monomials(values)
    return constant + t * (linear + t * (square + t * cube))


def pieces(values: Array, split: Array) -> Array:
    """The cubics below and above `split`, along a new leading axis, each stretched to fill its cell."""
    return _in_two(lambda t: evaluate(values, t), split)


def joined(parts: Array, split: Array) -> Array:
    """The projection of the function that has these `pieces`."""

    def placed(part: Array, low: Any, high: Any) -> Array:
        return project(lambda t: evaluate(part, np.array(_NODES)), low, high)

    return placed(parts[0], -1.0, split) + placed(parts[1], split, 1.0)


def monomials(values: Array) -> list[Array]:
    """The coefficients of 1, t, t² and t³, each of shape (..., 1, cells)."""
    terms = rows(values)
    return [
        total(weight * term for weight, term in zip(column, terms, strict=True) if weight)
        for column in LEGENDRE.T.tolist()
    ]


def from_moments(moments: list[Array]) -> Array:
    """The projection of the function whose means against 1, t, t² and t³ these are."""
    return total(LEGENDRE[:, [power]] * moment for power, moment in enumerate(moments))


def total(terms: Iterable[Any]) -> Array:
    """The sum, written out. Over a few terms that compiles to faster code than a reduction."""
    return functools.reduce(operator.add, terms)


def rows(array: Array) -> list[Array]:
    """The slices along the last axis but one."""
    return [jax.lax.slice_in_dim(array, row, row + 1, axis=-2) for row in range(array.shape[-2])]


def project(function: Function, low: Any, high: Any) -> Array:
    """The projection of `function(t)` where low < t < high in each cell, and of zero elsewhere."""
    half = (high - low) / 2
    t = low + half * (1 + np.array(_NODES))
    shares = function(t) * (half / 2 * np.array(_WEIGHTS))
    return from_moments([total(rows(shares * t**power)) for power in range(TERMS)])


def _in_two(function: Function, split: Array) -> Array:
    def stretched(low: Any, high: Any) -> Array:
        return project(lambda t: function(low + (high - low) * (1 + t) / 2), -1.0, 1.0)

    return jnp.stack([stretched(-1.0, split), stretched(split, 1.0)])


def roughest_point(function: Function, cells: int, halvings: int = 32) -> Array:
    """Close in on the largest fourth difference, by the roughest of three overlapping halves."""

    def halve(low: Array, span: Array) -> tuple[Array, None]:
        samples = function(low + span * jnp.linspace(0, 1, 9)[:, None])
        return low + span / 4 * jnp.argmax(jnp.abs(jnp.diff(samples, 4, axis=0))[::2], axis=0), None

    start = varying_as(-jnp.ones(cells), function(jnp.zeros((1, cells))))
    return jax.lax.scan(halve, start, 2 * 0.5 ** jnp.arange(halvings))[0]
