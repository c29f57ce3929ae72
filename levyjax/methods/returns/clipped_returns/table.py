"""Puts on each period's return, tabulated so that a lattice can ask for thousands of strikes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.methods.returns.periods import Periods, cumulant_at
from levyjax.models.additive import AdditiveModel
from levyjax.numerics.elementary import exp, log, reciprocal
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_grid import STENCIL, GradedGrid, interpolate
from levyjax.numerics.graded_line import INVERSION_BAND, Line, Probe, sharpness

# A spike is resolved to the inverse of this, which is far finer than any lattice.
_HIGHEST = 1e5


class Row(NamedTuple):
    """One period's table, or several along a first axis."""

    centre: Array
    """The log return that the grid crowds around."""
    lesser: Array
    """E min(exp(X − centre), exp(y))·exp(−y/2) at each point y of the grid, for the log return X."""


def tabulated(model: AdditiveModel, periods: Periods, nodes: int) -> tuple[GradedGrid, Row]:
    """A grid that suits every period, and their tables on it."""
    probe = Probe.of(lambda s: cumulant_at(model.envelope(), s)(periods), _HIGHEST)
    reach = jnp.where(periods.end > periods.start, probe.reach(), 0).max(initial=2)
    grid, centre = GradedGrid.of(Line.reaching(reach, nodes), INVERSION_BAND), probe.centre()
    s = grid.line.points
    transform = exp(cumulant_at(model, s)(periods) - centre[:, None] * s) * reciprocal(s * (1 - s))
    return grid, Row(centre, grid.inverse(stored(transform)))


def puts(grid: GradedGrid, row: Row, strikes: Array) -> Array:
    """E max(strike − R, 0) at a vector of strikes, for the simple return R of one period."""
    gross = jnp.maximum(1 + strikes, epsilon())
    position = stored(grid.position(stored(log(gross + 0j).real) - row.centre))
    return stored(gross - jnp.sqrt(gross * jnp.exp(row.centre)) * interpolate(row.lesser, position))


def roughness(grid: GradedGrid, rows: Row) -> Array:
    """For each period, what its table fails to resolve, integrated over log strikes, plus its leak."""
    # A difference of high order passes only what oscillates about as fast as the grid allows.
    order = STENCIL
    kernel = np.poly(np.ones(order)) / 2**order
    rough = jax.vmap(lambda row: jnp.convolve(row, kernel, "valid", precision="highest"))(
        lax.stop_gradient(rows.lesser)
    )
    leak = jnp.exp(-sharpness(grid.line.middle(INVERSION_BAND)))
    inner = np.s_[order // 2 : -order // 2]
    return (abs(rough) * (grid.widths * (abs(grid.points) < 2))[inner]).sum(-1) + leak
