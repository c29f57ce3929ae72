"""Real elementary functions as polynomials, which XLA vectorises on a CPU.

There XLA calls the C library for each float64 sine, logarithm and arctangent, five to ten times
slower (see `bench/floor.py`). Any other platform gets XLA's own functions. The polynomials are good
to a few units in the last place on these ranges, and subnormal numbers count as zero:

| Function | Range | Outside it |
|---|---|---|
| `inverse` | 1e-307 < x < 1e307 | Meaningless |
| `exp2`, `exp2_parts` | −1022.5 < x < 1023.5 | 0 below and infinity above |
| `sin_turns`, `cos_turns` | Any finite number; the cosine's error is absolute | NaN |
| `log_near` | 0 and every positive number, infinity included | Meaningless |
| `atan2` | The origin, and lengths from 1e-307 to 1e307. The sign of a zero is ignored | Meaningless |

They are not meant to be differentiated: `elementary` wraps them with exact derivatives.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Chebyshev, Polynomial

from levyjax._core.sharding import varying_as

Function = TypeVar("Function", bound=Callable[..., Any])

_MANTISSA_BITS, _BIAS = 52, 1023
_TAN_EIGHTH = math.tan(math.pi / 8)
# Subtracting the bits of a number from these gives its reciprocal to 5%.
_INVERSE_BITS = np.int64(0x7FDE623822FC16E6)


def _economised(taylor: Callable[[int], float], lower: float, upper: float, terms: int) -> list[float]:
    """A Taylor series cut to `terms` coefficients with near-minimax error on an interval."""
    series = np.array([taylor(k) for k in range(30)])
    # Only the tail is approximated, so the leading coefficients keep all their digits.
    tail = Polynomial(np.concatenate([np.zeros(terms), series[terms:]]))
    folded = Chebyshev.interpolate(tail, terms - 1, domain=(lower, upper)).convert(kind=Polynomial)
    return (series[:terms] + folded.coef).tolist()


_EXP2 = _economised(lambda k: math.log(2) ** (k + 1) / math.factorial(k + 1), -0.5, 0.5, 11)
_SIN = _economised(lambda k: (-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1), 0, 1 / 16, 8)
_ATANH = _economised(lambda k: 2 / (2 * k + 1), 0, (3 - math.sqrt(8)) ** 2, 8)
_ATAN = _economised(lambda k: (-1) ** k / (2 * k + 1), 0, _TAN_EIGHTH**2, 11)


def _horner(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = lax.add(lax.mul(total, x), np.asarray(coefficient, x.dtype))
    return total


def _round(x: Array) -> Array:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def _on_cpus(elsewhere: Callable[..., Any]) -> Callable[[Function], Function]:
    """Use the decorated function in programs that are lowered for a CPU, and `elsewhere` in the others."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def either(*args: Array) -> Any:
            return lax.platform_dependent(*varying_as(args, args), cpu=function, default=elsewhere)

        return cast(Function, jax.jit(either, inline=True))

    return decorate


@_on_cpus(elsewhere=jnp.reciprocal)
def inverse(x: Array) -> Array:
    """1/x by Newton's method, for x > 0. XLA would end a fused loop at a division."""
    if x.dtype != jnp.float64:
        return 1 / x
    guess = lax.bitcast_convert_type(_INVERSE_BITS - lax.bitcast_convert_type(x, jnp.int64), jnp.float64)
    error = 1 - x * guess
    square = error * error
    guess = guess * (1 + error) * (1 + square) * (1 + square * square)
    return guess + guess * (1 - x * guess)


def _native_exp2_parts(x: Array) -> tuple[Array, Array]:
    small = jnp.abs(x) < 0.5
    return jnp.where(small, 1, jnp.exp2(x)), jnp.where(small, jnp.expm1(math.log(2) * x), 0)


@_on_cpus(elsewhere=_native_exp2_parts)
def exp2_parts(x: Array) -> tuple[Array, Array]:
    """`scale` and `rest` with 2^x = scale·(1 + rest). The scale is 1 near x = 0."""
    if x.dtype != jnp.float64:
        whole = _round(jnp.clip(x, -200, 200))
        return jnp.exp2(whole), jnp.expm1(math.log(2) * jnp.clip(x - whole, -1, 1))
    x = jnp.where(x < -_BIAS, -_BIAS, jnp.where(x > _BIAS + 1, _BIAS + 1, x))
    whole = _round(x)
    # Adding 2^52 leaves the integer in the low bits, which the shift moves into the exponent.
    bits = lax.bitcast_convert_type(whole + (2.0**_MANTISSA_BITS + _BIAS), jnp.int64) << _MANTISSA_BITS
    return lax.bitcast_convert_type(bits, jnp.float64), (x - whole) * _horner(_EXP2, x - whole)


@_on_cpus(elsewhere=jnp.exp2)
def exp2(x: Array) -> Array:
    """2^x."""
    scale, rest = exp2_parts(x)
    return scale * (1 + rest)


@_on_cpus(elsewhere=lambda turns: jnp.sin(math.tau * turns))
def _sin_within_a_quarter(turns: Array) -> Array:
    return turns * _horner(_SIN, turns * turns)


def cos_turns(turns: Array) -> Array:
    """cos(2π·turns)."""
    return _sin_within_a_quarter(0.25 - jnp.abs(turns - _round(turns)))


def sin_turns(turns: Array) -> Array:
    """sin(2π·turns), with full relative accuracy near zero."""
    turns = turns - _round(turns)
    folded = jnp.where(turns > 0.25, 0.5 - turns, jnp.where(turns < -0.25, -0.5 - turns, turns))
    return _sin_within_a_quarter(folded)


@_on_cpus(elsewhere=lambda x, x_less_one: jnp.where(x > 0.5, jnp.log1p(x_less_one), jnp.log(x)))
def log_near(x: Array, x_less_one: Array) -> Array:
    """log(x) for finite float64 x > 0, given x − 1 too, which has the digits that matter near x = 1."""
    root_half = int(np.float64(math.sqrt(0.5)).view(np.int64))
    bits = lax.bitcast_convert_type(x, jnp.int64)
    biased = lax.shift_right_logical(bits + ((_BIAS << _MANTISSA_BITS) - root_half), np.int64(_MANTISSA_BITS))
    mantissa = lax.bitcast_convert_type(bits - ((biased - _BIAS) << _MANTISSA_BITS), jnp.float64)
    power = biased.astype(jnp.int32).astype(jnp.float64) - _BIAS
    excess = jnp.where(power == 0, x_less_one, mantissa - 1)
    ratio = excess * inverse(2 + excess)
    log = power * math.log(2) + ratio * _horner(_ATANH, ratio * ratio)
    return jnp.where(x == 0, -jnp.inf, jnp.where(x < jnp.inf, log, x))


@_on_cpus(elsewhere=lambda y, x: jnp.arctan2(jnp.where(y == 0, 0, y), jnp.where(x == 0, 0, x)))
def atan2(y: Array, x: Array) -> Array:
    """The angle of x + iy, in (−π, π]."""
    steep = jnp.abs(y) > jnp.abs(x)
    short, long = jnp.where(steep, jnp.abs(x), jnp.abs(y)), jnp.where(steep, jnp.abs(y), jnp.abs(x))
    diagonal = short > _TAN_EIGHTH * long
    divisor = jnp.where(diagonal, short + long, jnp.where(long == 0, 1, long))
    ratio = jnp.where(diagonal, short - long, short) * inverse(divisor)
    angle = ratio * _horner(_ATAN, ratio * ratio) + jnp.where(diagonal, math.pi / 4, 0)
    angle = jnp.where(steep, math.pi / 2 - angle, angle)
    angle = jnp.where(x < 0, math.pi - angle, angle)
    return jnp.where(y < 0, -angle, angle)
