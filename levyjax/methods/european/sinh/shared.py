"""Contours that many options share.

The x axis is cut into three cells, at zero and at the law's spike, and each cell gets a contour. At zero
the option that is out of the money changes, and with it the side of the poles on which to cross; at the
spike the way to bend changes. Contours depend on the model and the maturity but not on the strikes, so
options stay independent.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.chunks import in_chunks, on_accelerator
from levyjax._core.precision import digits, epsilon
from levyjax._core.sharding import varying_as
from levyjax.methods.european.sinh.contours import NEGLIGIBLE, contours_for_cells
from levyjax.methods.european.sinh.hyperbola import Contour
from levyjax.methods.european.sinh.law import SHORTEST, Law, design_time, payoff_transform
from levyjax.methods.european.sinh.probe import Probe, probe
from levyjax.methods.european.sinh.straight import BentOrStraight, bent_or_straight
from levyjax.methods.european.sinh.sums import WORKING_SET, Integral, Sums
from levyjax.methods.european.sinh.tables import Exponent, entries_at, tabulated_sums
from levyjax.numerics.elementary import expm1, log
from levyjax.numerics.fusion import stored
from levyjax.numerics.reductions import least_and_greatest

_CELLS = 3
# Crossings to try on each side. A cell's contour is a compromise, so they need not be close together.
_CROSSINGS = 80
# Maturities up to a century, evenly spaced in a small power: long ones are the most sensitive to a mismatch.
_POWER = 0.06
_STANDARD_MATURITIES = np.linspace(SHORTEST**_POWER, 100**_POWER, 80) ** (1 / _POWER)
# The law counts as an atom if the logarithms of the two transforms are this close at both ends of a contour.
_ATOM_AT_START, _ATOM_AT_END = 1, 3
# What stays of a subtracted atom, so that the remainder always has a logarithm.
_LEFT_OVER = 1e-5
# Maturities and options in one turn of a loop, on a CPU and on an accelerator. Each outweighs a turn's
# overhead, and the options cost less than the maturities, in case each has its own.
_AT_ONCE = (8, 256), (512, 2**14)


class _Cells(NamedTuple):
    """For each maturity: the probe, the four edges of the cells, and their contours."""

    probe: Probe
    edges: Array
    contours: Contour


def by_maturity(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """The integrals, with three contours for each entry of `t`."""
    cells = _cells(law, t)
    row = _cell_of(x, cells.edges[..., 1], cells.edges[..., 2])
    return _read(law, _tabulate(law, poles, t, cells, count), poles, x, row)


def by_listed_maturity(
    law: Law, poles: tuple[float, ...], x: Array, t: Array, listed: Array, count: int
) -> Integral:
    """`by_maturity` for a flat list, in which each maturity `t` is one of the increasing `listed`."""
    index = jnp.searchsorted(listed, t, method="scan_unrolled").astype(jnp.int32)
    return _reader(law, poles, listed, count)(x, index)


def by_sorted_maturity(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """`by_listed_maturity` for traced maturities: a loop over a few at a time, and over their options."""
    shape, size = x.shape, x.size
    maturities, options = (min(length, size) for length in _AT_ONCE[on_accelerator()])
    x, t = x.ravel(), jnp.broadcast_to(t, shape).ravel()
    order = jnp.argsort(t)
    t = t[order]
    rank = jnp.cumsum(jnp.append(False, t[1:] != t[:-1]), dtype=jnp.int32)

    def some_maturities(state: tuple[Array, Integral]) -> tuple[Array, Integral]:
        lowest = rank[state[0]]
        firsts = jnp.searchsorted(rank, lowest + np.arange(maturities + 1)).astype(jnp.int32)
        read, stop = _reader(law, poles, t.at[firsts[:-1]].get(mode="clip"), count), firsts[-1]

        def some_options(state: tuple[Array, Integral]) -> tuple[Array, Integral]:
            wanted = state[0] + np.arange(options, dtype=np.int32)
            taken = jnp.minimum(wanted, stop - 1)
            found, places = (
                read(x[order[taken]], rank[taken] - lowest),
                jnp.where(wanted < stop, order[taken], size),
            )
            added = jax.tree.map(lambda whole, part: whole.at[places].add(part, mode="drop"), state[1], found)
            return state[0] + options, added

        return stop, jax.lax.while_loop(lambda state: state[0] < stop, some_options, state)[1]

    start = varying_as((jnp.int32(0), Integral(*jnp.zeros((3, size)))), x, t)
    found = jax.lax.while_loop(lambda state: state[0] < size, some_maturities, start)[1]
    return Integral(*(part.reshape(shape) for part in found))


def _reader(
    law: Law, poles: tuple[float, ...], listed: Array, count: int
) -> Callable[[Array, Array], Integral]:
    """The integrals, as a function of x and of each option's place among the `listed` maturities."""
    cells = _cells(law, listed)
    tables = _tabulate(law, poles, listed, cells, count)

    def read(x: Array, index: Array) -> Integral:
        row = _CELLS * index + _cell_of(x, cells.edges[index, 1], cells.edges[index, 2])
        return _read(law, jax.tree.map(lambda table: _as_rows(table, x.ndim), tables), poles, x, row)

    return read


def by_standard_maturity(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """The integrals for any flat list. Each option uses the contours of a fixed maturity just below its own.

    With κ proportional to t that only scales the exponent a little.
    """
    standard, powers = jnp.asarray(_STANDARD_MATURITIES), _STANDARD_MATURITIES**_POWER
    view, _, contours = _cells(law, standard)
    s, weights = contours.nodes(count)
    exponent, when = law.cumulant(s, jnp.ones(())), design_time(t)
    place = (when**_POWER - powers[0]) / (powers[1] - powers[0])
    index = jnp.clip(place, 0, len(standard) - 1).astype(jnp.int32)

    row = _CELLS * index + _cell_of(x, 0, when * (view.spike / standard)[index])
    fields = (contours.crossing, exponent[..., 0].real, contours.coarseness(count))
    crossing, size, coarseness = entries_at([_as_rows(field, x.ndim) for field in fields], row)
    constant, *slopes = (
        _as_rows(a, x.ndim) for a in (log(weights * payoff_transform(s, poles)), s, exponent)
    )
    sums = _summed(constant, tuple(slopes), (x, t), row)
    value, error, _ = sums.integral(x, crossing, t * size, coarseness, law.precision)
    return Integral(value, error + _least_error(), crossing)


def _least_error() -> float:
    """Far beyond its cell a contour's nodes alias, and the sums agree on a tiny number that is wrong."""
    return epsilon() ** 2


def _cells(law: Law, t: Array) -> _Cells:
    fixed, when = law.for_design(), design_time(t)
    view, floor = probe(fixed, when, _CROSSINGS), -NEGLIGIBLE * digits()
    # Chernoff's bound says where prices fall below the floor, and so how far the outer cells matter.
    beyond_pole = view.crossings - law.upper_pole
    bounds = (floor - view.heights) / beyond_pole
    high, low = least_and_greatest(
        jnp.where(beyond_pole < 0, bounds, jnp.inf), jnp.where(beyond_pole > 0, bounds, -jnp.inf)
    )
    spikes = (view.first_spike, view.last_spike) if law.model.mixes_drifts else (view.spike, view.spike)
    first, second = jnp.minimum(spikes[0], 0), jnp.maximum(spikes[1], 0)
    edges = stored(jnp.stack([jnp.minimum(low, first), first, second, jnp.maximum(high, second)], -1))
    return _Cells(view, edges, contours_for_cells(fixed, when, view, edges, floor))


class _Tables(NamedTuple):
    """A row for each cell. On the nodes `s`, the terms of the sum are exp(constant + s·x)."""

    s: Array
    constant: Array
    crossing: Array
    size: Array
    """κ at the crossing."""
    coarseness: Array
    subtracted: Array
    """1 where an atom at the `spike` has been taken out of the law, and else 0."""
    spike: Array


def _tabulate(law: Law, poles: tuple[float, ...], t: Array, cells: _Cells, count: int) -> _Tables:
    spike, bent = cells.probe.spike[..., None], cells.contours
    contours = _straightened(law, t, cells) if law.model.mixes_drifts else bent
    s, weights = contours.nodes(count)
    cumulant = law.cumulant(s, t[..., None, None])

    # Near expiry a law of finite variation is nearly an atom at the spike. The atom's integral is
    # known, and without it the terms and their errors are as small as the price.
    atom = -s * spike[..., None]
    rest = cumulant - atom
    right_of_spike = np.arange(_CELLS) > (spike > 0)
    decays = jnp.where(right_of_spike, bent.across <= 0, bent.across >= 0) & (not law.model.mixes_drifts)
    close = (jnp.abs(rest[..., 0].real) < _ATOM_AT_START) & (jnp.abs(rest[..., -1].real) < _ATOM_AT_END)
    subtract = stored(decays & close)
    where = subtract[..., None]
    factor = jnp.where(where, expm1(jnp.where(where, rest, 0)) + _LEFT_OVER, 1)
    constant = jnp.where(where, atom, cumulant) + log(stored(weights * payoff_transform(s, poles) * factor))
    size, spike = cumulant[..., 0].real, jnp.broadcast_to(spike, subtract.shape)
    return _Tables(
        s, constant, contours.crossing, size, contours.coarseness(count), subtract.astype(float), spike
    )


def _read(law: Law, tables: _Tables, poles: tuple[float, ...], x: Array, row: Array) -> Integral:
    crossing, size, coarseness, has_atom, spike = entries_at(tables[2:], row)
    subtracted = has_atom > 0
    sums = _summed(tables.constant, (tables.s,), (x,), row)
    value, error, _ = sums.integral(x, crossing, size, coarseness, law.precision)
    known = _integral_of_atom(poles, jnp.where(subtracted, x - spike, 0), crossing)
    known = jnp.where(subtracted, (1 - _LEFT_OVER) * known, 0)
    return Integral(value + known, error + _least_error() + epsilon() * (known != 0), crossing)


def _straightened(law: Law, t: Array, cells: _Cells) -> BentOrStraight:
    each_cell = jax.tree.map(lambda field: field[..., None], cells.probe)
    starts, stops = cells.edges[..., :-1], cells.edges[..., 1:]
    return bent_or_straight(
        law.for_design(), design_time(t)[..., None], each_cell, cells.contours, starts, stops
    )


def _as_rows(table: Array, rank: int) -> Array:
    """The cells of all maturities along one axis, for options of this rank to read."""
    return table.reshape((1,) * rank + (-1, *table.shape[2:]))


def _cell_of(x: Array, border: Array | float, other_border: Array) -> Array:
    return (x > border).astype(jnp.int32) + (x > other_border)


def _integral_of_atom(poles: tuple[float, ...], x: Array, crossing: Array) -> Array:
    """The integral with κ = 0: the residues on the side towards which exp(sx) decays."""
    total = jnp.zeros_like(x)
    for pole in poles:
        residue = (jnp.exp(pole * x) if pole else 1) / math.prod(
            pole - other for other in poles if other != pole
        )
        total += jnp.where(x > 0, 1.0 * (pole < crossing), -1.0 * (pole > crossing)) * residue
    return total


def _summed(constant: Array, slopes: tuple[Array, ...], numbers: tuple[Array, ...], row: Array) -> Sums:
    def add(row: Array, constant: Array, *rest: Array) -> Sums:
        return tabulated_sums(Exponent(constant, rest[: len(slopes)], rest[len(slopes) :], row))

    # Stored together, each would be given the others' derivatives as zeros, and those would be summed.
    row, constant, numbers = jax.tree.map(stored, (row, constant, numbers))
    return in_chunks(add, WORKING_SET // constant.shape[-1], row, constant, *slopes, *numbers)
