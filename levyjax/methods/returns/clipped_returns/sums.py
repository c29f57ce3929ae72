"""The law of the sum of the clipped returns, and puts on it."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.records import Real
from levyjax._core.sharding import varying_as
from levyjax.markets.schedules import capacity_of, count_of
from levyjax.methods.returns.clipped_returns.lattice import Lattice, Returns, clipped, extent, tail_exponent
from levyjax.methods.returns.clipped_returns.table import Row
from levyjax.methods.returns.periods import folded
from levyjax.numerics.derivatives import within
from levyjax.numerics.elementary import exp, reciprocal
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_grid import STENCIL, interpolate
from levyjax.numerics.graded_line import taper

# The lattice follows a strike up to this many times the sum's depth below its mean. A call on the sum
# struck further out is taken as worthless, with its value there as the error.
_FARTHEST = 20.0
# The depth assumed for a sum that hardly varies.
_LEAST_DEPTH = 1e-3
# The middles of the filter and of the narrower one that judges it, in cycles per cell.
_FILTERS = 0.25, 0.15


class _Sum(NamedTuple):
    """Products over the returns. Transforms are of the sum less its floors, and scaled to stay near 1."""

    whole: Array
    atoms: Array
    """The same over the paths on which every return is clipped."""
    caps: Array
    """The generating function of the number of caps on those paths, at roots of unity."""


def mean_of_lesser(
    returns: Returns, dates: Any, strikes: Array, mean: Array, size: int
) -> tuple[Array, Array]:
    """E min(Σ, strike) and its error, for the sum Σ whose mean is given. A strike may be +inf."""
    count, (least_return, least_sum, typical) = returns.number, extent(returns)
    middle = returns.total(typical)
    depth = jnp.maximum(middle - least_sum, _LEAST_DEPTH)
    binding = strikes < lax.stop_gradient(count * returns.cap)
    farthest = middle + _FARTHEST * depth
    used = jnp.where(binding, jnp.clip(strikes, least_sum - depth, farthest), middle)
    # Half of the lattice spans the strikes' distance from the least sum, and the other half takes what wraps.
    lattice = Lattice(2 * jnp.maximum(lax.stop_gradient(used).max() - least_sum, depth), size)
    # Tighter bounds change nothing: no return is below the first, and one above the second voids every put.
    floor = jnp.where(least_return > returns.floor, jnp.minimum(least_return, returns.cap), returns.floor)
    cap = jnp.minimum(returns.cap, floor + lattice.length - 2 * lattice.cell)
    log_scales = lattice.damping * lax.stop_gradient(typical - floor)
    total, unresolved = _multiplied(
        returns._replace(floor=floor, cap=cap), dates, lattice, jnp.exp(log_scales)
    )

    above, levels = used - count * floor, (cap - floor) * np.arange(len(total.caps))
    on_atoms = (jnp.fft.ifft(total.caps).real * jnp.maximum(above[:, None] - levels, 0)).sum(-1)
    undamp = jnp.exp(lattice.damping * above - returns.total(log_scales))
    value, change, density = undamp * _inverted(lattice, total.whole - total.atoms, above)
    put = within(on_atoms + value, 0, jnp.maximum(above, 0))

    # Sharing a spike between two points changes its variance by less than a cell squared.
    aliasing = abs(density) * lattice.cell**2 * unresolved
    neglected = math.exp(-tail_exponent()) * (lattice.length + depth * jnp.sqrt(count))
    beyond = strikes > farthest
    error = 4 * abs(change) + aliasing + neglected + jnp.where(beyond, abs(mean - used + put), 0)
    return jnp.where(binding & ~beyond, strikes - put, mean), jnp.where(binding, error, 0)


def _multiplied(returns: Returns, dates: Any, lattice: Lattice, scales: Array) -> tuple[_Sum, Array]:
    """The products, and how many returns' worth of probability lies in spikes narrower than a cell."""
    grid, rows, counted, repeats, floor, cap = returns
    most = capacity_of(dates)
    roots = np.exp(-2j * np.pi * np.arange(most + 1) / (most + 1))
    to_cap = stored(exp(-lattice.exponents * (cap - floor)))

    def multiply(state: tuple[_Sum, Array], period: tuple[Row, Array, Array]) -> tuple[_Sum, Array]:
        (total, unresolved), (row, counts, scale) = state, period
        law = clipped(grid, row, lattice, floor, cap)
        atoms = law.at_floor + law.at_cap * to_cap
        factors = _Sum(scale * (atoms + law.between), scale * atoms, law.at_floor + law.at_cap * roots)
        total = jax.tree.map(lambda a, b: jnp.where(counts, a * _power(b, repeats, most), a), total, factors)
        return total, unresolved + counts * repeats * scale * abs(
            lax.stop_gradient(law.between[-STENCIL:])
        ).max()

    start = _Sum(*map(jnp.ones_like, (to_cap, to_cap, roots))), jnp.zeros(())
    return folded(
        multiply, varying_as(start, rows, counted, to_cap), (rows, counted, scales), count_of(dates)
    )


def _power(base: Array, exponent: Real, most: int) -> Array:
    """`base**exponent` by squaring. With a traced exponent XLA would go through slow complex logarithms."""
    if isinstance(exponent, int):
        return base**exponent
    result = jnp.ones_like(base)
    for bit in reversed(range(most.bit_length())):
        result = result * result * jnp.where(exponent >> bit & 1, base, 1)
    return result


def _inverted(lattice: Lattice, transform: Array, strikes: Array) -> Array:
    """Damped puts at the strikes, how they change under a narrower filter, and the damped density."""
    s, index = lattice.exponents, jnp.arange(lattice.size // 2, dtype=float)
    wide, narrow = taper(index, jnp.asarray(_FILTERS)[:, None] * lattice.size)
    put = transform * reciprocal(s * s)
    tables = jnp.fft.irfft(
        stored(jnp.stack([put * wide, put * (wide - narrow), transform * narrow])), lattice.size
    )
    padded = jnp.pad(tables / lattice.cell, ((0, 0), (STENCIL, STENCIL)), mode="wrap")
    return jax.vmap(interpolate, (0, None))(padded, (strikes / lattice.cell) % lattice.size + STENCIL)
