"""Calls and puts on a positive quantity, from its Mellin transform on a graded line (Lewis, 2001)."""

import jax.numpy as jnp
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.methods.base import Estimate
from levyjax.numerics.derivatives import within
from levyjax.numerics.elementary import reciprocal
from levyjax.numerics.graded_line import INVERSION_BAND, Line


def options_on(
    line: Line,
    transform: Array,
    centre: Array,
    mean: Array,
    strike: Array,
    call: Array,
    known: Array,
    band: float = INVERSION_BAND,
) -> Estimate:
    """E max(±(R − strike), 0), where `transform` is E (R/centre)^s on the line and `mean` is E R.

    A strike may be negative. Where R is `known` today, the transform is not used.
    """
    s, positive = line.points, jnp.where(strike > 0, strike, centre)
    value, error = line.invert(transform * reciprocal(s * (1 - s)), jnp.log(positive / centre), band)
    certain, ceiling = known | (strike <= 0), jnp.where(call, mean, strike)
    intrinsic = jnp.maximum(jnp.where(call, mean - strike, strike - mean), 0)
    # The integral is E min(R, strike)/strike.
    price = jnp.where(certain, intrinsic, within(ceiling - positive * value, intrinsic, ceiling))
    return Estimate(price, jnp.where(certain, 0, positive * error) + 8 * epsilon() * abs(ceiling))
