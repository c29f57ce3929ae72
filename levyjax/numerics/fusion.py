"""Control over what XLA fuses."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from levyjax._core.sharding import varying_as

Arrays = TypeVar("Arrays")


@jax.jit
def stored(arrays: Arrays) -> Arrays:
    """The same arrays, computed once and kept in memory.

    Left alone, XLA's CPU compiler recomputes a table inside every loop that reads it, and compiles
    it as many times. JAX 0.10 drops optimisation barriers before it fuses, but keeps a branch.
    """

    def branch(arrays: Arrays) -> Arrays:
        always = lax.optimization_barrier(jnp.asarray(True))
        return lax.cond(always, lambda first, _: first, lambda _, second: second, arrays, arrays)

    return lax.platform_dependent(varying_as(arrays, arrays), cpu=branch, default=lax.optimization_barrier)
