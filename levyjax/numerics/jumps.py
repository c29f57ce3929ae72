"""How a jump in a user's payoff moves with the payoff's terms, which no derivative of the formula shows.

Each term is nudged, and the jump is sought again. Kinks are followed too, for second derivatives.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from levyjax._core.branches import only_if
from levyjax._core.closures import opened
from levyjax._core.precision import epsilon
from levyjax._core.promotion import custom_jvp
from levyjax._core.sharding import varying_as
from levyjax.numerics.cells import Function, roughest_point

# From a payoff's terms and a price to what it pays.
Formula = Callable[[Sequence[Array], Array], Array]

# The window in which a jump is sought lies between these powers of `epsilon`, as shares of the price. They
# are the best steps for a first and for a second difference.
_NARROWEST, _WIDEST = 0.5, 0.25
# Enough halvings of that window to reach rounding.
_HALVINGS = 42
# Below this power of `epsilon`, a jump or a kink is taken for rounding.
_NOISE = 0.8
# The nudges that are tried, as shares of the term or the price, whichever is larger.
_LADDER = 1e-2 * 4.0 ** np.arange(-31, 1)
# A second nudge is shorter by this power of `epsilon`. It is used if the two disagree by so many roundings.
_SHORTER, _ROUNDINGS = 0.125, 4
# A true jump or kink still shows in a window that is smaller by this power of `epsilon`.
_CLOSER = 1 / 3
# Each number costs two searches, so a longer array, such as a network's weights, may be searched only for a
# true jump. In an integral, following a kink changes second derivatives alone.
_MOST_FOR_KINKS = 16


def slide_of_jumps(payoff: Function, prices: Array, room: Array, every_kink: bool = False) -> Array:
    """Zero, with the derivatives of the places of the jumps or kinks that `payoff` has at these prices.

    They are those in its terms: all that it holds or closes over. Each must be the only one within `room`.
    """
    prices, room = lax.stop_gradient((prices, room))
    prices = varying_as(prices, room, payoff(prices))
    # A new function each time, as JAX would remember the terms of one that it had met.
    program, terms = opened(lambda arrays: payoff(*arrays), [prices[0]])

    def formula(terms: Sequence[Array], price: Array) -> Array:
        return program([price, *terms])

    windows = jnp.clip(room / 2, *(epsilon() ** power * jnp.abs(prices) for power in (_NARROWEST, _WIDEST)))
    return jax.vmap(functools.partial(_slide, formula, every_kink, terms))(prices, windows)


@functools.partial(custom_jvp, nondiff_argnums=(0, 1))
def _slide(formula: Formula, every_kink: bool, terms: list[Array], price: Array, window: Array) -> Array:
    """The same for one price. Only its derivatives cost a search."""
    return jnp.zeros_like(price)


@functools.partial(_slide.defjvp, symbolic_zeros=True)
def _slide_jvp(formula: Formula, every_kink: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    terms, price, window = primals
    change = jnp.zeros_like(price)
    for index, tangent in enumerate(tangents[0]):
        if not isinstance(tangent, SymbolicZero) and jnp.issubdtype(tangent.dtype, jnp.floating):
            change += (tangent.ravel() * _slopes(formula, every_kink, terms, index, price, window)).sum()
    return _slide(formula, every_kink, *primals), change


def _slopes(
    formula: Formula, every_kink: bool, terms: list[Array], index: int, price: Array, window: Array
) -> Array:
    """How far the jump moves for a unit of each number in one term."""
    term, fixed = jnp.asarray(terms[index]), lax.stop_gradient(terms)
    numbers = lax.stop_gradient(term).ravel()

    def nudged(terms: list[Array], entry: Array, nudge: Array) -> list[Array]:
        step = nudge * (jnp.arange(term.size) == entry).reshape(term.shape)
        return [*terms[:index], terms[index] + step.astype(term.dtype), *terms[index + 1 :]]

    def nearby(terms: list[Array]) -> Function:
        return lambda t: jnp.vectorize(functools.partial(formula, terms))(price + window * t)

    corner, size = _corner(nearby(fixed), price / window)
    rough, rounding = jnp.abs(corner).sum() > epsilon() ** _NOISE * size, float(jnp.finfo(term.dtype).eps)
    # How far off the corner may be found. The slighter a kink is, the more does rounding hide it.
    leeway = _ROUNDINGS * rounding * (jnp.abs(price) + window * size / jnp.abs(corner).sum())
    closer = epsilon() ** _CLOSER
    close_up, _ = _corner(lambda t: nearby(fixed)(closer * t), price / window)
    # A steep but smooth step has no exact place, so only a long nudge shows how it moves.
    sharp = (jnp.abs(close_up) > jnp.array([1, closer]) * jnp.abs(corner) / 2)[jnp.abs(corner).argmax()]
    leeway = jnp.where(sharp, leeway, jnp.inf)

    def longest_nudge(entry: Array, sign: Array) -> Array:
        """That leaves the corner in the window. It is 0 for a term on a threshold that removes the corner."""
        number = numbers[entry]
        nudges = sign * jnp.maximum(jnp.abs(number), jnp.abs(price)) * jnp.asarray(_LADDER.copy())

        def keeps_corner(nudge: Array) -> Array:
            moved, _ = _corner(nearby(nudged(fixed, entry, nudge)), price / window)
            return jnp.abs(moved - corner).sum() < jnp.abs(corner).sum() / 2

        first_lost = jnp.argmin(jnp.append(lax.map(keeps_corner, nudges), False))
        usable = rough & (first_lost > 0) & jnp.isfinite(number)
        return jnp.where(usable, nudges[first_lost - 1], 0.0)

    def shift(entry: Array, nudge: Array) -> Array:
        return window * roughest_point(nearby(nudged(fixed, entry, nudge)), 1, _HALVINGS)[0]

    def slope(entry: Array) -> Array:
        signs, number = jnp.array([1.0, -1.0]), numbers[entry]
        long = jax.vmap(functools.partial(longest_nudge, entry))(signs)
        nudges = jnp.stack([long, signs * jnp.abs(long).min() * rounding**_SHORTER])
        # The barrier keeps the rounding of the sum, which the formula will see.
        rounded = lax.optimization_barrier(number + nudges.astype(term.dtype)) - number
        nudges = jnp.where(nudges == 0, nudges, rounded)
        shifts = jnp.vectorize(functools.partial(shift, entry))(nudges)
        # The long nudges suffer less from rounding, and the short ones less from a level that is not linear.
        misfit = jnp.abs(_secant(nudges[0], shifts[0]) * jnp.diff(nudges[1]) - jnp.diff(shifts[1]))[0]
        nudges, shifts = (jnp.where(misfit > leeway, both[1], both[0]) for both in (nudges, shifts))

        def slide(nudge: Array, shift: Array) -> Array:
            return _slide(formula, every_kink, nudged(terms, entry, nudge), price + shift, window)

        # In 32 bits, rounding would swamp a second difference.
        return _secant(nudges, shifts + jax.vmap(slide)(nudges, shifts) if term.itemsize > 4 else shifts)

    def search(_: Array) -> Array:
        return lax.map(slope, jnp.arange(term.size))

    none, (jump, kink) = jnp.zeros_like(price, shape=term.size), jnp.abs(corner)
    if every_kink or term.size <= _MOST_FOR_KINKS:
        return search(none)
    return only_if(rough & (jump > kink), search, none)


def _secant(nudges: Array, shifts: Array) -> Array:
    """The slope between a nudge up and one down, or 0 if there is neither."""
    span = nudges[0] - nudges[1]
    return jnp.where(span > 0, shifts[0] - shifts[1], 0.0) / jnp.where(span > 0, span, 1.0)


def _corner(function: Function, reach: Array) -> tuple[Array, Array]:
    """The jump and the kink of a function of t near 0, and the size of its values out to t = `reach`."""
    far_below, below, above, far_above = function(jnp.array([-1, -0.5, 0.5, 1]))
    rise_below, rise_above = below - far_below, far_above - above
    corner = jnp.stack([above - below - rise_below - rise_above, rise_above - rise_below])
    rise = jnp.abs(rise_below) + jnp.abs(rise_above)
    return corner, jnp.abs(above) + jnp.abs(below) + jnp.abs(reach) * rise
