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

from levyjax.numerics.branches import only_if
from levyjax.numerics.cells import Function, roughest_point
from levyjax.numerics.promotion import custom_jvp
from levyjax.numerics.sharding import varying_as
from levyjax.precision import epsilon

# From a payoff's terms and a price to what it pays.
Formula = Callable[[Sequence[Array], Array], Array]

# The widest window in which a jump is sought, as a power of `epsilon`: the best for a second difference.
_WINDOW = 0.25
# Enough halvings of that window to reach rounding.
_HALVINGS = 42
# Below this power of `epsilon`, a jump or a kink is taken for rounding.
_NOISE = 0.7
# The nudges that are tried, as shares of the term or the price, whichever is larger.
_LADDER = 1e-2 * 4.0 ** np.arange(-31, 1)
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
    traced = jax.make_jaxpr(lambda price: payoff(price))(prices[0])
    program = traced.jaxpr

    def formula(terms: Sequence[Array], price: Array) -> Array:
        return jax.core.eval_jaxpr(program, terms, price)[0]

    windows = jnp.minimum(room / 2, epsilon() ** _WINDOW * jnp.abs(prices))
    return jax.vmap(functools.partial(_slide, formula, every_kink, list(traced.consts)))(prices, windows)


@functools.partial(custom_jvp, nondiff_argnums=(0, 1))
def _slide(formula: Formula, every_kink: bool, terms: list[Array], price: Array, window: Array) -> Array:
    """The same for one price. Only its derivatives cost a search."""
    return jnp.zeros_like(price)


@functools.partial(_slide.defjvp, symbolic_zeros=True)
def _slide_jvp(formula: Formula, every_kink: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    terms, price, window = primals
    change = jnp.zeros_like(price)
    for index, tangent in enumerate(tangents[0]):
        if not isinstance(tangent, SymbolicZero) and tangent.dtype == price.dtype:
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
        return [*terms[:index], terms[index] + step, *terms[index + 1 :]]

    def nearby(terms: list[Array]) -> Function:
        return lambda t: jnp.vectorize(functools.partial(formula, terms))(price + window * t)

    corner, size = _corner(nearby(fixed), price / window)
    rough = jnp.abs(corner).sum() > epsilon() ** _NOISE * size

    def longest_nudge(entry: Array, sign: Array) -> Array:
        """That leaves the corner in the window. It is 0 for a term on a threshold that removes the corner."""
        number = numbers[entry]
        nudges = sign * jnp.maximum(jnp.abs(number), jnp.abs(price)) * jnp.asarray(_LADDER.copy())

        def keeps_corner(nudge: Array) -> Array:
            moved, _ = _corner(nearby(nudged(fixed, entry, nudge)), price / window)
            return jnp.abs(moved - corner).sum() < jnp.abs(corner).sum() / 2

        first_lost = jnp.argmin(jnp.append(lax.map(keeps_corner, nudges), False))
        usable = rough & (first_lost > 0) & jnp.isfinite(number)
        # The barrier keeps the rounding of the sum, which the formula will see.
        return jnp.where(usable, lax.optimization_barrier(number + nudges[first_lost - 1]) - number, 0.0)

    def shift(entry: Array, nudge: Array) -> Array:
        found = window * roughest_point(nearby(nudged(fixed, entry, nudge)), 1, _HALVINGS)[0]
        if epsilon() > np.finfo(np.float64).eps:  # Rounding would swamp a second difference.
            return found
        return found + _slide(formula, every_kink, nudged(terms, entry, nudge), price + found, window)

    def slope(entry: Array) -> Array:
        nudges = jax.vmap(functools.partial(longest_nudge, entry))(jnp.array([1.0, -1.0]))
        up, down = jax.vmap(functools.partial(shift, entry))(nudges)
        span = nudges[0] - nudges[1]
        return jnp.where(span > 0, up - down, 0.0) / jnp.where(span > 0, span, 1.0)

    def search(_: Array) -> Array:
        return lax.map(slope, jnp.arange(term.size))

    none, (jump, kink) = jnp.zeros_like(price, shape=term.size), jnp.abs(corner)
    if every_kink or term.size <= _MOST_FOR_KINKS:
        return search(none)
    return only_if(rough & (jump > kink), search, none)


def _corner(function: Function, reach: Array) -> tuple[Array, Array]:
    """The jump and the kink of a function of t near 0, and the size of its values out to t = `reach`."""
    far_below, below, above, far_above = function(jnp.array([-1, -0.5, 0.5, 1]))
    rise_below, rise_above = below - far_below, far_above - above
    corner = jnp.stack([above - below - rise_below - rise_above, rise_above - rise_below])
    return corner, jnp.abs(above) + jnp.abs(below) + jnp.abs(reach) * (
        jnp.abs(rise_below) + jnp.abs(rise_above)
    )
