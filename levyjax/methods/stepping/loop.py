"""The one stepping loop. The dynamics give the step, the market its ex-dates, and the contract its events."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.branches import only_if
from levyjax._core.sharding import varying_as
from levyjax.contracts.events import Change
from levyjax.contracts.stepped import Stepped
from levyjax.markets.market import Feature
from levyjax.methods.stepping.dynamics import Dynamics, Stepper, Steps
from levyjax.methods.stepping.timeline import Runs, Timeline

State = TypeVar("State")

# Reverse mode keeps a state for each run. Beyond this many, it keeps one for each block of them.
_MOST_RUNS_KEPT = 256


class Weights(NamedTuple):
    """An affine function of a state: the sum of its products with `density`, plus what is `earned` anyway."""

    density: Array
    earned: Array

    def before(self, change: Change) -> "Weights":
        """This function of `change(state)`, as a function of the state. The change must be affine."""
        added, transposed = jax.vjp(change, varying_as(jnp.zeros_like(self.density), self))
        return Weights(transposed(self.density)[0], self.earned + (self.density * added).sum())


class _Direction(NamedTuple):
    """How a step, and how any other change of the values, acts on what the loop carries."""

    forwards: bool
    steps: Steps
    apply: Callable[[Any, Change], Any]
    observe: Callable[[Any, Array], Array | None] = lambda carried, escrow: None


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
    backwards = _Direction(
        False, Steps(stepper.multiplier, stepper.step), lambda state, change: change(state), observe
    )
    states = jnp.stack([stepper.state(paid)] * timeline.levels)
    return _sweep(backwards, stepper, dynamics, contract, timeline, states)


def roll_forward(
    stepper: Stepper,
    dynamics: Dynamics,
    contract: Stepped,
    timeline: Timeline,
    blank: Array,
    read: Callable[[Array], Array],
) -> Weights:
    """The number that `read` makes of the states from `roll_back`, as a function of what is paid.

    It takes one pass, from today to maturity. `blank` is a payout of zero. The contract must have no choice.
    """
    multiplier, transposed = stepper.transposed()

    def step(multiplier: Any, weights: Weights, start: Array, length: Array) -> Weights:
        return weights._replace(density=transposed(multiplier, weights.density, start, length))

    state, to_payout = jax.vjp(stepper.state, varying_as(blank, dynamics, contract))
    today = jax.grad(read)(jnp.stack([state] * timeline.levels))
    forwards = _Direction(True, Steps(multiplier, step), Weights.before)
    levels = varying_as(Weights(today, jnp.zeros(timeline.levels)), today)
    (densities, earned), _ = _sweep(forwards, stepper, dynamics, contract, timeline, levels)
    return Weights(to_payout(densities.sum(0))[0], earned.sum())


def _sweep(
    way: _Direction,
    stepper: Stepper,
    dynamics: Dynamics,
    contract: Stepped,
    timeline: Timeline,
    levels: State,
) -> tuple[State, Any]:
    """Take each level through its runs."""
    market, runs = dynamics.discounting, varying_as(timeline.runs, dynamics, contract, levels)

    def events(time: Array, date: Array, escrow: Array) -> Change:
        return contract.on_date(stepper.space(time, escrow), date)

    escrowed = Feature.ESCROW in market.features
    steady = contract.steady and stepper.still and not escrowed
    same_events = events(contract.maturity, contract.maturity, jnp.zeros(())) if steady else None

    def one_run(state: State, run: Runs) -> tuple[State, Any]:
        # A first step that starts on a break has a derivative in it which the others must not share.
        length, typical = run.length, run.start + (run.steps > 1) * run.length
        multiplier = _or_zeros(run.steps > 0, lambda: way.steps.multiplier(typical, length))

        def dropped(state: State) -> State:
            if Feature.DROPS not in market.features:
                return state
            return where_due(
                run.drops, lambda state: way.apply(state, lambda v: stepper.drop(v, run.amount)), state
            )

        def one_place(state: State, place: Array) -> tuple[State, Any]:
            time, date = timeline.time(run, place), timeline.contract_time(run, place)
            escrow = run.cash_left * market.growth(time) if escrowed else jnp.zeros(())
            eventful = jnp.where(place == 0, run.opens, (place < run.steps) | run.closes)

            def stepped(state: State) -> State:
                return where_due(
                    place > 0, lambda state: way.steps.step(multiplier, state, time, length), state
                )

            def on_date(values: Array) -> Array:
                return jnp.where(eventful, (same_events or events(time, date, escrow))(values), values)

            if way.forwards:
                return stepped(way.apply(state, on_date)), None
            state = stepped(state)
            return way.apply(state, on_date), way.observe(state, escrow)

        places = np.arange(timeline.longest + 1)
        due = jnp.where(places == 0, run.opens, places <= run.steps)
        state, notes = _sparse_scan(
            one_place, state if way.forwards else dropped(state), places, due, way.forwards
        )
        return dropped(state) if way.forwards else state, notes

    def in_level(levels: State, run: Runs) -> tuple[State, Any]:
        state, notes = one_run(jax.tree.map(lambda part: part[run.level], levels), run)
        return jax.tree.map(lambda part, new: part.at[run.level].set(new), levels, state), notes

    return _sparse_scan(in_level, levels, runs, (runs.steps > 0) | runs.drops | runs.opens, way.forwards)


def where_due(due: Array, change: Callable[[State], State], state: State) -> State:
    """`change(state)` if it is due, and else the state. Under `vmap` it runs only if some entry is due."""

    def changed(state: State) -> State:
        return jax.tree.map(lambda new, old: jnp.where(due, new, old), change(state), state)

    return only_if(due, changed, state)


def _or_zeros(due: Array, build: Callable[[], State]) -> State:
    built = jax.jit(build)  # So that it is traced once, for its shapes and its value.
    return where_due(due, lambda _: built(), jax.tree.map(jnp.zeros_like, jax.eval_shape(built)))


def _sparse_scan(
    advance: Callable[[State, Any], tuple[State, Any]], state: State, items: Any, due: Array, reverse: bool
) -> tuple[State, Any]:
    """`lax.scan` over the items that are due, with zeros for the others' notes, checkpointed."""
    advance, state = jax.jit(advance), varying_as(state, due)

    def one(state: State, entry: tuple[Any, Array]) -> tuple[State, Any]:
        item, is_due = entry
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(advance, state, item)[1])
        return where_due(is_due, lambda pair: advance(pair[0], item), (state, blank))

    def several(state: State, entries: tuple[Any, Array]) -> tuple[State, Any]:
        return jax.lax.scan(jax.checkpoint(one, prevent_cse=False), state, entries, reverse=reverse)

    if (count := len(due)) <= _MOST_RUNS_KEPT:
        return several(state, (items, due))
    size = math.isqrt(count)
    blocks = jax.tree.map(lambda column: jnp.pad(column, (0, -count % size)).reshape(-1, size), (items, due))
    state, notes = jax.lax.scan(jax.checkpoint(several, prevent_cse=False), state, blocks, reverse=reverse)
    return state, jax.tree.map(lambda note: note.reshape(-1, *note.shape[2:])[:count], notes)
