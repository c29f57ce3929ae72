"""The one stepping loop. The dynamics give the step, the market its ex-dates, and the contract its events."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.contracts.stepped import Stepped
from levyjax.market import Feature
from levyjax.methods.stepping.dynamics import Dynamics, Stepper
from levyjax.methods.stepping.timeline import Runs, Timeline, just_after
from levyjax.numerics.branches import only_if
from levyjax.numerics.sharding import varying_as

State = TypeVar("State")

# Reverse mode keeps a state for each run. Beyond this many, it keeps one for each block of them.
_MOST_RUNS_KEPT = 256


def roll_back(
    stepper: Stepper,
    dynamics: Dynamics,
    contract: Stepped,
    timeline: Timeline,
    paid: Array,
    observe: Callable[[Array, Array], Array | None] = lambda state, escrow: None,
) -> tuple[Array, Any]:
    """Carry the values `paid` back from maturity, and return the last state of each level.

    `observe(state, escrow)` may note something of the state before each date's events. Notes come back with
    leading axes of runs and of places in a run, the first place being the one before any step.
    """
    market, runs = dynamics.discounting, varying_as(timeline.runs, dynamics, contract, paid)
    escrowed, first_state = Feature.ESCROW in market.features, stepper.state(paid)

    def events(time: Array, escrow: Array) -> Callable[[Array], Array]:
        return contract.on_date(stepper.space(time, escrow), time)

    steady = contract.steady and stepper.still and not escrowed
    same_events = events(contract.maturity, jnp.zeros(())) if steady else None

    def one_run(state: Array, run: Runs) -> tuple[Array, Any]:
        length = (run.end - run.start) / jnp.maximum(run.steps, 1)
        multiplier = _or_zeros(run.steps > 0, lambda: stepper.multiplier(run.start, length))
        if Feature.DROPS in market.features:
            state = where_due(run.drops, lambda state: stepper.drop(state, run.amount), state)

        def one_place(state: Array, place: Array) -> tuple[Array, Any]:
            time = jnp.where(place == 0, run.end, run.start + (run.steps - place) * length)
            # Before a run's first step, its ex-date is still to come.
            escrow = market.escrow(
                contract.maturity, jnp.where((place == 0) & run.drops, time, just_after(time))
            )
            eventful = jnp.where(place == 0, run.opens, (place < run.steps) | run.closes)
            state = where_due(place > 0, lambda state: stepper.step(multiplier, state, time, length), state)
            return jnp.where(eventful, (same_events or events(time, escrow))(state), state), observe(
                state, escrow
            )

        places = np.arange(timeline.longest + 1)
        return _sparse_scan(one_place, state, places, jnp.where(places == 0, run.opens, places <= run.steps))

    def in_level(states: Array, run: Runs) -> tuple[Array, Any]:
        state, notes = one_run(states[run.level], run)
        return states.at[run.level].set(state), notes

    return _sparse_scan(
        in_level, jnp.stack([first_state] * timeline.levels), runs, (runs.steps > 0) | runs.drops | runs.opens
    )


def where_due(due: Array, change: Callable[[State], State], state: State) -> State:
    """`change(state)` if it is due, and else the state. Under `vmap` it runs only if some entry is due."""

    def changed(state: State) -> State:
        return jax.tree.map(lambda new, old: jnp.where(due, new, old), change(state), state)

    return only_if(due, changed, state)


def _or_zeros(due: Array, build: Callable[[], State]) -> State:
    built = jax.jit(build)  # So that it is traced once, for its shapes and its value.
    return where_due(due, lambda _: built(), jax.tree.map(jnp.zeros_like, jax.eval_shape(built)))


def _sparse_scan(
    advance: Callable[[Array, Any], tuple[Array, Any]], state: Array, items: Any, due: Array
) -> tuple[Array, Any]:
    """`lax.scan` over the items that are due, with zeros for the others' notes, checkpointed."""
    advance, state = jax.jit(advance), varying_as(state, due)

    def one(state: Array, entry: tuple[Any, Array]) -> tuple[Array, Any]:
        item, is_due = entry
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(advance, state, item)[1])
        return where_due(is_due, lambda pair: advance(pair[0], item), (state, blank))

    def several(state: Array, entries: tuple[Any, Array]) -> tuple[Array, Any]:
        return jax.lax.scan(jax.checkpoint(one, prevent_cse=False), state, entries)

    if (count := len(due)) <= _MOST_RUNS_KEPT:
        return several(state, (items, due))
    size = math.isqrt(count)
    blocks = jax.tree.map(lambda column: jnp.pad(column, (0, -count % size)).reshape(-1, size), (items, due))
    state, notes = jax.lax.scan(jax.checkpoint(several, prevent_cse=False), state, blocks)
    return state, jax.tree.map(lambda note: note.reshape(-1, *note.shape[2:])[:count], notes)
