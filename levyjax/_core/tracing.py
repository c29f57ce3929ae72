"""What can be told of a value, and of the caller, while JAX is tracing."""

import jax
import numpy as np
from jax.core import Tracer, eval_context
from jax.extend.core import get_opaque_trace_state

from levyjax._core.rules import is_concrete

__all__ = ["Tracer", "eval_context", "is_eager", "is_sharded", "is_vmapped", "known_values"]

with eval_context():
    _UNTRACED = get_opaque_trace_state()


def is_eager() -> bool:
    """Whether the caller is outside `jit`, `grad`, `vmap` and every other transformation."""
    return get_opaque_trace_state() == _UNTRACED


def known_values(leaves: list[object]) -> list[object] | None:
    """The leaves in NumPy, if they and what is computed from them can be read, as under `grad` alone."""
    values = [leaf.to_concrete_value() if isinstance(leaf, Tracer) else leaf for leaf in leaves]
    if not all(value is not None and is_concrete(value) for value in values):
        return None
    # Inside `jit`, even arithmetic on constants is only noted down.
    if not is_concrete(jax.lax.neg(np.float32(0))):
        return None
    with eval_context():
        return jax.device_get(values)


def is_vmapped(value: object) -> bool:
    """Whether a `vmap` can be seen to run over this value. One outside an enclosing `jit` cannot."""
    if not isinstance(value, Tracer):
        return False
    return hasattr(type(value), "batch_dim") or is_vmapped(getattr(value, "primal", None))


def is_sharded(value: object) -> bool:
    """Whether the compiler may split this array among devices."""
    if not isinstance(value, jax.Array):
        return False
    mesh = jax.typeof(value).sharding.mesh
    return mesh.size > 1 and not mesh.manual_axes
