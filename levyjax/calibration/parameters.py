"""A model's parameters as a vector, and the map that frees them of their bounds.

A parameter is a function of one free number z: lower + exp(z) or upper − exp(−z) on a half line, a logistic
curve between two ends, and sinh(z) on the whole line. The intervals are the model's `constraints` and
`forward_constraints`, so every z gives a model that can be priced. A model keeps a field out of the fit by
listing it in `held_parameters`.
"""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.rules import FINITE, Interval
from levyjax.models.base import Model

M = TypeVar("M", bound=Model)
Visitor = Callable[[str, Any, Callable[[], Interval]], Any]

# A start on the very end of an interval could never leave it, so it moves this far inside.
_INSET = 0.01


def _rebuilt(model: M, visit: Visitor, prefix: str = "") -> M:
    """The model with each parameter replaced by `visit(name, value, domain)`, inner models included.

    Parameters come in the order of `constraints`, so that `domain()` sees the new values it depends on.
    """
    result = copy.copy(model)
    fields = [field.name for field in dataclasses.fields(model) if not field.metadata.get("static")]
    for name in dict.fromkeys([*model.constraints(), *fields]):

        def domain(name: str = name) -> Interval:
            return {**result.constraints(), **result.forward_constraints()}.get(name, FINITE)

        def replaced(path: Any, leaf: Any, name: str = name) -> Any:
            label = prefix + name + jax.tree_util.keystr(path)
            if isinstance(leaf, Model):
                return _rebuilt(leaf, visit, f"{label}.")
            is_real = type(leaf) in (int, float) or (hasattr(leaf, "dtype") and leaf.dtype.kind in "fiu")
            return visit(label, leaf, domain) if is_real else leaf

        if name in fields and name not in model.held_parameters:
            value = jax.tree.map_with_path(
                replaced, getattr(model, name), is_leaf=lambda x: isinstance(x, Model)
            )
            object.__setattr__(result, name, value)
    return result


def parameters_of(model: Model) -> dict[str, float]:
    """Each number that a fit may move, under a name such as `sigma`, `clock.kappa` or `rates[1]`."""
    found = {}

    def visit(name: str, value: Any, _: Any) -> Any:
        for index, entry in np.ndenumerate(np.asarray(value)):
            found[f"{name}{list(index) or ''}"] = float(entry)
        return value

    _rebuilt(model, visit)
    return found


def _from_slices(model: M, value_at: Callable[[slice, Callable[[], Interval]], Any]) -> M:
    position = 0

    def visit(_: str, value: Any, domain: Callable[[], Interval]) -> Any:
        nonlocal position
        position += np.size(value)
        return value_at(slice(position - np.size(value), position), domain).reshape(np.shape(value))[()]

    return _rebuilt(model, visit)


def with_parameters(model: M, values: Any) -> M:
    """The model with these values, in the order of `parameters_of`. They are not checked."""
    return _from_slices(model, lambda where, _: values[where])


def from_free(model: Model, z: Array, free: Array, held: Array) -> Array:
    """The parameters at `z`, or `held` where they are not `free`."""
    parts = []

    def value_at(where: slice, domain: Callable[[], Interval]) -> Array:
        parts.append(jnp.where(free[where], _bounded(z[where], domain()), held[where]))
        return parts[-1]

    _from_slices(model, value_at)
    return jnp.concatenate(parts)


def to_free(model: Model, values: Array) -> Array:
    """The z that gives these parameters, or one just inside the domain where they are not."""
    parts = []

    def value_at(where: slice, domain: Callable[[], Interval]) -> Array:
        parts.append(_unbounded(values[where], domain()))
        return values[where]

    _from_slices(model, value_at)
    return jnp.concatenate(parts)


def _finite_ends(domain: Interval) -> tuple[bool, ...]:
    return tuple(not (isinstance(end, float) and math.isinf(end)) for end in (domain.lower, domain.upper))


def _bounded(z: Array, domain: Interval) -> Array:
    match _finite_ends(domain):
        case True, True:
            return domain.lower + (domain.upper - domain.lower) * jax.nn.sigmoid(z)
        case True, False:
            return domain.lower + jnp.exp(z)
        case False, True:
            return domain.upper - jnp.exp(-z)
    return jnp.sinh(z)


def _unbounded(value: Array, domain: Interval) -> Array:
    def log(gap: Array) -> Array:
        return jnp.log(jnp.where(gap > 0, gap, _INSET))

    match _finite_ends(domain):
        case True, True:
            share = jnp.clip((value - domain.lower) / (domain.upper - domain.lower), 0, 1)
            return log(share) - log(1 - share)
        case True, False:
            return log(value - domain.lower)
        case False, True:
            return -log(domain.upper - value)
    return jnp.arcsinh(value)
