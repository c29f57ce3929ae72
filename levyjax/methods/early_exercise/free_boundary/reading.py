"""Values between the nodes."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.early_exercise.free_boundary.grid import PriceGrid

# How many nodes a cubic's four may be moved from the middle, in order of choice. Moved by two, it
# extrapolates into the cell that has the boundary; moved by three, into the next.
_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3], np.int32)
_CUBIC = 4


def interpolate(values: Array, position: Array, first: Array, count: int) -> Array:
    """The polynomial through `count` values from index `first` on."""
    nodes = values.at[first[..., None] + np.arange(count)].get(mode="clip")
    # Horner's rule on Newton's form: row k takes the k-th difference, over k!.
    table = [
        [(-1) ** (k - j) * math.comb(k, j) / math.factorial(k) for j in range(count)] for k in range(count)
    ]
    differences = jnp.einsum("kj,...j->k...", np.array(table), nodes - nodes[..., :1], precision="highest")
    total = differences[-1]
    for k in range(count - 2, -1, -1):
        total = differences[k] + (position - first - k) * total
    return nodes[..., 0] + total


def cell_of(position: Array) -> Array:
    """The index of the node below."""
    return jnp.floor(position).astype(jnp.int32)


def read(
    grid: PriceGrid, values: Array, held: Array, x: Array, gap_less_values: Callable[[Array], Array]
) -> Array:
    """By how much the option is worth more than its payoff at log spots `x`.

    That is the tilted `values` plus `gap_less_values`. They are read from nodes where the option is
    `held`, so that gamma keeps its size right up to the boundary. Beyond it the answer is exactly zero.
    """
    cell = cell_of(grid.position(x))
    firsts = cell[:, None] - 1 + _SHIFTS
    clear = held.at[firsts[..., None] + np.arange(_CUBIC)].get(mode="clip").all(-1)
    shift = jnp.asarray(_SHIFTS)[clear.argmax(-1)]
    both = jnp.stack([x, lax.stop_gradient(x - jnp.sign(shift) * grid.width / 4)])
    between = interpolate(values, grid.position(both), cell - 1 + shift, _CUBIC) / grid.weight(both)
    gap, further_in = between + gap_less_values(both)
    # Past a boundary where the value meets the payoff smoothly, the cubic rises again.
    past = (jnp.abs(shift) == _SHIFTS.max()) & (further_in >= gap)
    return jnp.where((gap <= 0) | ((past | ~clear.any(-1)) & jnp.isfinite(gap)), 0.0, gap)
