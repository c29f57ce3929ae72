"""Equinox's `Module`, with quicker ways to build one and to bind its methods.

Equinox's own take longer than the price of an option does.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from types import MethodType
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax

from levyjax._core.promotion import with_standard_promotion


@jax.tree_util.register_pytree_node_class
class BoundMethod:
    """A method that is a pytree of its object, so that `jit` and `grad` see the parameters in it."""

    __slots__ = ("__func__", "__self__", "__weakref__")

    def __init__(self, function: Callable[..., Any], owner: Any) -> None:
        self.__func__, self.__self__ = function, owner

    @with_standard_promotion
    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.__func__(self.__self__, *args, **kwargs)

    @property
    def __wrapped__(self) -> MethodType:
        return MethodType(self.__func__, self.__self__)

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return self.__func__.__doc__

    def __getattr__(self, name: str) -> Any:
        if name in ("__name__", "__qualname__"):
            return getattr(self.__func__, name)
        raise AttributeError(name)

    def __reduce__(self) -> Any:
        return BoundMethod, (self.__func__, self.__self__)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BoundMethod) and self.__wrapped__ == other.__wrapped__

    def __hash__(self) -> int:
        return hash(self.__wrapped__)

    def __repr__(self) -> str:
        return repr(self.__wrapped__)

    def tree_flatten(self) -> tuple[tuple[Any], Callable[..., Any]]:
        """The object is the child, and the function is static."""
        return (self.__self__,), self.__func__

    @classmethod
    def tree_unflatten(cls, function: Callable[..., Any], children: tuple[Any]) -> "BoundMethod":
        """The method of another object."""
        return cls(function, *children)


def _bind_as_pytrees(module: Any, name: str) -> Any:
    value = object.__getattribute__(module, name)
    if type(value) is MethodType and value.__self__ is module and not name.endswith("__"):
        return BoundMethod(value.__func__, module)
    return value


class _Signature(NamedTuple):
    positional: tuple[str, ...]
    defaults: dict[str, Any]
    names: frozenset[str]
    checks: tuple[Callable[[Any], None], ...]


@functools.lru_cache(maxsize=256)
def _plain_signature(kind: Any) -> _Signature | None:
    """How to build a class of levyjax's that uses none of the constructor's other features."""
    fields = dataclasses.fields(kind)
    special = any(
        not field.init or field.default_factory is not dataclasses.MISSING or "converter" in field.metadata
        for field in fields
    )
    abstract = inspect.isabstract(kind) or kind.__abstractvars__ or kind.__abstractclassvars__
    generated = kind.__init__.__code__.co_filename == "<string>" and not hasattr(kind, "__post_init__")
    if special or abstract or not generated or not kind.__module__.startswith("levyjax."):
        return None
    return _Signature(
        tuple(field.name for field in fields if not field.kw_only),
        {field.name: field.default for field in fields if field.default is not dataclasses.MISSING},
        frozenset(field.name for field in fields),
        tuple(vars(base)["__check_init__"] for base in kind.__mro__ if "__check_init__" in vars(base)),
    )


if TYPE_CHECKING:
    Module = eqx.Module

    class MethodsArePytrees(eqx.Module): ...

else:

    class _ModuleType(type(eqx.Module)):
        @with_standard_promotion
        def __call__(cls, /, *args: Any, **kwargs: Any) -> Any:
            signature = _plain_signature(cls)
            if signature is not None:
                given = dict(zip(signature.positional, args, strict=False), **kwargs)
                values = signature.defaults | given
                if len(given) == len(args) + len(kwargs) and values.keys() == signature.names:
                    module = object.__new__(cls)
                    vars(module).update(values)
                    for check in signature.checks:
                        check(module)
                    return module
            # Equinox also words the error if the arguments do not fit.
            return super().__call__(*args, **kwargs)

    class Module(eqx.Module, metaclass=_ModuleType):
        """A frozen dataclass that is a pytree."""

        __getattribute__ = object.__getattribute__

    class MethodsArePytrees(Module):
        """A module whose bound methods are pytrees of it. That slows every access to it a little."""

        __getattribute__ = _bind_as_pytrees
