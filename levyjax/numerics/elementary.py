"""Complex elementary functions in real arithmetic, with exact derivatives of every order.

They square their argument, so a size from 1e-153 to 1e153 is the range of `reciprocal`, `log`, `log1p`
and `sqrt`. On a cut the logarithms and the root take the upper bank, whatever the sign of zero. `exp`
and `expm1` overflow at a real part of 709.4, and their relative error grows like |z| times the precision.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.promotion import custom_jvp
from levyjax.numerics.fusion import stored
from levyjax.numerics.polynomials import atan2, cos_turns, exp2, exp2_parts, inverse, log_near, sin_turns

LOG2_E, TURNS = 1 / math.log(2), 1 / math.tau

Function = Callable[[Array], Array]


def _holomorphic(
    fallback: Function, slope: Callable[[Array, Array], Array]
) -> Callable[[Function], Function]:
    """Use the decorated function on complex128, with derivative `slope(z, value)`, and else `fallback`."""

    def decorate(function: Function) -> Function:
        fast = custom_jvp(function)
        fast.defjvps(lambda tangent, value, z: tangent * slope(z, value))

        def either(z: Array) -> Array:
            return fast(z) if z.dtype == jnp.complex128 else fallback(z)

        either.__name__, either.__doc__ = function.__name__, function.__doc__
        return jax.jit(either)

    return decorate


@_holomorphic(jnp.reciprocal, lambda z, value: -value * value)
def reciprocal(z: Array) -> Array:
    """1/z, without the scaling that makes complex division slow."""
    scale = inverse(z.real * z.real + z.imag * z.imag)
    return lax.complex(z.real * scale, -z.imag * scale)


@_holomorphic(jnp.exp, lambda z, value: value)
def exp(z: Array) -> Array:
    """exp(z)."""
    size, turns = exp2(z.real * LOG2_E), z.imag * TURNS
    return lax.complex(size * cos_turns(turns), size * sin_turns(turns))


@_holomorphic(jnp.expm1, lambda z, value: value + 1)
def expm1(z: Array) -> Array:
    """exp(z) − 1, accurate near zero."""
    scale, rest = exp2_parts(z.real * LOG2_E)
    sin, cos = sin_turns(z.imag * (TURNS / 2)), cos_turns(z.imag * (TURNS / 2))
    swing = 2 * scale * (1 + rest) * sin
    return lax.complex(scale * rest + (scale - 1) - swing * sin, swing * cos)


@_holomorphic(jnp.log, lambda z, value: reciprocal(z))
def log(z: Array) -> Array:
    """The principal logarithm."""
    square = z.real * z.real + z.imag * z.imag
    return lax.complex(0.5 * log_near(square, square - 1), atan2(z.imag, z.real))


@_holomorphic(jnp.log1p, lambda z, value: reciprocal(1 + z))
def log1p(z: Array) -> Array:
    """The principal log(1 + z), accurate near zero."""
    x, y = z.real, z.imag
    return lax.complex(0.5 * log_near((1 + x) ** 2 + y * y, x * (2 + x) + y * y), atan2(y, 1 + x))


@_holomorphic(jnp.sqrt, lambda z, value: 0.5 * reciprocal(value))
def sqrt(z: Array) -> Array:
    """The principal square root."""
    x, y = z.real, z.imag
    large = jnp.sqrt(0.5 * (jnp.sqrt(x * x + y * y) + jnp.abs(x)))
    small = 0.5 * y / jnp.where(large == 0, 1, large)
    real = jnp.where(x < 0, jnp.abs(small), large)
    return lax.complex(real, jnp.where(x < 0, jnp.where(y < 0, -large, large), small))


def _series_near_zero(z: Array, taylor: Callable[[int], float], direct: Function) -> Array:
    """Σ taylor(k)·z^k, which `direct` computes with cancellation near zero."""
    small = z.real * z.real + z.imag * z.imag < 0.01**2
    near, series = jnp.where(small, z, 0), jnp.zeros_like(z)
    for k in reversed(range(8)):
        series = series * near + taylor(k)
    return jnp.where(small, series, direct(jnp.where(small, 1, z)))


def exprel(z: Array) -> Array:
    """(exp(z) − 1)/z for real or complex z, smooth through zero."""
    return _series_near_zero(z, lambda k: 1 / math.factorial(k + 1), lambda far: expm1(far) * reciprocal(far))


def logrel(z: Array) -> Array:
    """log(1 + z)/z for real or complex z, smooth through zero."""
    return _series_near_zero(z, lambda k: (-1) ** k / (k + 1), lambda far: log1p(far) * reciprocal(far))


@custom_jvp
def box_cox(order: Array, z: Array) -> Array:
    """(exp(order·z) − 1)/order for a real order, smooth through order = 0."""
    order = jnp.where(jnp.abs(order) < 1e-20, 1e-20, order)
    return expm1(order * z) * (1 / order)


def _box_cox_in_order(tangent: Array, value: Array, order: Array, z: Array) -> Array:
    w = order * z
    second = _series_near_zero(
        w, lambda k: 1 / math.factorial(k + 2), lambda far: (order * value - far) * reciprocal(far) ** 2
    )
    return tangent * stored(z * (value - z * second))


box_cox.defjvps(_box_cox_in_order, lambda tangent, value, order, z: tangent * (1 + order * value))


@custom_jvp
def phasor(doublings: Array, turns: Array) -> Array:
    """2^doublings · cos(2π·turns): the real part of an exponential, in the units that make it cheapest."""
    return exp2(doublings) * cos_turns(turns)


phasor.defjvps(
    lambda tangent, value, doublings, turns: tangent * (math.log(2) * value),
    lambda tangent, value, doublings, turns: tangent * (math.tau * phasor(doublings, turns + 0.25)),
)
