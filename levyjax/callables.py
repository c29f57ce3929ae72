"""Fields that hold a user's function."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax


def as_function(value: Any, field: str) -> Any:
    """A callable as a pytree, so that the record which holds it can be an argument of `jax.jit`."""
    if not callable(value):
        raise TypeError(f"{field} must be a function, but is {value!r:.60}")
    return jax.tree_util.Partial(value) if jax.tree_util.all_leaves([value]) else value


if TYPE_CHECKING:
    from dataclasses import field as function
else:

    def function(**options: Any) -> Any:
        """Declare a field that holds a function."""
        return eqx.field(metadata={"convert": as_function}, **options)


__all__ = ["as_function", "function"]
