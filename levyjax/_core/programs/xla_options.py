"""What an eager call asks of XLA's compiler for a CPU."""

import functools
import os
from typing import Any

import jax


@functools.cache
def for_fast_code() -> dict[str, Any]:
    """The CPU's widest vectors. XLA stops at 256 bits unless asked, even where there are 512."""
    return _accepted({"xla_cpu_prefer_vector_width": 512})


@functools.cache
def for_quick_compiling() -> dict[str, Any]:
    """A third of the time to compile. On a few hundred numbers the code runs no slower."""
    return _accepted({"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False})


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    """Those that the user has not set, or none if XLA refuses them. Options come and go between releases."""
    options = {name: value for name, value in options.items() if name not in os.environ.get("XLA_FLAGS", "")}
    if jax.default_backend() != "cpu" or not options:
        return {}
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options
