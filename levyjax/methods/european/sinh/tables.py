"""Sums over tabulated contours: Σ Re exp(constant + Σ slope·number), each option reading its own row.

This is the inner loop: one real exponential and one cosine for each node and option. Derivatives
only weight the same terms differently, so they are computed once and shared by all the Greeks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from levyjax._core.promotion import custom_jvp
from levyjax.methods.european.sinh.sums import Sums, Terms, add_up, add_up_three_ways, three_sums
from levyjax.numerics.elementary import LOG2_E, TURNS, phasor
from levyjax.numerics.fusion import stored
from levyjax.numerics.polynomials import exp2

# Folds of the sum on a CPU: few of the exponentials, whose code is long, and more of plain products.
_TERM_FOLDS, _PRODUCT_FOLDS = 4, 16
# Among this few rows a selection is quicker than a gather, as it fuses with what reads it.
_MOST_ROWS_SELECTED = 4


class Exponent(NamedTuple):
    """Complex tables whose last axes are rows and nodes; and for each option its numbers and its row."""

    constant: Array
    slopes: tuple[Array, ...]
    numbers: tuple[Array, ...]
    row: Array


def look_up(table: Array, row: Array) -> Array:
    """Each option's row of the table. Its leading axes broadcast with the options', and shard with them."""
    index = row.reshape(row.shape + (1,) * (table.ndim - row.ndim))
    rows = jnp.take_along_axis(table, index, row.ndim, mode="promise_in_bounds", wrap_negative_indices=False)
    return rows.squeeze(row.ndim)


def entries_at(columns: Sequence[Array], row: Array) -> list[Array]:
    """Each option's entry in each of these real arrays, whose last axis is the rows. No derivatives pass."""
    table = stored(lax.stop_gradient(jnp.stack(jnp.broadcast_arrays(*columns), -1)))
    if table.shape[-2] > _MOST_ROWS_SELECTED:
        return list(jnp.unstack(look_up(table, row), axis=-1))
    choices = (
        jnp.broadcast_arrays(row, *jnp.unstack(column, axis=-1)) for column in jnp.unstack(table, axis=-1)
    )
    return [lax.select_n(*choice) for choice in choices]


def tabulated_sums(exponent: Exponent) -> Sums:
    """The sum for each option, with what is needed to judge its error."""
    constant, slopes, numbers, row = lax.stop_gradient(exponent)
    log_size, *last_slopes = entries_at([table[..., -1].real for table in (constant, *slopes)], row)
    for slope, number in zip(last_slopes, numbers, strict=True):
        log_size += slope * number
    plain, alternating, absolute = _totals(exponent)
    return Sums(plain, alternating, absolute, last=exp2(log_size * LOG2_E))


def _terms(exponent: Exponent) -> Terms:
    tables = (exponent.constant, *exponent.slopes)
    doublings, turns = stored(([z.real * LOG2_E for z in tables], [z.imag * TURNS for z in tables]))

    def combine(parts: list[Array], nodes: slice) -> Array:
        constant, *slopes = (look_up(part[..., nodes], exponent.row) for part in parts)
        return sum(
            (slope * number[..., None] for slope, number in zip(slopes, exponent.numbers, strict=True)),
            constant,
        )

    return lambda nodes: phasor(combine(doublings, nodes), combine(turns, nodes))


@custom_jvp
def _totals(exponent: Exponent) -> tuple[Array, Array, Array]:
    return add_up_three_ways(_terms(exponent), exponent.constant.shape[-1], _TERM_FOLDS)


def _waves(exponent: Exponent) -> Array:
    """The real parts of all the exponentials, then the real parts of i times them."""
    constant = jnp.concatenate([exponent.constant, exponent.constant + 0.5j * jnp.pi], -1)
    slopes = tuple(jnp.tile(slope, 2) for slope in exponent.slopes)
    return stored(_terms(exponent._replace(constant=constant, slopes=slopes))(slice(None)))


def _contract(weights: Array, waves: Array, row: Array) -> Array:
    """Σ Re(weight·exponential)."""
    table = stored(jnp.concatenate([weights.real, weights.imag], -1))
    return add_up(
        lambda nodes: look_up(table[..., nodes], row) * waves[..., nodes],
        waves.shape[-1],
        folds=_PRODUCT_FOLDS,
    )


@custom_jvp
def _weighted(weights: Array, waves: Array, exponent: Exponent) -> Array:
    """`_contract`, for waves that belong to this exponent. Its derivatives reuse them."""
    return _contract(weights, waves, exponent.row)


def _weighted_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (weights, waves, exponent), (new_weights, _, change) = primals, tangents
    value = _weighted(weights, waves, exponent)
    parts = []
    if not isinstance(new_weights, SymbolicZero):
        parts.append(_contract(new_weights, waves, exponent.row))
    if not isinstance(change.constant, SymbolicZero):
        parts.append(_contract(weights * change.constant, waves, exponent.row))
    for slope, number, new_slope, new_number in zip(
        exponent.slopes, exponent.numbers, change.slopes, change.numbers, strict=True
    ):
        if not isinstance(new_slope, SymbolicZero):
            parts.append(number * _contract(weights * new_slope, waves, exponent.row))
        if not isinstance(new_number, SymbolicZero):
            parts.append(new_number * _weighted(weights * slope, waves, exponent))
    return value, sum(parts[1:], parts[0]) if parts else jnp.zeros_like(value)


def _totals_jvp(primals: tuple[Exponent], tangents: tuple[Exponent]) -> tuple[tuple, tuple]:
    (exponent,), (change,) = primals, tangents
    ones, waves = jnp.ones_like(exponent.constant), _waves(exponent)
    total, slope = _weighted_jvp((ones, waves, exponent), (SymbolicZero(jax.typeof(ones)), None, change))
    _, *for_error = three_sums(waves[..., : ones.shape[-1]])
    return (total, *for_error), (slope, *(SymbolicZero(jax.typeof(part)) for part in for_error))


_weighted.defjvp(_weighted_jvp, symbolic_zeros=True)
_totals.defjvp(_totals_jvp, symbolic_zeros=True)
