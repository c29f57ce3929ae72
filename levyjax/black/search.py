"""The volatility of a price that has no closed form, by secants on a scale that makes it nearly linear.

With u the volatility that Black's formula reads from a price, and u₀ the one that it reads from the
price's floor, the scale is √(u² − u₀²). Without early exercise that is about the volatility itself.
Near the exercise boundary, where the time value is a square, it is linear too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.promotion import custom_jvp
from levyjax.black.european import Terms
from levyjax.black.status import Range
from levyjax.black.unit import unit_implied_vol
from levyjax.numerics.fusion import stored

# A search is given this many rounds' worth of options, so that few of its rounds are short of work.
QUEUE = 16


class Pricer(NamedTuple):
    """A way to price. Each array in `data` and `memory` has a last axis of options."""

    function: Callable[[Array, Any, Any], tuple[Array, Any]]
    """From (vol, data, memory) to the price less its floor, and the memory for the next try.

    Where the price rests on its floor, a negative number may say how firmly.
    """
    data: Any
    memory: Any
    width: int
    """How many options it takes at once."""


class _Goal(NamedTuple):
    time_value: Array
    rounding: Array
    lift: Array
    """The floor less the European's."""
    room: Array
    terms: Terms
    at_floor: Array
    scaled: Array

    def read(self, time_value: Array) -> Array:
        """u."""
        share = (self.lift + time_value) / (self.lift + self.room)
        inside = jnp.clip(share, jnp.finfo(share.dtype).tiny, 1 - epsilon())
        vol = unit_implied_vol(self.terms.distance, inside)
        return jnp.where(share > 0, vol / self.terms.root_time, 0)

    def scale(self, read: Array) -> Array:
        """√(u² − u₀²)."""
        return jnp.sqrt(jnp.maximum((read - self.at_floor) * (read + self.at_floor), 0))


class _Progress(NamedTuple):
    tries: Array
    done: Array
    vol: Array
    last_vol: Array
    last_miss: Array
    low: Array
    high: Array


def search(
    pricer: Pricer, price: Array, terms: Terms, limits: Range, tolerance: float, most: int = 40
) -> tuple[Array, Array]:
    """For flat arrays: each volatility to a relative `tolerance`, and whether `most` tries reached it.

    NaN prices are passed over. Each round takes only unfinished options, so a slow one holds up no other.
    """
    rounding = 2 * epsilon() * jnp.where(limits.floor > 0, limits.floor + limits.room, 0)
    lift = limits.floor - terms.intrinsic
    lift = jnp.where(lift > 4 * rounding, lift, 0)
    wanted = jnp.where(jnp.isnan(price), 0.1 * limits.room, price - limits.floor)
    zero = 0 * wanted
    goal = stored(_Goal(wanted, rounding, lift, limits.room, terms, zero, zero))
    at_floor, start = goal.read(jnp.stack([zero, wanted]))
    goal = goal._replace(at_floor=at_floor)
    goal = goal._replace(scaled=goal.scale(start))

    def waiting(progress: _Progress) -> Array:
        return ~progress.done & (progress.tries < most)

    def one_round(state: tuple[_Progress, Any]) -> tuple[_Progress, Any]:
        everything = goal, pricer.data, state
        if pricer.width >= len(price):
            return try_once(*everything)
        chosen = lax.top_k(waiting(state[0]).astype(jnp.float32), pricer.width)[1]
        some = try_once(*jax.tree.map(lambda whole: whole[..., chosen], everything))
        return jax.tree.map(
            lambda whole, part: whole.at[..., chosen].set(part, unique_indices=True), state, some
        )

    def try_once(goal: _Goal, data: Any, state: tuple[_Progress, Any]) -> tuple[_Progress, Any]:
        time_value, memory = pricer.function(state[0].vol, data, state[1])
        return _advance(state[0], goal, time_value, tolerance), memory

    first = _Progress(zero, jnp.isnan(price) | jnp.isnan(start), start, start, zero, zero, zero + jnp.inf)
    found, _ = lax.while_loop(lambda state: waiting(state[0]).any(), one_round, (first, pricer.memory))
    return found.vol, found.done


def _advance(old: _Progress, goal: _Goal, time_value: Array, tolerance: float) -> _Progress:
    miss = jnp.sign(time_value) * goal.scale(goal.read(jnp.abs(time_value))) - goal.scaled
    low, high = jnp.where(miss < 0, old.vol, old.low), jnp.where(miss > 0, old.vol, old.high)
    stride = jnp.where(old.tries == 0, old.vol, old.vol - old.last_vol)
    # The scale's slope is about 1 far from the exercise boundary, and 2 next to it.
    slope = jnp.where(old.tries == 0, 1 + (goal.at_floor / old.vol) ** 2, (miss - old.last_miss) / stride)
    move = -miss / slope
    trial = jnp.clip(old.vol + move, old.vol / 4, old.vol * 4)
    # A price on its floor says nothing of the slope.
    inside = (trial >= low) & (trial <= high) & (time_value != 0) & (move != 0)
    halved = jnp.where(high < jnp.inf, (low + high) / 2, 2 * low)
    # The error after a secant step is about the product of the last two steps.
    close = inside & (jnp.abs(move) * (jnp.abs(stride) + jnp.abs(move)) < tolerance * old.vol**2)
    stays = old.done | (miss == 0) | (jnp.abs(time_value - goal.time_value) <= goal.rounding)
    done = stays | close | (high - low < tolerance * old.vol)
    vol = jnp.where(stays, old.vol, jnp.where(inside, trial, halved))
    return _Progress(old.tries + 1, done, vol, old.vol, miss, low, high)


def with_implicit_derivative(
    invert: Callable[..., Array], price_of: Callable[..., Array]
) -> Callable[..., Array]:
    """`invert(price, terms)`, differentiated as the inverse of `price_of(vol, terms)`, entry by entry."""

    def rule(primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        (price, terms), (d_price, d_terms) = primals, tangents
        vol = inverse(price, terms)
        skipped = jnp.isnan(price) | jnp.isnan(vol)
        _, linear = jax.linearize(price_of, jnp.where(skipped, 1, vol), terms)
        vega = linear(jnp.ones_like(vol), jax.tree.map(jax.custom_derivatives.zero_from_primal, terms))
        by_vega = jnp.where(skipped, 0, 1 / jnp.where(skipped, 1, vega))
        return vol, (d_price - linear(jnp.zeros_like(vol), d_terms)) * by_vega

    inverse = custom_jvp(invert)
    inverse.defjvp(rule)
    return inverse
