"""Black's formula and its inverse, free of units.

An option out of the money by the log distance k = |log(F/K)| at total volatility s = vol·√T is worth

    c = Φ(d) − exp(k)·Φ(d − s) = φ(d)·[R(−d) − R(s − d)],   d = s/2 − k/s,

times the discounted lesser of F and K, where R is Mills' ratio. c rises from 0 to 1 with slope φ(d).
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.promotion import custom_jvp
from levyjax.numerics.mills import mills, mills_with_drop

_PEAK = 1 / math.sqrt(2 * math.pi)


def unit_vega(distance: Array, total_vol: Array) -> Array:
    """dc/ds = φ(d)."""
    return _PEAK * jnp.exp(-0.5 * (total_vol / 2 - distance / total_vol) ** 2)


def _spread(distance: Array, total_vol: Array, upper: Array) -> Array:
    """c/φ(d), or (c − 1)/φ(d) where `upper`, which keeps the digits of a price near its ceiling."""
    d = total_vol / 2 - distance / total_vol
    first, drop = mills_with_drop(jnp.where(upper, d, -d), jnp.where(upper, total_vol - 2 * d, total_vol))
    return jnp.where(upper, drop - 2 * first, drop)


@custom_jvp
def unit_price(distance: Array, total_vol: Array) -> Array:
    """c, for s > 0."""
    upper = total_vol / 2 - distance / total_vol > 0.5
    return upper + unit_vega(distance, total_vol) * _spread(distance, total_vol, upper)


@unit_price.defjvp
def _unit_price_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (distance, total_vol), (d_distance, d_total_vol) = primals, tangents
    shift = d_total_vol - mills(total_vol / 2 + distance / total_vol) * d_distance
    return unit_price(distance, total_vol), unit_vega(distance, total_vol) * shift


def _first_guess(distance: Array, price: Array) -> Array:
    """The lower bound L₃ of Choi, Huh and Su (2025), lifted to be within about a quarter."""
    gap = jnp.expm1(distance)
    scale = 1 / (2 * price + gap)
    # The bound has Φ(d) = p. These are 2p − 1 and 4p(1 − p), each written so that it does not cancel.
    centred = 2 * price * (price * scale) + (2 * price - 1) * (gap * scale)
    product = 4 * (price * scale) * (price + 1 + gap) * ((price + gap) * scale) * (1 - price)
    # Winitzki's three-digit inverse of the error function.
    log = jnp.where(jnp.abs(centred) < 0.01, centred**2, -jnp.log(product))
    bend = 4.331 - log / 2
    d = jnp.sign(centred) * jnp.sqrt(2 * (6.803 * log) / (jnp.sqrt(bend**2 + 6.803 * log) + bend))
    root = jnp.sqrt(d * d + 2 * distance)
    bound = jnp.where(d > 0, d + root, 2 * distance / (root - d))
    # At the money, s ≥ c·√(2π) still holds where d² has underflowed.
    return jnp.fmax(bound * (1 + 0.25 / (1 + bound * bound + 0.1 * d * d)), price / _PEAK)


@custom_jvp
def unit_implied_vol(distance: Array, price: Array) -> Array:
    """s, for 0 < c < 1. Every entry takes the same two steps, so none waits for another."""
    upper = price > 0.5
    scale = _PEAK / jnp.where(upper, price - 1, price)

    def householder_step(_: int, s: Array) -> Array:
        # Fourth order, on log c or log(1 − c). `second` and `third` are derivatives over the first.
        spread, a = _spread(distance, s, upper), distance / s
        slope = s / spread
        newton = (0.5 * (s / 2 - a) ** 2 - jnp.log(spread * scale)) / slope
        second = a * a - s * s / 4 - slope
        third = second * (second - slope) - 3 * a * a - s * s / 4
        return s + s * newton * (1 + newton * second / 2) / (1 + newton * (second + newton * third / 6))

    return jax.lax.fori_loop(0, 2, householder_step, _first_guess(distance, price))


@unit_implied_vol.defjvp
def _unit_implied_vol_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (distance, price), (d_distance, d_price) = primals, tangents
    s = unit_implied_vol(distance, price)
    return s, d_price / unit_vega(distance, s) + mills(s / 2 + distance / s) * d_distance
