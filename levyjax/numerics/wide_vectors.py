"""Compilation for a CPU's widest vectors. XLA stops at 256 bits unless asked, even where there are 512."""

import functools
import os
from typing import Any

import jax

_OPTION = "xla_cpu_prefer_vector_width"


@functools.cache
def compiler_options() -> dict[str, Any]:
    """What to ask of XLA for a direct call."""
    if jax.default_backend() != "cpu" or _OPTION in os.environ.get("XLA_FLAGS", ""):
        return {}
    options = {_OPTION: 512}
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return {}
    return options
