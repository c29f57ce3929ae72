"""The working precision. Importing this turns on 64 bits, unless the user has set `JAX_ENABLE_X64`."""

import math
import os

import jax

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)


def epsilon() -> float:
    """The spacing of floats near 1, in the precision that JAX is working in now."""
    return float(jax.numpy.finfo(jax.dtypes.canonicalize_dtype(float)).eps)


def digits() -> float:
    """Minus the natural logarithm of `epsilon`: 36 in 64 bits."""
    return -math.log(epsilon())
