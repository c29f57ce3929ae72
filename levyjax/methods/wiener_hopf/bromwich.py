"""Turns a Laplace transform in time back into a value at maturity.

Everything is solved twice, in two *runs* whose nodes interleave, in time and in space. The trapezoid
rule errs in opposite directions in the two, so their mean is far better than either, and their
difference is a cautious estimate of its error.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import digits, epsilon
from levyjax.methods.base import Estimate

# The line lies at Re q = damping/T. A run is off by exp(−2·damping) and magnifies rounding by exp(damping);
# this share of −log(epsilon), 11 in 64 bits, about balances the two.
_DAMPING = 0.305
# Term k of n is weighted by the chance of fewer than 20 heads in 35 tosses that each have chance k/n.
# This taper beat Kaiser's and the error function on transforms with a kink at any other time.
_TAPER = 20, 35
# A taper that falls off sooner. What it changes measures what the last terms still carry.
_SOONER = 19, 38
# At a step right at maturity, the worst case, the change is a twelfth of the error.
_TAPER_MARGIN = 20


class Line(NamedTuple):
    """One run's points q on a vertical line, in the upper half-plane."""

    points: Array
    weights: Array
    """Two rows. Re(weights[0] @ f(points)) is the discounted inverse of f; weights[1] gives its check."""


def extent(length: Array, rate: Array | float, growth: Array | float, terms: int) -> Array:
    """The top of the line for this length of time: right of the poles at 0, `rate` and `growth`."""
    right = _DAMPING * digits() / length + jnp.maximum(jnp.maximum(rate, growth), 0)
    return lax.stop_gradient(lax.complex(right, math.pi * terms / length))


def line(top: Array, length: Array, rate: Array, terms: int, run: Array) -> Line:
    """The points up to `top` of run 0 or 1. They stay fixed when `length` is differentiated."""
    heights = (np.arange(terms) + np.array([[0.0], [0.5]])) / terms
    taper, sooner = _taper(heights, *_TAPER), _taper(heights, *_SOONER)
    tapers = np.stack([taper, taper - sooner], 1) * np.where(heights == 0, 0.5, 1)[:, None]
    points = top.real + 1j * top.imag * jnp.asarray(heights)[run]
    step = top.imag / (math.pi * terms)
    return Line(points, jnp.asarray(tapers)[run] * step * jnp.exp((points - rate) * length))


def _taper(chance: np.ndarray, heads: int, tosses: int) -> np.ndarray:
    ways = [math.comb(tosses, k) * chance**k * (1 - chance) ** (tosses - k) for k in range(heads)]
    return np.sum(ways, 0)


def exact(value: Array) -> Array:
    """The two rows of a result that needs no inversion: the value, and a check of zero."""
    return np.array([[1.0], [0.0]]) * value


def combined(sums: Array) -> Estimate:
    """The value and its error, from complex sums whose first axes are the run and the row of weights."""
    (first, first_check), (second, second_check) = sums
    # The modulus, because the real part of the check swings through zero as the maturity varies.
    error = jnp.abs((first - second).real) + _TAPER_MARGIN * jnp.abs(first_check + second_check) / 2
    return Estimate((first + second).real / 2, error)


def rounding() -> float:
    """What the inversion in time makes of rounding, which the runs' difference shows only on average."""
    return epsilon() ** 0.7
