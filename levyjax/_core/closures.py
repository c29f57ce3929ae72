"""The arrays that a user's function reads from outside, as arguments that a derivative rule can see."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array

Result = TypeVar("Result")


def has_function(tree: object) -> bool:
    """Whether the tree holds a function, which may close over anything."""
    return any(map(callable, jax.tree.leaves(tree, lambda part: isinstance(part, jax.tree_util.Partial))))


def closes_over_tracers(function: Callable[[list[Array]], object], arrays: list[Array]) -> bool:
    """Whether `function(arrays)` reads a traced number that is not among the arrays."""
    return any(isinstance(part, jax.core.Tracer) for part in jax.make_jaxpr(function)(arrays).consts)


def opened(
    function: Callable[[list[Array]], Result], arrays: list[Array]
) -> tuple[Callable[[list[Array]], Result], list[Array]]:
    """A function that wants arrays of these shapes followed by those that `function` closes over; and those.

    It ignores any that come after them. `jax.closure_convert` would leave traced integers and flags inside.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(arrays)
    program, own, outer = traced.jaxpr, len(arrays), len(traced.consts)

    def run(given: list[Array]) -> Result:
        results = jax.core.eval_jaxpr(program, given[own : own + outer], *given[:own])
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return run, list(traced.consts)
