"""Keeps a derivative along the paths from passing for the derivative of their mean where it is not."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.promotion import custom_jvp


def differentiable(times: int, value: Any, reason: str) -> Any:
    """The value, which raises a `TypeError` with this reason if it is differentiated more often."""
    return jax.tree.map(lambda leaf: _limited(times, reason, jnp.asarray(leaf, float)), value)


@functools.partial(custom_jvp, nondiff_argnums=(0, 1))
def _limited(times: int, reason: str, value: Array) -> Array:
    return value


@_limited.defjvp
def _limited_jvp(times: int, reason: str, primals: Any, tangents: Any) -> tuple[Array, Array]:
    if times == 0:
        raise TypeError(reason)
    # The slope is one, but is written as a function of the value, so that the next derivative comes here.
    again = _limited(times - 1, reason, primals[0])
    return again, tangents[0] * (1 + 0 * again)


@custom_jvp
def nan_slope_where(wrong: Array, value: Array) -> Array:
    """The value, with NaN for its derivatives if `wrong`. For what only the numbers can tell."""
    return value


@nan_slope_where.defjvp
def _nan_slope_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return nan_slope_where(*primals), tangents[1] * jnp.where(primals[0], jnp.nan, 1.0)


def nan_curvature_where(wrong: Array, value: Array) -> Array:
    """Zero, with NaN for second derivatives through the finite `value` if `wrong`. Only they read `wrong`."""
    return 0 * _bent(wrong, jnp.broadcast_to(value, wrong.shape))


@custom_jvp
def _bent(wrong: Array, value: Array) -> Array:
    return value


@_bent.defjvp
def _bent_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return _bent(*primals), tangents[1] * (1 + 0 * nan_slope_where(*primals))
