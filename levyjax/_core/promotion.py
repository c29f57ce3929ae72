"""levyjax's formulas mix ranks and dtypes as NumPy allows, even for a caller who has made JAX strict."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import jax

from levyjax._core.kept_rules import differentiated_as

P = ParamSpec("P")
R = TypeVar("R")


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rank and dtype promotion."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def with_standard_promotion(function: Callable[P, R]) -> Callable[P, R]:
    """For a formula that users call outside `compiled`. It costs next to nothing unless JAX is strict."""

    @functools.wraps(function)
    def lenient(*args: P.args, **kwargs: P.kwargs) -> R:
        config: Any = jax.config
        if config.jax_numpy_rank_promotion == "allow" and config.jax_numpy_dtype_promotion == "standard":
            return function(*args, **kwargs)
        with standard_promotion():
            return function(*args, **kwargs)

    return lenient


class custom_jvp(jax.custom_jvp):
    """`jax.custom_jvp`, with a rule that holds for second derivatives inside loops too.

    The rule has standard promotion, as JAX may trace it after `compiled` returns. It must get its value by
    calling the function again, or else by arithmetic whose own derivatives are right.
    """

    def __init__(self, function: Callable[..., R], nondiff_argnums: tuple[int, ...] = ()) -> None:
        super().__init__(differentiated_as(self, function, nondiff_argnums), nondiff_argnums)

    def defjvp(self, jvp: Callable[..., Any], symbolic_zeros: bool = False) -> Callable[..., Any]:
        """Set the rule."""
        super().defjvp(with_standard_promotion(jvp), symbolic_zeros)
        return jvp
