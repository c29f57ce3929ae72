"""Fields that hold a user's function."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax


class _Function(eqx.Module):
    """A callable pytree whose leaves that are not numbers, such as a network's activations, are static."""

    numbers: Any
    others: tuple[Any, ...] = eqx.field(static=True)

    @property
    def __wrapped__(self) -> Any:
        leaves, structure = self.others
        return eqx.combine(self.numbers, jax.tree.unflatten(structure, leaves))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("numbers", "others"):
            raise AttributeError(name)
        return getattr(self.__wrapped__, name)


def as_function(value: Any, field: str) -> Any:
    """A callable as a pytree of numbers, so that its record can be an argument of `jax.jit`."""
    if not callable(value):
        raise TypeError(f"{field} must be a function, but is {value!r:.60}")
    if jax.tree_util.all_leaves([value]):
        return jax.tree_util.Partial(value)
    numbers, others = eqx.partition(value, eqx.is_array_like)
    leaves, structure = jax.tree.flatten(others)
    return _Function(numbers, (tuple(leaves), structure)) if leaves else value


if TYPE_CHECKING:
    from dataclasses import field as function
else:

    def function(**options: Any) -> Any:
        """Declare a field that holds a function."""
        return eqx.field(metadata={"convert": as_function}, **options)


__all__ = ["as_function", "function"]
