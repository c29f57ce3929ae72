"""Inverse distribution functions as tables, which turn a random word into a draw with two look-ups.

Each half of a law has knots at tail probabilities from 2⁻³³ to 1/2, 128 to an octave. Those are the numbers
whose 32-bit floats end in 16 zeros, so the float of a word gives its cell and its place there at once.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.paths.derivatives import nan_slope_where
from levyjax.paths.tails import Tails, tails_of

_CELLS = 32 * 128
_FIRST_CELL = int(np.float32(0.5).view(np.int32)) >> 16
# The share of the variance, in cells far wider than their neighbours, from which a law counts as having
# a gap. Smooth laws stay under 3e-3.
_GAP = 8e-3


class Table(NamedTuple):
    """The knots of one law or several, and the relative error of each in a measure of its variance."""

    knots: Array
    distortion: Array

    def draw(self, words: Array, law: Array | int = 0) -> Array:
        """A draw for each word, from the law of this number."""
        upper = (words >> 31).astype(jnp.int32)
        count = jax.lax.bitcast_convert_type(words, jnp.int32) ^ -upper
        bits = jax.lax.bitcast_convert_type(count.astype(jnp.float32) + np.float32(0.5), jnp.int32)
        index = (2 * law + upper) * (_CELLS + 2) + (bits >> 16) - _FIRST_CELL
        start, end = (
            self.knots.ravel().at[index + i].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for i in (0, 1)
        )
        return start + (end - start) * ((bits & 0xFFFF).astype(start.dtype) * 2.0**-16)


@functools.cache
def _probabilities() -> np.ndarray:
    """The tail probability at each knot. Rounding can carry a word to the last but one."""
    bits = (_FIRST_CELL + np.arange(_CELLS + 2, dtype=np.int32)) << 16
    return bits.view(np.float32).astype(float) * 2.0**-32


def normal_table() -> Table:
    """The standard normal law."""
    lower = jax.scipy.special.ndtri(jnp.asarray(_probabilities()))
    return Table(jnp.stack([lower, -lower]), jnp.zeros(()))


def tables_of(log_characteristic: Callable[..., Array], *arguments: Array) -> Table:
    """The table of `log_characteristic(u, *row)` for each row of the arguments."""
    one = jax.checkpoint(lambda row: _table_of(lambda u: log_characteristic(u, *row)))
    return jax.lax.map(one, arguments)


def _table_of(log_characteristic: Callable[[Array], Array]) -> Table:
    tails = tails_of(log_characteristic)
    whole, half = log_characteristic(jnp.array([-1j, -0.5j])).real
    # log E exp(X) − 2·log E exp(X/2) is a quarter of the variance, but stays finite under heavy tails.
    spread = whole - 2 * half
    # A step of no length must not move the price, not even by the table's finest distance.
    offsets = jnp.where(spread == 0, 0.0, _offsets(tails))
    # A shift makes E exp(X) exact, so that errors of the table do not build up into a drift.
    moments = [_log_moment(offsets, order) for order in (1.0, 0.5)]
    exact = jnp.isfinite(whole)
    knots = offsets + jnp.where(exact, whole - moments[0], tails.centre)
    miss = jnp.abs(moments[0] - 2 * moments[1] - spread) / jnp.where(spread > 0, spread, jnp.inf)
    return Table(nan_slope_where(_has_gap(offsets), knots), jnp.where(exact, miss, 0.0))


def _offsets(tails: Tails) -> Array:
    """How far each knot is from the centre, with a row for each half."""
    places = jnp.asarray(np.concatenate([-tails.distances[::-1], tails.distances]))
    # The tails are no better than the transform's rounding.
    wanted = jnp.asarray(np.maximum(_probabilities(), 20 * epsilon()))

    def half(near: Array, far: Array) -> Array:
        cumulative = jnp.concatenate([near[::-1], 1 - far])
        after = jnp.searchsorted(jax.lax.cummax(jax.lax.stop_gradient(cumulative)), wanted)
        after = jnp.clip(after, 1, len(places) - 1)
        low, rise = cumulative[after - 1], cumulative[after] - cumulative[after - 1]
        share = jnp.clip((wanted - low) / jnp.where(rise > 0, rise, 1.0), 0, 1)
        return places[after - 1] + share * (places[after] - places[after - 1])

    both = jnp.stack([tails.below, tails.above])
    return jax.vmap(half)(both, both[::-1]) * jnp.array([[1.0], [-1.0]])


def _log_moment(knots: Array, order: float) -> Array:
    """log E exp(order·X) under the table's own law, by Simpson's rule in each cell."""
    start, end = order * knots[:, :_CELLS], order * knots[:, 1 : _CELLS + 1]
    means = (jnp.expm1(start) + 4 * jnp.expm1((start + end) / 2) + jnp.expm1(end)) / 6
    return jnp.log1p((means * np.diff(_probabilities())[:_CELLS]).sum())


def _has_gap(offsets: Array) -> Array:
    """Whether the law jumps between knots, as it does from no jump to one jump of nearly fixed size.

    A parameter can then move probability across the gap, which the derivatives of the knots do not see.
    """
    offsets, probability = jax.lax.stop_gradient(offsets), _probabilities()
    slope = jnp.abs(jnp.diff(offsets)) / np.diff(probability)
    size = jnp.abs(offsets[:, 1:-2] + offsets[:, 2:-1])
    weight = size * (probability[:-1] * np.diff(probability))[1:-1]
    excess = jnp.abs(slope[:, 1:-1] - (slope[:, :-2] + slope[:, 2:]) / 2)
    return (weight * excess).sum() > _GAP * (weight * slope[:, 1:-1]).sum() + 1e-15
