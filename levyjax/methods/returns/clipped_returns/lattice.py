"""The law of one clipped return on a lattice, and how long a lattice their sum needs."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import digits, epsilon
from levyjax._core.records import Real
from levyjax.methods.returns.clipped_returns.table import Row, puts
from levyjax.numerics.elementary import exp, expm1, reciprocal
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_grid import GradedGrid
from levyjax.numerics.products import product

# The rough look at each return: its points, and the exponents that Chernoff's bound is tried with.
_ROUGH_POINTS, _EXPONENTS = 128, np.geomspace(1, 128, 15)


def tail_exponent() -> float:
    """Minus the logarithm of the probability that is neglected, and of the damping over one lattice.

    Damping raises rounding errors by half as much, so this is about two thirds of the digits.
    """
    return 0.62 * digits()


class Returns(NamedTuple):
    """A cliquet's returns: the tables of their puts, and the bounds that each is clipped to."""

    grid: GradedGrid
    rows: Row
    counted: Array
    """Whether each row is a return of the contract."""
    repeats: Real
    """How many returns a row stands for."""
    floor: Array
    cap: Array

    def total(self, values: Array) -> Array:
        """The sum over the returns of values that have a row for each table."""
        return self.repeats * jnp.tensordot(self.counted.astype(float), values, 1, precision="highest")

    @property
    def number(self) -> Array:
        """The number of returns."""
        return self.repeats * self.counted.astype(float).sum()


class Extent(NamedTuple):
    """Where clipped returns lie. It only shapes the lattice, so it has no derivatives."""

    least_return: Array
    """No return is below this, but for a negligible probability."""
    least_sum: Array
    typical: Array
    """The mean of each return, with a cap of at most 1."""


def extent(returns: Returns) -> Extent:
    """Chernoff's bounds, from a rough look at each return."""
    grid, rows, floor, cap = lax.stop_gradient((returns.grid, returns.rows, returns.floor, returns.cap))
    exponents = _EXPONENTS.copy()  # JAX remembers the precision at which it met an array.
    cap = jnp.minimum(cap, jnp.maximum(floor, 0) + 1)
    cell = jnp.maximum(cap - floor, 1e-3) / (_ROUGH_POINTS - 1)
    points = floor + cell * np.arange(_ROUGH_POINTS)
    below = jnp.diff(jax.vmap(lambda row: puts(grid, row, points))(rows)) / cell
    # Moving each return to its neighbouring points only spreads it, which keeps the bound a bound.
    masses = abs(jnp.diff(below, prepend=0.0, append=1.0))
    weights = jnp.concatenate([jnp.exp(-(points - floor)[:, None] * exponents), points[:, None]], -1)
    moments = stored(product(masses, weights))
    logs = jnp.log(jnp.maximum(moments[:, :-1], jnp.finfo(masses.dtype).tiny))
    one = (-(logs + tail_exponent()) / exponents).max(-1, initial=0)
    total = (-(returns.total(logs) + tail_exponent()) / exponents).max(initial=0)
    return Extent(floor + one.min(), returns.number * floor + total, moments[:, -1])


class Lattice(NamedTuple):
    """`size` equal cells over a `length`, on which functions are damped and then taken as periodic."""

    length: Array
    size: int

    @property
    def cell(self) -> Array:
        """The length of one cell."""
        return self.length / self.size

    @property
    def damping(self) -> Array:
        """The real part of every exponent."""
        return tail_exponent() / self.length

    @property
    def exponents(self) -> Array:
        """The points s at which a real FFT gives E exp(−sY), but for its last, which filters remove."""
        return self.damping + (2j * math.pi / self.length) * np.arange(self.size // 2)


class Clipped(NamedTuple):
    """The law of Y = clip(R, floor, cap) − floor, for a return R."""

    at_floor: Array
    at_cap: Array
    between: Array
    """E exp(−sY) over the returns that are not clipped, at the lattice's exponents."""


def clipped(grid: GradedGrid, row: Row, lattice: Lattice, floor: Array, cap: Array) -> Clipped:
    """The two atoms, and the transform of the rest.

    Second differences of puts share each return between its two neighbouring points, which keeps its
    mean however sharp the density. Where the density is smooth, a factor undoes the spreading.
    """
    cell, nudge, indices = lattice.cell, epsilon() ** 0.4, np.arange(lattice.size)
    # Stored, or XLA may round a point in two ways, which a second difference magnifies.
    points = stored(jnp.where(floor + cell * indices < cap, floor + cell * indices, cap))
    # An error in an atom is made up by the rest, so a difference is exact enough.
    bounds = jnp.stack([floor - nudge, floor + nudge, cap - nudge, cap + nudge])
    values = puts(grid, row, jnp.concatenate([points, bounds]))
    at_floor, not_above = (values[-3::2] - values[-4::2]) / (2 * nudge)
    # The cell means of P(floor < R <= min(y, cap)).
    inside = jnp.diff(points) / cell
    below = jnp.diff(values[:-4]) / cell - at_floor * inside + (not_above - at_floor) * (1 - inside)
    masses = jnp.diff(stored(below), prepend=0.0) * jnp.exp(-lattice.damping * cell * indices[:-1])
    across = lattice.exponents * cell
    undo = exp(across) * (across * reciprocal(expm1(across))) ** 2
    return Clipped(at_floor, 1 - not_above, jnp.fft.rfft(stored(masses), lattice.size)[:-1] * undo)
