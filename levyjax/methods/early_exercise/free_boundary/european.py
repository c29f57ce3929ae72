"""The European put on the grid, which is exact in time. Only the premium over it is stepped."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.early_exercise.free_boundary.grid import Generator, Multiplier, PriceGrid, periodic
from levyjax.methods.early_exercise.free_boundary.reading import cell_of, interpolate
from levyjax.methods.early_exercise.free_boundary.spectra import transform, values_of
from levyjax.numerics.elementary import exp, reciprocal

# Over a short time a pure-jump law is nearly an atom, and the put keeps a kink that is sharper than a
# cell. So the frequencies above this angle come from a finer grid, of this many cells about the kink.
_CROSSOVER = 0.5
_CLOSE_UP_CELLS = 512
_NODES = 6


class EuropeanPut(NamedTuple):
    """The put of strike 1, on a grid that is anchored at the strike."""

    grid: PriceGrid
    generator: Multiplier
    payoff: Array
    final: Array
    change: Array
    close_up: Array

    def obstacle(self, time: Array) -> Array:
        """The transform of the payoff less the European, with this fraction of the maturity to go."""
        return self.payoff - self.final * exp(time * self.change)

    def today(self, x: Array) -> Array:
        """The value at log spots `x`."""
        grid, zoom = self.grid, self.grid.points / _CLOSE_UP_CELLS
        smooth = self.final * exp(self.change) * _low_pass(grid.angles() / _CROSSOVER)
        parts = values_of(jnp.stack([smooth, self.close_up]))
        from_kink = (x / grid.width + _kink_shift(self.generator)) * zoom
        near = jnp.abs(from_kink) < grid.points / 2 - _NODES
        positions = jnp.stack([grid.position(x), jnp.where(near, from_kink, 0.0) + grid.points / 2])
        firsts = cell_of(positions) + 1 - _NODES // 2
        coarse, fine = jax.vmap(functools.partial(interpolate, count=_NODES))(parts, positions, firsts)
        return (coarse + jnp.where(near, fine, 0.0)) / grid.weight(x)


def european_put(grid: PriceGrid, generator: Generator) -> EuropeanPut:
    """Evaluate the model on both grids."""
    zoom = grid.points / _CLOSE_UP_CELLS
    angles = grid.angles() * zoom
    close = angles / grid.width + 1j * grid.tilt
    values = generator(jnp.concatenate([grid.frequencies(), close[None]]))
    multiplier = periodic(grid, values[:2])

    x = grid.nodes()
    paid = jnp.where(x < 0, -jnp.expm1(x) * grid.weight(x), 0.0)
    # Sums over nodes miss a twelfth of a cell at the strike (Euler and Maclaurin).
    payoff, final = transform(paid + (x == 0) * grid.width * np.array([[0], [1 / 12]]))

    band = _low_pass(grid.angles() / (0.6 * np.pi)) - _low_pass(angles / _CROSSOVER)
    centred = exp(values[2] - 1j * angles * (_kink_shift(multiplier) + _CLOSE_UP_CELLS / 2))
    close_up = band * centred * reciprocal(close * (-1j - close)) * (zoom / grid.width)
    return EuropeanPut(grid, multiplier, payoff, final, multiplier.damped(grid), close_up)


def _kink_shift(generator: Multiplier) -> Array:
    """How many cells below the strike the drift has taken the kink."""
    return lax.stop_gradient(generator.drift)


def _low_pass(ratio: np.ndarray) -> np.ndarray:
    return np.exp(-(np.clip(ratio, -2, 2) ** 8))
