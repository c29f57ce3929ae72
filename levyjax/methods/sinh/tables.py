"""Sums over tabulated contours: Σ Re exp(constant + Σ slope·number), each option reading its own row.

This is the inner loop: one real exponential and one cosine for each node and option. Derivatives
only weight the same terms differently, so they are computed once and shared by all the Greeks.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from levyjax.methods.sinh.sums import Sums, Terms, add_up, judged
from levyjax.numerics.elementary import LOG2_E, TURNS, phasor
from levyjax.numerics.fusion import stored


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


def tabulated_sums(exponent: Exponent) -> Sums:
    """The sum for each option, with what is needed to judge its error."""
    return judged(_total(exponent), stored(_terms(lax.stop_gradient(exponent))(slice(None))))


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


@jax.custom_jvp
def _total(exponent: Exponent) -> Array:
    return add_up(_terms(exponent), exponent.constant.shape[-1], folds=4)


def _waves(exponent: Exponent) -> Array:
    """The real parts of all the exponentials, then the real parts of i times them."""
    constant = jnp.concatenate([exponent.constant, exponent.constant + 0.5j * jnp.pi], -1)
    slopes = tuple(jnp.tile(slope, 2) for slope in exponent.slopes)
    return stored(_terms(exponent._replace(constant=constant, slopes=slopes))(slice(None)))


def _contract(weights: Array, waves: Array, row: Array) -> Array:
    """Σ Re(weight·exponential)."""
    table = stored(jnp.concatenate([weights.real, weights.imag], -1))
    return add_up(
        lambda nodes: look_up(table[..., nodes], row) * waves[..., nodes], waves.shape[-1], folds=16
    )


@jax.custom_jvp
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


def _total_jvp(primals: tuple[Exponent], tangents: tuple[Exponent]) -> tuple[Array, Array]:
    (exponent,), (change,) = primals, tangents
    ones = jnp.ones_like(exponent.constant)
    return _weighted_jvp((ones, _waves(exponent), exponent), (SymbolicZero(jax.typeof(ones)), None, change))


_weighted.defjvp(_weighted_jvp, symbolic_zeros=True)
_total.defjvp(_total_jvp, symbolic_zeros=True)
