"""f(log(exp(x) − amount)) for the piecewise cubics of `cells`: a value just before a cash dividend."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.numerics.cells import CellGrid, evaluate, project

# A cell is cut where the edges of the cells that it reads fall. It reads more than this many only where the
# dividend is half the price, far from any kink or jump.
_PIECES = 3


def dropped(grid: CellGrid, values: Array, amount: Array, floor: Array) -> Array:
    """The projection of x ↦ f(log max(exp(x) − amount, 0)).

    Below the log price `floor`, f is linear in the price, through its values there and a little higher.
    """
    least = jnp.exp(jnp.maximum(floor, grid.start + grid.width))

    def place(price: Array) -> Array:
        """Where a price lies, in cells from the start of the grid."""
        return (jnp.log(jnp.where(price > least, price, least)) - grid.start) / grid.width

    def read(price: Array) -> Array:
        """The tilted f at prices of shape (points, cells), as (..., points, cells)."""
        position = place(price)
        cell = jnp.clip(jnp.floor(jax.lax.stop_gradient(position)), 0, grid.cells - 1)
        cubics = jnp.moveaxis(values[..., cell.astype(int)], -3, -2)
        return evaluate(cubics, 2 * (position - cell)[:, None] - 1)[..., 0, :]

    # Untilted, in units of least^tilt.
    ratios = jnp.exp(jnp.minimum(grid.width * grid.cells / 8, 0.5) * np.array([[0.0, 1.0]]))
    ends = read(least * ratios) * ratios[0] ** grid.tilt
    near, slope = ends[..., :1], (ends[..., 1:] - ends[..., :1]) / (ratios[0, 1] - 1)

    def moved(t: Array) -> Array:
        before = jnp.exp(grid.points(t))
        after = jnp.maximum(before - amount, 0.0)
        tilted = jnp.where(after > least, read(after), near + slope * (after / least - 1))
        return tilted * jnp.exp(grid.tilt * (grid.start + grid.width * place(after) - grid.points(t)))

    lowest, number = jnp.exp(grid.points(-1.0)) - amount, np.arange(1, _PIECES)[:, None]
    edges = jnp.exp(grid.start + grid.width * (jnp.floor(jax.lax.stop_gradient(place(lowest))) + number))
    # Where the dividend takes all, the first cut is at that kink.
    edges = jnp.where((number == 1) & (lowest < 0), 0.0, edges)
    cuts = jnp.pad(grid.coordinates(jnp.log(edges + amount)), ((1, 1), (0, 0)), constant_values=(-1.0, 1.0))
    return jax.vmap(lambda low, high: project(moved, low, high))(cuts[:-1], cuts[1:]).sum(0)
