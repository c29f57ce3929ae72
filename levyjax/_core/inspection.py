"""What a user's function does, read from its trace."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, Var

# Operations whose result jumps as a real input moves. Equality is left out: a path meets it by chance only.
_DISCONTINUOUS = {"lt", "le", "gt", "ge", "sign", "floor", "ceil", "round", "rem", "argmax", "argmin"}


def has_custom_vjp(jaxpr: Jaxpr) -> bool:
    """Whether any part of it has a rule for reverse mode alone."""
    return any(
        equation.primitive.name.startswith("custom_vjp")
        or any(map(has_custom_vjp, _inner_jaxprs(equation.params.values())))
        for equation in jaxpr.eqns
    )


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
    # The parameter of an `entrywise` call holds its trace.
    for value in (getattr(value, "traced", value) for value in values):
        if isinstance(value, tuple):
            yield from _inner_jaxprs(value)
        elif isinstance(value, ClosedJaxpr | Jaxpr):
            yield value.jaxpr if isinstance(value, ClosedJaxpr) else value
