"""Quintic spline interpolation of a Fourier series between the points of a uniform grid."""

import jax.numpy as jnp
import numpy as np
from jax import Array

# Row m holds the coefficient of fraction^m in the six B-splines that reach a cell.
_BASIS = [
    [1, 26, 66, 26, 1, 0],
    [-5, -50, 0, 50, 5, 0],
    [10, 20, -60, 20, 10, 0],
    [-10, 20, 0, -20, 10, 0],
    [5, -20, 30, -20, 5, 0],
    [-1, 5, -10, 10, -5, 1],
] / np.array(120)
REACH = 3


def prefilter(angle: Array) -> Array:
    """What turns a wave that advances by `angle` a cell into the coefficients of its spline."""
    return 60 / (33 + 26 * jnp.cos(angle) + jnp.cos(2 * angle))


def interpolation_error(angle: Array) -> Array:
    """A bound on how far the spline strays from such a wave of unit height."""
    return jnp.minimum(2.0, 4 * (angle / jnp.maximum(2 * np.pi - angle, 1.0)) ** 6)


def evaluate(coefficients: Array, position: Array) -> Array:
    """The spline at a position counted in cells. The last axis of `coefficients` wraps around."""
    cell = jnp.floor(position)
    index = (cell.astype(jnp.int32)[..., None] + np.arange(1 - REACH, 1 + REACH)) % coefficients.shape[-1]
    coefficients = jnp.expand_dims(coefficients, range(index.ndim - coefficients.ndim))
    weights = jnp.zeros(index.shape)
    for row in _BASIS[::-1]:
        weights = weights * (position - cell)[..., None] + row
    return jnp.sum(weights * jnp.take_along_axis(coefficients, index, axis=-1), axis=-1)
