"""`compiled`, through which every entry point runs."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from levyjax.numerics.promotion import standard_promotion
from levyjax.numerics.sharding import with_automatic_sharding
from levyjax.numerics.wide_vectors import wide_jit
from levyjax.programs.arguments import Static, split

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Like `jax.jit`, but plain numbers are traced as floats and leaves that are not numbers are static."""

    def run(arrays: list[Any], static: Static) -> R:
        def on(arrays: list[Any]) -> R:
            args, kwargs = static.filled(arrays)
            return function(*args, **kwargs)

        return with_automatic_sharding(on, arrays)

    run.__name__ = function.__name__
    jitted = wide_jit(run, static_argnums=1)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        with standard_promotion():
            return jitted(*split((args, kwargs)))

    return call
