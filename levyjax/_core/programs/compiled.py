"""`compiled`, through which every entry point runs."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.backend import get_default_device, register_backend_cache

from levyjax._core.programs.arguments import Static, pack, split, unpack
from levyjax._core.programs.executables import Executable, Options, executable
from levyjax._core.programs.xla_options import for_fast_code, for_quick_compiling
from levyjax._core.promotion import standard_promotion
from levyjax._core.sharding import varying_as, with_automatic_sharding
from levyjax._core.tracing import is_eager

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R], options: Options = for_fast_code) -> Callable[P, R]:
    """Like `jax.jit`, but plain numbers are traced as floats and leaves that are not numbers are static.

    An eager call on one device keeps its program on disk, and a later process loads it without tracing.
    """

    def run(arrays: list[Any], static: Static) -> R:
        def on(arrays: list[Any]) -> R:
            args, kwargs = static.filled(arrays)
            return function(*args, **kwargs)

        # Inside `shard_map`, a loop may then take the start of its carry from any one input.
        return with_automatic_sharding(on, varying_as(arrays, arrays))

    run.__name__ = function.__name__
    nested = jax.jit(run, static_argnums=1)
    # JAX lets only the outermost `jit` set options.
    outermost = functools.cache(lambda: jax.jit(run, static_argnums=1, compiler_options=options()))

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        arrays, static = split((args, kwargs))
        direct = is_eager()
        if direct and _has_plain_settings() and all(map(_is_on_default_device, arrays)):
            inputs, layout = pack(arrays)
            code, results = _executable(function, nested, static, layout, options, _settings())
            return results.unflatten(code(*inputs))
        with standard_promotion():
            return (outermost() if direct else nested)(arrays, static)

    return call


def compiled_quickly(function: Callable[P, R]) -> Callable[P, R]:
    """`compiled`, for a function of so few numbers that optimising its code would never pay."""
    return compiled(function, for_quick_compiling)


def _has_plain_settings() -> bool:
    """Whether JAX is not debugging and has no mesh set. Only `jax.jit` knows how to honour those."""
    config: Any = jax.config
    debugging = config.jax_disable_jit or config.jax_debug_nans or config.jax_debug_infs
    return not debugging and jax.sharding.get_abstract_mesh().empty


def _settings() -> tuple[Any, ...]:
    config: Any = jax.config
    return (
        config.jax_enable_x64,
        config.jax_default_device,
        config.jax_default_matmul_precision,
        config.jax_default_prng_impl,
        config.jax_threefry_partitionable,
    )


def _is_on_default_device(array: Any) -> bool:
    if isinstance(array, np.generic | np.ndarray):
        return True
    if isinstance(array, jax.core.Tracer) or not isinstance(
        array.sharding, jax.sharding.SingleDeviceSharding
    ):
        return False
    return not array.committed or array.device == get_default_device()


# Bounded, because a function made anew for each call is a new program each time.
@functools.lru_cache(maxsize=512)
def _executable(
    function: Any, jitted: Any, static: Static, layout: Any, options: Options, settings: Any
) -> Executable:
    def program(scalars: jax.Array, *others: jax.Array) -> Any:
        return jitted(unpack(scalars, others, layout), static)

    program.__name__ = function.__name__
    arrays = [jax.ShapeDtypeStruct(*kind) for kind in layout if isinstance(kind, tuple)]
    scalars = jax.ShapeDtypeStruct((len(layout) - len(arrays),), jnp.result_type(float))
    with standard_promotion():
        return executable(program, [scalars, *arrays], (function, tuple(static), repr(layout)), options)


register_backend_cache(_executable, "levyjax's programs")  # So that `jax.clear_caches` empties it.
