"""Small reductions that compile to one loop, where XLA would make three of `min` or `max`."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def least(key: Array, *companions: Array) -> tuple[Array, ...]:
    """The least `key` along the last axis, and each companion's entry there. NaN keys are passed over."""
    operands = jnp.broadcast_arrays(key, *companions)
    start = [np.asarray(np.inf if i == 0 else 0, operand.dtype) for i, operand in enumerate(operands)]

    def lesser(first: list[Array], second: list[Array]) -> list[Array]:
        keep = (first[0] <= second[0]) | (second[0] != second[0])
        return [lax.select(keep, a, b) for a, b in zip(first, second, strict=True)]

    return tuple(lax.reduce(list(operands), start, lesser, (operands[0].ndim - 1,)))


def least_and_greatest(first: Array, second: Array) -> tuple[Array, Array]:
    """The minimum of `first` and the maximum of `second` along the last axis."""
    first, second = jnp.broadcast_arrays(first, second)
    start = np.asarray(np.inf, first.dtype), np.asarray(-np.inf, second.dtype)
    return lax.reduce(
        (first, second), start, lambda a, b: (lax.min(a[0], b[0]), lax.max(a[1], b[1])), (first.ndim - 1,)
    )
