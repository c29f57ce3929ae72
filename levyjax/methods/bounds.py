"""What becomes of a price that has left its no-arbitrage bounds, or has no digits."""

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax.methods.base import Estimate
from levyjax.models.base import FourierModel
from levyjax.numerics.derivatives import held

# A time value of this many times its error gives a volatility within about 1%, far enough out of the money.
_ENOUGH_ERRORS = 4
# A lost time value above a floor of zero is written as this many times the least normal float, and read as
# lost up to the square of that. So it stays recognisable when it is scaled, as by a spot.
_UNDERFLOW_MARGIN = 2.0**10
# In years. The book's own longest maturity would make the devices of a sharded book wait for each other.
_LONGEST_LIFE = 100.0


def within_bounds(estimate: Estimate, lower: Real, upper: Real, negligible: Real) -> Estimate:
    """The price moved inside its bounds, with an error at least as large as the move.

    It is NaN if the move is more than `negligible`, as a bound must not pass for an answer. So it is if the
    error is more than both that and the price. Derivatives pass through a move.
    """
    price: Array = lax.stop_gradient(estimate.price)
    inside = lax.stop_gradient(jnp.clip(price, lower, upper))
    move = jnp.abs(inside - price)
    error = jnp.maximum(estimate.error, move)
    has_digits = (move <= negligible) & (error <= jnp.maximum(inside, negligible))
    return Estimate(jnp.where(has_digits, inside + (estimate.price - price), jnp.nan), error)


def rounding_at(floor: Array, ceiling: Array) -> Array:
    """How near to its value at zero volatility, `floor`, a price must be to count as equal to it."""
    return jnp.where(floor > 0, 4 * epsilon() * ceiling, 0.0)


def largest_lost(floor: Array, ceiling: Array) -> Array:
    """The largest time value that has no digits: three roundings, or else the edge of underflow."""
    underflow = jnp.finfo(floor.dtype).tiny * jnp.maximum(_UNDERFLOW_MARGIN**2, ceiling)
    return jnp.maximum(3 * rounding_at(floor, ceiling), underflow)


def is_random(model: FourierModel) -> Array | bool:
    """Whether the price is ever uncertain, which is when E √(S/F) falls under 1."""
    if model.costly:  # One more value of its transform would take long to compile.
        return True
    return held(model).log_return_characteristic(jnp.asarray(-0.5j), jnp.asarray(_LONGEST_LIFE)).real != 0


def marked_if_lost(estimate: Estimate, floor: Real, ceiling: Real, has_time_value: Array) -> Estimate:
    """The prices of calls and puts, with a time value that is lost in its error replaced by a token one.

    Left alone it would be zero or noise, and `implied_vol` would read a volatility from either. The token
    is above `rounding_at` and below `largest_lost`, where `implied_vol` gives NaN. Derivatives pass through.
    """
    price, floor, ceiling = lax.stop_gradient((estimate.price, floor, ceiling))
    # A time value above its error is given up only if it is also below the rounding of the ceiling.
    noise = jnp.clip(epsilon() * ceiling, estimate.error, _ENOUGH_ERRORS * estimate.error)
    lost = has_time_value & (price - floor <= jnp.maximum(noise, largest_lost(floor, ceiling)))
    token = jnp.maximum(2 * rounding_at(floor, ceiling), jnp.finfo(price.dtype).tiny * _UNDERFLOW_MARGIN)
    return Estimate(
        jnp.where(lost, floor + token + (estimate.price - price), estimate.price),
        jnp.where(lost, estimate.error + jnp.maximum(price - floor, token), estimate.error),
    )
