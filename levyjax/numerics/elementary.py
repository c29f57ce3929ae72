"""Complex elementary functions for characteristic exponents."""

import math

import jax.numpy as jnp
from jax import Array


def exp(z: Array) -> Array:
    """exp(z)."""
    return jnp.exp(z)


def expm1(z: Array) -> Array:
    """exp(z) − 1, accurate near zero."""
    return jnp.expm1(z)


def log1p(z: Array) -> Array:
    """The principal log(1 + z), accurate near zero."""
    return jnp.log1p(z)


def sqrt(z: Array) -> Array:
    """The principal square root."""
    return jnp.sqrt(z)


def exprel(z: Array) -> Array:
    """(exp(z) − 1)/z for real or complex z, smooth through zero."""
    small = jnp.abs(z) < 0.05
    near, far = jnp.where(small, z, 0), jnp.where(small, 1, z)
    series = jnp.zeros_like(z)
    for k in range(9, 0, -1):
        series = series * near + 1 / math.factorial(k)
    return jnp.where(small, series, jnp.expm1(far) / far)
