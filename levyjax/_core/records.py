"""The base of every model, contract, market and method."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from levyjax._core.modules import Module
from levyjax._core.rules import Rule, check_size, enforce, is_concrete

# Callers give numbers, lists, NumPy or JAX arrays; the code sees arrays. No one type says both.
Real: TypeAlias = Any
Flag: TypeAlias = Any

Data = TypeVar("Data")

_NUMERIC = (jax.Array, np.ndarray, np.number, np.bool_, float, int)
_SCALARS = frozenset({float, int, np.float64})


def as_real(value: Any, field: str = "value") -> Real:
    """Numbers as floats of one dtype, so that `1`, `1.0` and an array share compiled code."""
    if type(value) in _SCALARS:
        return np.float64(value)
    check_size(field, value)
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
    if type(value) is bool:
        return np.asarray(value)
    check_size(field, value)
    traced = any(isinstance(v, jax.core.Tracer) for v in jax.tree.leaves(value))
    flag = jnp.asarray(value) if traced or isinstance(value, jax.Array) else np.asarray(value)
    if flag.dtype == bool:
        return flag
    if not traced and not all(v in (0, 1) for v in set(flag.ravel().tolist())):
        raise ValueError(f"{field} must be True or False, but is {value!r:.60}")
    return flag.astype(bool)


class Record(Module):
    """A frozen pytree. Building one converts its `Real` and `Flag` fields and enforces its rules."""

    def rules(self) -> Iterable[Rule]:
        """What the fields must satisfy."""
        return ()

    def __check_init__(self) -> None:
        values = vars(self)
        for name, convert, default in _conversions(type(self)):
            value = values.get(name, default)
            if not (value is None and default is None):
                values[name] = convert(value, name)
        with np.errstate(all="ignore"):
            enforce(self.rules())

    def __repr__(self) -> str:
        fields = (f"{field.name}={_show(getattr(self, field.name))}" for field in dataclasses.fields(self))
        return f"{type(self).__name__}({', '.join(fields)})"

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]


def replaced(record: Data, **fields: Any) -> Data:
    """A copy of a record with these fields, unchecked."""
    result = object.__new__(type(record))
    vars(result).update(vars(record), **fields)
    return result


@functools.lru_cache(maxsize=256)
def _conversions(kind: Any) -> list[tuple[str, Callable[[Any, str], Any], Any]]:
    fields = (field for field in dataclasses.fields(kind) if "convert" in field.metadata)
    return [(field.name, field.metadata["convert"], field.default) for field in fields]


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
