"""The integral (1/2πi)∫ exp(sx + κ(s)) / Π(s − pole) ds, for arrays of x and maturities."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.sinh.contours import Contour, contour_for_point, contours_for_cells
from levyjax.methods.sinh.law import Law
from levyjax.methods.sinh.sums import Sums, add_up
from levyjax.methods.sinh.survey import digits, survey
from levyjax.numerics.chunks import in_chunks
from levyjax.numerics.elementary import LOG2_E, TURNS, exp, expm1, log, phasor, reciprocal
from levyjax.numerics.fusion import stored
from levyjax.numerics.reductions import least_and_greatest

_NODES = 128
_CELLS = 3
# A long flat list under a Lévy model borrows the contours of the rung below each maturity.
_RUNGS = np.geomspace(1e-10, 100, 64)
# Nodes in memory at once: few enough to stay in a CPU's cache, and enough to fill a GPU.
_WORKING_SET = 2**21


class Integral(NamedTuple):
    """The integral along a contour that meets the real axis at `crossing`, and its estimated error."""

    value: Array
    error: Array
    crossing: Array


def invert(
    law: Law, poles: tuple[float, ...], x: Array, t: Array, per_strike: bool, nodes: int | None
) -> Integral:
    """The integral for each entry of `x`, against which `t` broadcasts. Shapes alone decide what is shared."""
    t = t.reshape((1,) * (x.ndim - t.ndim) + t.shape)
    count = nodes or _NODES * law.model.difficulty()
    if not per_strike and x.size > 32 and x.size >= 6 * t.size:
        rows = _WORKING_SET // (4 * _CELLS * count)
        return in_chunks(lambda t, x: _by_maturity(law, poles, x, t, count), rows, t, x)
    if not per_strike and x.size > 256 and law.is_linear_in_time:
        return _by_rung(law, poles, x, t, count)
    count = nodes or count + _NODES
    return in_chunks(lambda x, t: _by_option(law, poles, x, t, count), _WORKING_SET // (4 * count), x, t)


def _design_time(t: Array) -> Array:
    # At maturity zero the contour must still suit the derivative in maturity.
    return lax.stop_gradient(jnp.where(t > 0, t, _RUNGS[0]))


def _weights(contour: Contour, poles: tuple[float, ...], count: int) -> tuple[Array, Array]:
    s, weights = contour.nodes(count)
    return s, weights * reciprocal(math.prod((s - pole for pole in poles), start=jnp.ones_like(s)))


def _integral(sums: Sums, x: Array, crossing: Array, cumulant: Array) -> Integral:
    conditioning = 4 + jnp.abs(crossing) * (1 + jnp.abs(x)) + jnp.abs(cumulant)
    return Integral(sums.plain, sums.error(conditioning), crossing)


def _by_option(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """A contour for each option."""
    fixed, when = law.for_design(), _design_time(t)
    contour = contour_for_point(fixed, when, survey(fixed, when, 256), lax.stop_gradient(x))
    s, weights = _weights(contour, poles, count)
    cumulant, crossing = law.cumulant(s, t[..., None]), contour.crossing

    # Far out of the money and near expiry, exp(κ) is nearly 1, whose own integral is zero but drowns
    # the rest in rounding. It is left out wherever the contour is long enough to show that.
    outside_poles = jnp.where(x > 0, crossing < 0, crossing > law.upper_pole)
    decayed = (s[..., -1].real - crossing) * x < -digits()
    near_one = (jnp.abs(cumulant[..., 0].real) < 1) & (cumulant[..., -1].real < 10)
    subtract = (outside_poles & decayed & near_one)[..., None]
    factor = jnp.where(subtract, expm1(jnp.where(subtract, cumulant, 0)), 1)
    terms = (weights * factor * exp(s * x[..., None] + jnp.where(subtract, 0, cumulant))).real
    return _integral(add_up(lambda nodes: terms[..., nodes], count), x, crossing, cumulant[..., 0].real)


def _cells(law: Law, t: Array) -> tuple[Array, Contour]:
    """Borders that cut the x axis into three cells, and a contour for each cell.

    They depend on the model and the maturity but not on the strikes, so options stay independent.
    """
    fixed, when = law.for_design(), _design_time(t)
    view, floor = survey(fixed, when, 80), -1.1 * digits()
    # Chernoff's bound says where prices fall below the floor.
    beyond_pole = view.crossings - law.upper_pole
    bounds = (floor - view.heights) / beyond_pole
    high, low = least_and_greatest(
        jnp.where(beyond_pole < 0, bounds, jnp.inf), jnp.where(beyond_pole > 0, bounds, -jnp.inf)
    )
    first, second = jnp.minimum(view.pivot, 0), jnp.maximum(view.pivot, 0)
    edges = stored(jnp.stack([jnp.minimum(low, first), first, second, jnp.maximum(high, second)], -1))
    return edges[..., 1:-1], contours_for_cells(fixed, when, view, edges, floor)


def _cell_of(x: Array, borders: Array) -> Array:
    return sum((x > borders[..., i]).astype(jnp.int32) for i in range(_CELLS - 1))


def _by_maturity(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """Three contours for each maturity."""
    borders, contour = _cells(law, t)
    s, weights = _weights(contour, poles, count)
    cumulant = law.cumulant(s, t[..., None, None])
    row = _CELLS * np.arange(t.size, dtype=np.int32).reshape(t.shape) + _cell_of(x, borders)
    value = _tabulated(cumulant + log(weights), [(s, x)], row)
    return _integral(
        value, x, _look_up(contour.crossing.ravel(), row), _look_up(cumulant[..., 0].real.ravel(), row)
    )


def _by_rung(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """Three contours for each rung of a ladder of maturities. It needs κ to be proportional to t."""
    rungs = jnp.asarray(_RUNGS)
    borders, contour = _cells(law, rungs)
    s, weights = _weights(contour, poles, count)
    exponent, when = law.cumulant(s, jnp.ones(())), _design_time(t)
    rung = jnp.clip(jnp.log(when / _RUNGS[0]) / math.log(_RUNGS[1] / _RUNGS[0]), 0, len(_RUNGS) - 1).astype(
        jnp.int32
    )
    row = _CELLS * rung + _cell_of(x / when, _look_up(borders / rungs[:, None], rung))
    value = _tabulated(log(weights), [(s, x), (exponent, t)], row)
    return _integral(
        value, x, _look_up(contour.crossing.ravel(), row), t * _look_up(exponent[..., 0].real.ravel(), row)
    )


def _look_up(table: Array, row: Array) -> Array:
    return table.at[row].get(mode="promise_in_bounds")


def _tabulated(constant: Array, linear: list[tuple[Array, Array]], row: Array) -> Sums:
    """Sums over nodes of Re exp(constant + Σ table·number), each option reading its `row` of the tables."""
    count = constant.shape[-1]
    tables = [table.reshape(-1, count) for table in (constant, *(table for table, _ in linear))]
    tables = stored(tables)
    doublings, turns = stored(
        ([table.real * LOG2_E for table in tables], [table.imag * TURNS for table in tables])
    )

    def add(row: Array, *numbers: Array) -> Sums:
        def combine(parts: list[Array], nodes: slice) -> Array:
            first, *rest = (_look_up(part[:, nodes], row) for part in parts)
            return sum((part * number[..., None] for part, number in zip(rest, numbers, strict=True)), first)

        return add_up(lambda nodes: phasor(combine(doublings, nodes), combine(turns, nodes)), count)

    return in_chunks(add, _WORKING_SET // count, *stored((row, *(number for _, number in linear))))
