"""Real functions for the integrands, in arithmetic that XLA vectorises, with exact derivatives."""

import math

import jax.numpy as jnp
from jax import Array

from levyjax._core.promotion import custom_jvp
from levyjax.numerics.elementary import LOG2_E
from levyjax.numerics.mills import mills
from levyjax.numerics.polynomials import exp2_parts

_PEAK = 1 / math.sqrt(2 * math.pi)


@custom_jvp
def expm1(x: Array) -> Array:
    """exp(x) − 1."""
    scale, rest = exp2_parts(x * LOG2_E)
    return scale * rest + (scale - 1)


expm1.defjvps(lambda tangent, value, x: tangent * (value + 1))


def density(d: Array) -> Array:
    """φ(d)."""
    return _PEAK * jnp.exp(-0.5 * d * d)


@custom_jvp
def cumulative(d: Array) -> Array:
    """Φ(d), with full relative accuracy in the lower tail."""
    tail = density(d) * mills(jnp.abs(d))
    return jnp.where(d < 0, tail, 1 - tail)


cumulative.defjvps(lambda tangent, value, d: tangent * density(d))
