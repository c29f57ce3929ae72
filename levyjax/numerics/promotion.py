"""levyjax's formulas mix ranks and dtypes as NumPy allows, even for a caller who has made JAX strict."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rank and dtype promotion, in a `with` block or a decorated function."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


class custom_jvp(jax.custom_jvp):
    """`jax.custom_jvp`, with standard promotion in its rule, which JAX may trace after `compiled` returns."""

    def defjvp(self, jvp: Callable[..., Any], symbolic_zeros: bool = False) -> Callable[..., Any]:
        """Set the rule."""
        super().defjvp(standard_promotion()(jvp), symbolic_zeros)
        return jvp
