"""The base of every model, contract, market and method."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from levyjax.checks import Rule, enforce, is_concrete
from levyjax.programs.compiled import compiled as compiled

# Callers give numbers, lists, NumPy or JAX arrays; the code sees arrays. No one type says both.
Real: TypeAlias = Any
Flag: TypeAlias = Any

_NUMERIC = (jax.Array, np.ndarray, np.number, np.bool_, float, int)


def as_real(value: Any, field: str = "value") -> Real:
    """Numbers as floats of one dtype, so that `1`, `1.0` and an array share compiled code."""
    if isinstance(value, list | tuple) and any(
        isinstance(v, jax.core.Tracer) for v in jax.tree.leaves(value)
    ):
        value = jnp.asarray(value)
    if isinstance(value, jax.Array):
        dtype = jax.dtypes.canonicalize_dtype(float)
        return value if value.dtype == dtype and not value.weak_type else value.astype(dtype)
    try:
        if value is not None and np.asarray(value).dtype.kind in "fiuO":
            return np.asarray(value, dtype=float)[()]
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{field} must be a real number or an array of them, but is {value!r:.60}")


def as_flag(value: Any, field: str = "value") -> Flag:
    """Booleans as an array. Anything else is refused, as −1 or "put" would pass for true."""
    traced = any(isinstance(v, jax.core.Tracer) for v in jax.tree.leaves(value))
    flag = jnp.asarray(value) if traced or isinstance(value, jax.Array) else np.asarray(value)
    if flag.dtype == bool:
        return flag
    if not traced and not all(v in (0, 1) for v in set(flag.ravel().tolist())):
        raise ValueError(f"{field} must be True or False, but is {value!r:.60}")
    return flag.astype(bool)


class Record(eqx.Module):
    """A frozen pytree. Building one converts its `Real` and `Flag` fields and enforces its rules."""

    if not TYPE_CHECKING:
        # Equinox wraps a method in a new pytree on each access, which would cost a third of a surface's time.
        __getattribute__ = object.__getattribute__

    def rules(self) -> Iterable[Rule]:
        """What the fields must satisfy."""
        return ()

    def __check_init__(self) -> None:
        for field in dataclasses.fields(self):
            convert, value = field.metadata.get("convert"), getattr(self, field.name)
            if convert and not (value is None and field.default is None):
                object.__setattr__(self, field.name, convert(value, field.name))
        with np.errstate(all="ignore"):
            enforce(self.rules())

    def __repr__(self) -> str:
        fields = (f"{field.name}={_show(getattr(self, field.name))}" for field in dataclasses.fields(self))
        return f"{type(self).__name__}({', '.join(fields)})"

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]


def _show(value: Any) -> str:
    if isinstance(value, _NUMERIC) and is_concrete(value):
        array = np.asarray(value)
        return repr(array.tolist()) if array.size <= 16 else f"<array {array.shape}>"
    return repr(value)


if TYPE_CHECKING:
    from dataclasses import field as flag
    from dataclasses import field as real
else:

    def real(**options: Any) -> Any:
        """Declare a field of real numbers."""
        return eqx.field(metadata={"convert": as_real}, **options)

    def flag(**options: Any) -> Any:
        """Declare a field of booleans."""
        return eqx.field(metadata={"convert": as_flag}, **options)
