"""Contours that many options share.

The x axis is cut into three cells, at zero and at the law's pivot, and each cell gets a contour.
They depend on the model and the maturity but not on the strikes, so options stay independent.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.methods.sinh.contours import Contour, contours_for_cells
from levyjax.methods.sinh.law import SHORTEST, Law, design_time, payoff_transform
from levyjax.methods.sinh.straight import BentOrStraight, bent_or_straight
from levyjax.methods.sinh.sums import WORKING_SET, Integral, Sums
from levyjax.methods.sinh.survey import Survey, digits, survey
from levyjax.methods.sinh.tables import Exponent, look_up, tabulated_sums
from levyjax.numerics.chunks import in_chunks
from levyjax.numerics.elementary import expm1, log
from levyjax.numerics.fusion import stored
from levyjax.numerics.reductions import least_and_greatest
from levyjax.precision import epsilon

# Evenly spaced in a small power of maturity: long maturities are the most sensitive to a mismatch.
_POWER = 0.06
_RUNGS = np.linspace(SHORTEST**_POWER, 100**_POWER, 80) ** (1 / _POWER)
# What stays of a subtracted atom, so that the remainder always has a logarithm.
_LEFT_OVER = 1e-5


def by_maturity(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """The integrals, with three contours for each entry of `t`."""
    view, edges, bent = _cells(law, t)
    pivot, contours = view.pivot, _straightened(law, t, view, edges, bent) if law.model.mixes_drifts else bent
    s, weights = contours.nodes(count)
    cumulant = law.cumulant(s, t[..., None, None])

    # Near expiry a law of finite variation is nearly an atom at the pivot. The atom's integral is
    # known, and without it the terms and their errors are as small as the price.
    atom = -s * pivot[..., None, None]
    rest = cumulant - atom
    right_of_pivot = np.arange(3) > (pivot[..., None] > 0)
    decays = jnp.where(right_of_pivot, bent.across <= 0, bent.across >= 0) & (not law.model.mixes_drifts)
    subtract = stored(decays & (jnp.abs(rest[..., 0].real) < 1) & (jnp.abs(rest[..., -1].real) < 3))
    where = subtract[..., None]
    factor = jnp.where(where, expm1(jnp.where(where, rest, 0)) + _LEFT_OVER, 1)
    constant = jnp.where(where, atom, cumulant) + log(stored(weights * payoff_transform(s, poles) * factor))

    row = _cell_of(x, edges[..., 1], edges[..., 2])
    crossing, size, doubt, subtracted = (
        look_up(field, row)
        for field in (contours.crossing, cumulant[..., 0].real, contours.doubt(count), subtract)
    )
    value, error, _ = _tabulated(constant, (s,), (x,), row).integral(x, crossing, size, doubt)
    known = _integral_of_atom(poles, jnp.where(subtracted, x - pivot, 0), crossing)
    known = jnp.where(subtracted, (1 - _LEFT_OVER) * known, 0)
    return Integral(value + known, error + epsilon() * (known != 0), crossing)


def by_rung(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """The integrals for a long flat list. Each option uses the contours of a fixed maturity below its own.

    With κ proportional to t that only scales the exponent a little, and it costs no more than a grid.
    """
    rungs = jnp.asarray(_RUNGS)
    view, _, contours = _cells(law, rungs)
    s, weights = contours.nodes(count)
    exponent, when = law.cumulant(s, jnp.ones(())), design_time(t)
    height = (when**_POWER - _RUNGS[0] ** _POWER) / (_RUNGS[1] ** _POWER - _RUNGS[0] ** _POWER)
    rung = jnp.clip(height, 0, len(_RUNGS) - 1).astype(jnp.int32)

    def flat(table: Array) -> Array:
        return table.reshape((1,) * x.ndim + (-1, *table.shape[2:]))

    row = 3 * rung + _cell_of(x, 0, when * (view.pivot / rungs)[rung])
    fields = (contours.crossing, exponent[..., 0].real, contours.doubt(count))
    crossing, size, doubt = (look_up(flat(field), row) for field in fields)
    sums = _tabulated(flat(log(weights * payoff_transform(s, poles))), (flat(s), flat(exponent)), (x, t), row)
    return sums.integral(x, crossing, t * size, doubt)


def _cells(law: Law, t: Array) -> tuple[Survey, Array, Contour]:
    """For each maturity: the survey, the four edges of the cells, and their contours."""
    fixed, when = law.for_design(), design_time(t)
    view, floor = survey(fixed, when, 80), -1.1 * digits()
    # Chernoff's bound says where prices fall below the floor, and so how far the outer cells matter.
    beyond_pole = view.crossings - law.upper_pole
    bounds = (floor - view.heights) / beyond_pole
    high, low = least_and_greatest(
        jnp.where(beyond_pole < 0, bounds, jnp.inf), jnp.where(beyond_pole > 0, bounds, -jnp.inf)
    )
    pivots = (view.first_pivot, view.last_pivot) if law.model.mixes_drifts else (view.pivot, view.pivot)
    first, second = jnp.minimum(pivots[0], 0), jnp.maximum(pivots[1], 0)
    edges = stored(jnp.stack([jnp.minimum(low, first), first, second, jnp.maximum(high, second)], -1))
    return view, edges, contours_for_cells(fixed, when, view, edges, floor)


def _straightened(law: Law, t: Array, view: Survey, edges: Array, bent: Contour) -> BentOrStraight:
    each_cell = jax.tree.map(lambda field: field[..., None], view)
    return bent_or_straight(
        law.for_design(), design_time(t)[..., None], each_cell, bent, edges[..., :-1], edges[..., 1:]
    )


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


def _tabulated(constant: Array, slopes: tuple[Array, ...], numbers: tuple[Array, ...], row: Array) -> Sums:
    def add(row: Array, constant: Array, *rest: Array) -> Sums:
        return tabulated_sums(Exponent(constant, rest[: len(slopes)], rest[len(slopes) :], row))

    # Stored together, each would be given the others' derivatives as zeros, and those would be summed.
    row, constant, numbers = jax.tree.map(stored, (row, constant, numbers))
    return in_chunks(add, WORKING_SET // constant.shape[-1], row, constant, *slopes, *numbers)
