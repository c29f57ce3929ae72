"""The arrays that a program closes over, and that its lowered text leaves out.

JAX may pass a large constant as a hidden argument. The text then holds only its shape, while the
serialised program holds its contents.
"""

import hashlib

import jax
import numpy as np
from jax.stages import Lowered
from jax.typing import ArrayLike


def constants_of(lowered: Lowered) -> list[str] | None:
    """A digest of each hidden argument, in order, or None if they cannot all be read.

    JAX has gathered them from every nested function. It has no public name for the list, so a release
    that moves it costs compilations, and never a wrong program.
    """
    try:
        return [_digest(constant) for constant in lowered._lowering.const_args]
    except (AttributeError, TypeError, RuntimeError):
        return None


def _digest(constant: ArrayLike) -> str:
    if isinstance(constant, jax.Array) and jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key):
        return f"{constant.dtype} {_digest(jax.random.key_data(constant))}"
    array = np.asarray(constant)
    if array.dtype.hasobject:
        raise TypeError("the bytes of an object are only its address")
    return f"{array.dtype} {array.shape} {hashlib.sha256(array.tobytes()).hexdigest()}"
