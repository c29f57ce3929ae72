"""The one stepping loop. Dynamics give the step, and a contract gives what happens on a date."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

State = TypeVar("State")

_LONGEST_BLOCK = 32


def roll_back(
    values: State,
    times: Array,
    transition: Callable[[Array], Callable[[State, Array], State]],
    on_date: Callable[[State, Array], tuple[State, Any]],
    *,
    evenly_spaced: bool = False,
) -> tuple[State, Any]:
    """Carry `values`, any pytree, from `times[-1]` back to `times[0]`.

    `transition(length)` gives the function `step(values, start)`, the discounted expectation at
    `start` of values at `start + length`. It is built once if the times are evenly spaced. After
    each step, `on_date(values, start)` gives the new values and a note, which may be `None`.
    The notes come back stacked in the order of `times[:-1]`.

    Only the current values are held. Reverse mode holds at most one state a step: far fewer
    if the steps can be split into equal blocks.
    """
    count = len(times) - 1
    if not count:
        return values, None
    shared = transition((times[-1] - times[0]) / count) if evenly_spaced else None

    def one_date(values: State, period: Array) -> tuple[State, Any]:
        start, length = period
        return on_date((shared or transition(length))(values, start), start)

    def one_block(values: State, periods: Array) -> tuple[State, Any]:
        return jax.lax.scan(jax.checkpoint(one_date, prevent_cse=False), values, periods, reverse=True)

    periods = jnp.stack([times[:-1], jnp.diff(times)], axis=1)
    if count <= _LONGEST_BLOCK:
        return one_block(values, periods)
    block = max(size for size in range(1, math.isqrt(count) + 1) if count % size == 0)
    blocks = periods.reshape(count // block, block, 2)
    values, notes = jax.lax.scan(jax.checkpoint(one_block, prevent_cse=False), values, blocks, reverse=True)
    return values, jax.tree.map(lambda note: note.reshape(count, *note.shape[2:]), notes)
