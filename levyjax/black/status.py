"""Whether a price has an implied volatility."""

import enum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from levyjax.methods.bounds import largest_lost, rounding_at


class VolStatus(enum.IntEnum):
    """Whether a price has an implied volatility, and if not, why.

    >>> lj.VolStatus(2).name
    'ABOVE_MAXIMUM'
    """

    OK = 0
    BELOW_INTRINSIC = 1
    """The price is under its limit at zero volatility. An American's is at least its exercise value."""
    ABOVE_MAXIMUM = 2
    """The price reaches its limit at infinite volatility, such as a European put's discounted strike."""
    NO_OPTIONALITY = 3
    """The maturity or the strike is zero, so every volatility gives the same price."""
    INVALID_INPUT = 4
    """The price is NaN, or a traced field of the contract or the market breaks its rule."""
    AT_EXERCISE_VALUE = 5
    """An American's price is what exercise pays today, as it is at every volatility up to some level."""
    TIME_VALUE_LOST = 6
    """The price is within its error of a limit, or so near its floor that the time value has no digits."""


class Range(NamedTuple):
    """The prices that volatilities give: from `floor` at zero, up to `floor + room`."""

    floor: Array
    room: Array
    optional: Array
    """Whether the price depends on the volatility at all."""
    exercise: Array | float = 0.0
    """What exercise pays today, for an American."""

    def classify(self, price: Array, valid: Array, error: Array | None = None) -> tuple[Array, Array]:
        """Each entry's `VolStatus`, and whether it has a volatility above zero."""
        time_value, ceiling = price - self.floor, self.floor + self.room
        rounding = rounding_at(self.floor, ceiling)
        lost, below = time_value <= largest_lost(self.floor, ceiling), time_value < -rounding
        if error is None:
            lost &= time_value > rounding  # Taken as exact, a price on its floor has a volatility of zero.
        else:
            lost |= ~(jnp.minimum(time_value, self.room - time_value) > error)
            below &= time_value < -error
        exercised = (self.exercise > 0) & (price <= self.exercise + rounding)
        status = jnp.where(lost, VolStatus.TIME_VALUE_LOST.value, VolStatus.OK.value)
        status = jnp.where(exercised, VolStatus.AT_EXERCISE_VALUE.value, status)
        status = jnp.where(below, VolStatus.BELOW_INTRINSIC.value, status)
        status = jnp.where(time_value >= self.room - rounding, VolStatus.ABOVE_MAXIMUM.value, status)
        status = jnp.where(self.optional, status, VolStatus.NO_OPTIONALITY.value)
        status = jnp.where(valid & ~jnp.isnan(price), status, VolStatus.INVALID_INPUT.value)
        return status, (status == VolStatus.OK.value) & (time_value > rounding)


def where_solved(vol: Array, status: Array, solved: Array) -> Array:
    """The volatility where one was sought, zero where the price is at its floor, and otherwise NaN."""
    return jnp.where(solved, vol, jnp.where(status == VolStatus.OK.value, 0.0, jnp.nan))
