"""Keeps a derivative along the paths from passing for the derivative of their mean where it is not."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, Var

from levyjax._core.promotion import custom_jvp

# Operations whose result jumps as a real input moves. Equality is left out: a path meets it by chance only.
_DISCONTINUOUS = {"lt", "le", "gt", "ge", "sign", "floor", "ceil", "round", "rem", "argmax", "argmin"}


def differentiable(times: int, value: Any, reason: str) -> Any:
    """The value, which raises a `TypeError` with this reason if it is differentiated more often."""
    return jax.tree.map(lambda leaf: _limited(times, reason, jnp.asarray(leaf, float)), value)


@functools.partial(custom_jvp, nondiff_argnums=(0, 1))
def _limited(times: int, reason: str, value: Array) -> Array:
    return value


@_limited.defjvp
def _limited_jvp(times: int, reason: str, primals: Any, tangents: Any) -> tuple[Array, Array]:
    if times == 0:
        raise TypeError(reason)
    # The slope is one, but is written as a function of the value, so that the next derivative comes here.
    again = _limited(times - 1, reason, primals[0])
    return again, tangents[0] * (1 + 0 * again)


@custom_jvp
def nan_slope_where(wrong: Array, value: Array) -> Array:
    """The value, with NaN for its derivatives if `wrong`. For what only the numbers can tell."""
    return value


@nan_slope_where.defjvp
def _nan_slope_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return nan_slope_where(*primals), tangents[1] * jnp.where(primals[0], jnp.nan, 1.0)


def nan_curvature_where(wrong: Array, value: Array) -> Array:
    """Zero, with NaN for second derivatives through the finite `value` if `wrong`. Only they read `wrong`."""
    return 0 * _bent(wrong, jnp.broadcast_to(value, wrong.shape))


@custom_jvp
def _bent(wrong: Array, value: Array) -> Array:
    return value


@_bent.defjvp
def _bent_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return _bent(*primals), tangents[1] * (1 + 0 * nan_slope_where(*primals))


def may_be_discontinuous(function: Callable[[Array], Any], argument: jax.ShapeDtypeStruct) -> bool:
    """Whether the function compares or rounds anything that depends on its argument."""
    jaxpr = jax.make_jaxpr(function)(argument).jaxpr
    return _is_discontinuous(jaxpr, set(jaxpr.invars))


def _is_discontinuous(jaxpr: Jaxpr, moving: set[Var]) -> bool:
    for equation in jaxpr.eqns:
        moves = [isinstance(value, Var) and value in moving for value in equation.invars]
        if not any(moves):
            continue
        moving.update(equation.outvars)
        name = equation.primitive.name
        cast = name == "convert_element_type" and not _is_real(equation.outvars[0])
        if (name in _DISCONTINUOUS or cast) and _is_real(equation.invars[0]):
            return True
        # A plain call hands on its inputs in order. In a loop or a branch, any input may reach any other.
        plain = name not in ("scan", "while", "cond")
        for inner in _inner_jaxprs(equation.params.values()):
            flags = moves if plain and len(moves) == len(inner.invars) else [True] * len(inner.invars)
            if _is_discontinuous(
                inner, {value for value, flag in zip(inner.invars, flags, strict=True) if flag}
            ):
                return True
    return False


def _is_real(value: Any) -> bool:
    return jnp.issubdtype(value.aval.dtype, jnp.inexact)


def _inner_jaxprs(values: Any) -> Iterator[Jaxpr]:
    for value in values:
        if isinstance(value, tuple):
            yield from _inner_jaxprs(value)
        elif isinstance(value, ClosedJaxpr | Jaxpr):
            yield value.jaxpr if isinstance(value, ClosedJaxpr) else value
