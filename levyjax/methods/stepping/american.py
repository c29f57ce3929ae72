"""American options, as the limit of Bermudans whose dates double in number."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.contracts.early_exercise import American
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.events import event, payoff
from levyjax.methods.stepping.loop import roll_back
from levyjax.numerics.cells import Grid
from levyjax.numerics.richardson import extrapolate

# The powers of the step in a Bermudan's shortfall.
_ORDERS = (1.0, 1.5, 2.0)
# Each quarter of the dates spans one of these parts of the option's life. Dates are close at
# first, or else a spot near the exercise boundary would feel each one and spoil the extrapolation.
_QUARTERS = np.array([0, 1, 5, 21, 45]) / 45
_BLOCKS = (4, 8, 16, 32)


def solve(dynamics: Dynamics, contract: American, grid: Grid, x: Array, steps: int) -> Array:
    """The value at log spots `x` if the option is not exercised today."""
    values, _ = bermudans(dynamics, contract, grid, steps)
    limit, finest = jax.vmap(lambda v: dynamics.read(grid, v, x))(
        jnp.stack([extrapolate(values, _ORDERS), values[-1]])
    )
    # Where exercise is right, the limit is the payoff plus noise. The finest Bermudan is clearly
    # below it, and leaves the price, and so the Greeks, exactly those of the payoff.
    paid = contract.paid(jnp.exp(x))
    return jnp.where((finest < paid) & (limit - paid < 0.05 * (paid - finest)), finest, limit)


def bermudans(
    dynamics: Dynamics,
    contract: American,
    grid: Grid,
    steps: int,
    observe: Callable[[Array], Array | None] = lambda values: None,
) -> tuple[Array, list[Array]]:
    """Today's values, unexercised, with an eighth, a quarter, half and all of `steps` dates.

    Each comes with what `observe` notes of the values before exercise, at its `dates`. All four run
    in one loop over blocks of equal steps, which compiles once.
    """
    exercise = event(contract, grid)
    paid = dynamics.in_each_regime(payoff(contract, grid))
    per_block = math.ceil(steps / _BLOCKS[-1])

    @jax.checkpoint
    def one_block(values: Array, ends: Array) -> tuple[Array, Any]:
        return roll_back(
            jnp.where(ends[1] == 1, paid, values),
            contract.maturity * jnp.linspace(ends[0], ends[1], per_block + 1),
            lambda length: dynamics.transition(grid, length),
            lambda values, time: (jnp.where(time > 0, exercise(values), values), observe(values)),
            evenly_spaced=True,
        )

    def keep_last(state: tuple[Array, Array], block: tuple[Array, Array]) -> tuple[tuple[Array, Array], Any]:
        (values, kept), (ends, level) = state, block
        values, notes = one_block(values, ends)
        return (values, kept.at[level].set(values)), notes

    ends = np.concatenate([list(itertools.pairwise(dates(count))) for count in _BLOCKS])
    levels = np.repeat(np.arange(len(_BLOCKS)), _BLOCKS)
    start = paid, jnp.stack([paid] * len(_BLOCKS))
    (_, kept), notes = jax.lax.scan(keep_last, start, (jnp.asarray(ends), jnp.asarray(levels)), reverse=True)
    if notes is None:
        return kept, []
    return kept, [part.reshape(-1, *part.shape[2:]) for part in jnp.split(notes, np.cumsum(_BLOCKS[:-1]))]


def dates(count: int) -> np.ndarray:
    """Today and `count` dates, as fractions of the maturity."""
    return np.interp(np.linspace(0, 4, count + 1), np.arange(5), _QUARTERS)
