"""What becomes of a price that has left its no-arbitrage bounds, or has no digits."""

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.records import Real
from levyjax.methods.base import Estimate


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
