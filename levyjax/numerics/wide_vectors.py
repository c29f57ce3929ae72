"""Compilation for a CPU's widest vectors. XLA stops at 256 bits unless asked, even where there are 512."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

_OPTION = "xla_cpu_prefer_vector_width"

with jax.core.eval_context():
    _UNTRACED = get_opaque_trace_state()


def wide_jit(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    """`jax.jit`, with wide vectors for direct calls. JAX lets only the outermost `jit` set options."""
    nested = jax.jit(function, **settings)
    outermost = functools.cache(lambda: jax.jit(function, compiler_options=_options(), **settings))
    return lambda *args: (outermost() if get_opaque_trace_state() == _UNTRACED else nested)(*args)


@functools.cache
def _options() -> dict[str, int]:
    if jax.default_backend() != "cpu" or _OPTION in os.environ.get("XLA_FLAGS", ""):
        return {}
    options = {_OPTION: 512}
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return {}
    return options
