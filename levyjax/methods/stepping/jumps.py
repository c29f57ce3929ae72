"""How a jump in a user's payoff moves among the log prices, which no derivative of the formula shows."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from levyjax.contracts.payoffs import Formula, Payoff
from levyjax.numerics.cells import roughest_point
from levyjax.numerics.promotion import custom_jvp
from levyjax.precision import epsilon
from levyjax.pytrees import Real

# Where exp(x) is below this share of the escrow, x would slide so fast that it only magnified rounding.
_LEAST_SHARE = 1e-2
# A term is nudged by `epsilon` to this power of its size, and the jump is sought this many nudges away.
_NUDGE, _WINDOW = 0.4, 30


def slide_of_jumps(payoff: Payoff, escrow: Real, x: Array) -> Array:
    """Zero, with the derivatives of the x of a jump that lies at the price exp(x) + `escrow`.

    They are those in the escrow and in the payoff's terms. Where there is no jump they do no harm.
    """
    x, fixed = lax.stop_gradient((x, escrow))
    rise = fixed - escrow
    if isinstance(payoff, Formula):
        for index, term in enumerate(payoff.terms):
            slope = lax.stop_gradient(_slope(payoff, index, jnp.exp(x) + fixed))
            rise += _vanishing(slope, term - lax.stop_gradient(jnp.asarray(term, float)))
    usable = jnp.exp(x) > jnp.maximum(_LEAST_SHARE * jnp.abs(fixed), epsilon() ** 0.5)
    return jnp.log1p(jnp.where(usable, rise, 0) * jnp.exp(-jnp.where(usable, x, 0)))


def _slope(payoff: Formula, index: int, prices: Array) -> Array:
    """How far a jump at each of these prices moves for a unit of one term."""
    term, window = payoff.terms[index], _WINDOW * epsilon() ** _NUDGE * prices
    nudge = epsilon() ** _NUDGE * jnp.where(term == 0, 1, jnp.abs(term))

    def place(change: Array) -> Array:
        moved = Formula(payoff.function, (*payoff.terms[:index], term + change, *payoff.terms[index + 1 :]))
        return roughest_point(lambda t: moved.gain(prices + window * t), len(prices))

    return (place(nudge) - place(-nudge)) * window / (2 * nudge)


@custom_jvp
def _vanishing(slope: Array, change: Array) -> Array:
    """Their product, where the change is zero. It reads neither, so a plain price skips the search."""
    return jnp.zeros_like(slope)


@_vanishing.defjvp
def _vanishing_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return _vanishing(*primals), primals[0] * tangents[1]
