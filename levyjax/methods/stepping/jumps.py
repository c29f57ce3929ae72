"""How a jump in a user's payoff moves among the log prices, which no derivative of the formula shows."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from levyjax.contracts.payoffs import Payoff
from levyjax.numerics.branches import only_if
from levyjax.numerics.cells import Function, roughest_point
from levyjax.numerics.promotion import custom_jvp
from levyjax.numerics.sharding import varying_as
from levyjax.precision import epsilon
from levyjax.pytrees import Real

# From a payoff's terms and a price to what it pays.
Gain = Callable[[Sequence[Array], Array], Array]

# Where exp(x) is below this share of the escrow, x would slide so fast that it only magnified rounding.
_LEAST_SHARE = 1e-2
# A number is nudged by `epsilon` to this power of its size, and the jump is sought this many nudges away.
_NUDGE, _WINDOW = 0.4, 30
# Each number costs three searches. A longer array, such as a network's weights, is searched only for a true
# jump: following a kink changes second derivatives alone.
_MOST_FOR_KINKS = 16


def slide_of_jumps(payoff: Payoff, escrow: Real, x: Array) -> Array:
    """Zero, with the derivatives of the x of a jump that lies at the price exp(x) + `escrow`.

    They are those in the escrow, and in the payoff's terms: all that it holds or closes over. Where there is
    no jump they do no harm.
    """
    x, fixed = lax.stop_gradient((x, escrow))
    prices = jnp.exp(x) + fixed
    prices = varying_as(prices, payoff.gain(prices))
    traced = jax.make_jaxpr(lambda price: payoff.gain(price))(prices[0])
    formula = traced.jaxpr

    def gain(terms: Sequence[Array], price: Array) -> Array:
        return jax.core.eval_jaxpr(formula, terms, price)[0]

    rise = fixed - escrow + _rise(gain, list(traced.consts), prices)
    usable = jnp.exp(x) > jnp.maximum(_LEAST_SHARE * jnp.abs(fixed), epsilon() ** 0.5)
    return jnp.log1p(jnp.where(usable, rise, 0) * jnp.exp(-jnp.where(usable, x, 0)))


@functools.partial(custom_jvp, nondiff_argnums=(0,))
def _rise(gain: Gain, terms: list[Array], prices: Array) -> Array:
    """Zero, with the derivatives of the prices at which `gain` jumps. Only those cost a search."""
    return jnp.zeros_like(prices)


@functools.partial(_rise.defjvp, symbolic_zeros=True)
def _rise_jvp(gain: Gain, primals: Any, tangents: Any) -> tuple[Array, Array]:
    terms, prices = lax.stop_gradient(primals)
    change = jnp.zeros_like(prices)
    for index, tangent in enumerate(tangents[0]):
        if not isinstance(tangent, SymbolicZero) and tangent.dtype == prices.dtype:
            change += (tangent.reshape(-1, 1) * _slopes(gain, terms, index, prices)).sum(0)
    return _rise(gain, *primals), change


def _slopes(gain: Gain, terms: list[Array], index: int, prices: Array) -> Array:
    """How far a jump at each of these prices moves for a unit of each number in one term."""
    term, window = jnp.asarray(terms[index]), _WINDOW * epsilon() ** _NUDGE * prices

    def nearby(change: Real) -> Function:
        moved = [*terms[:index], term + change, *terms[index + 1 :]]
        return lambda t: jnp.vectorize(functools.partial(gain, moved))(prices + window * t)

    def slope(entry: Array) -> Array:
        size = jnp.abs(term.ravel()[entry])
        nudge = epsilon() ** _NUDGE * jnp.where((size > 0) & (size < jnp.inf), size, 1)
        step = nudge * (jnp.arange(term.size) == entry).reshape(term.shape)
        places = jax.vmap(lambda sign: roughest_point(nearby(sign * step), len(prices)))(jnp.arange(-1, 2))
        down, up = jnp.diff(places, axis=0) * window / nudge
        # A nudge may switch the payoff to another, as that of a time on a threshold does, and lose the jump.
        return jnp.where(jnp.abs(down) < jnp.abs(up), down, up)

    def search(_: Array) -> Array:
        return lax.map(slope, jnp.arange(term.size))

    none = jnp.zeros_like(prices, shape=(term.size, len(prices)))
    return search(none) if term.size <= _MOST_FOR_KINKS else only_if(_jumps(nearby(0)), search, none)


def _jumps(function: Function) -> Array:
    """Whether a function of t jumps near 0. Its change then hardly grows with the interval."""
    far_below, below, above, far_above = function(jnp.array([[-2], [-1], [1], [2]]))
    near, far = jnp.abs(above - below), jnp.abs(far_above - far_below)
    return (near > 0.75 * far) & (near > epsilon() ** 0.5 * jnp.abs(above))
