"""Contracts that are monitored continuously, from paths that are seen only at their steps."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.contracts.barrier import Barred

# A continuous contract is valued on every step, every fourth and every sixteenth. The first row of weights
# removes biases in √step and in step. The second is what removing the latter changed, and the third what
# the last refinement did.
STRIDES = (1, 4, 16)
EXTRAPOLATION = np.array([[8 / 3, -2, 1 / 3], [2 / 3, -1, 1 / 3], [1, -1, 0]])
# The share of that last change which is allowed for a bias of neither form. The first is enough for Brownian
# paths, which go twice as far in four steps as in one. Paths that move by jumps go up to four times as far,
# and leave biases such as step·log(step), which took up to the second share in trials against `WienerHopf`.
_GROWTHS, _UNEXPLAINED = np.array([2.0, 2.6]), np.array([0.1, 0.7])
# A normal law's median, and a deviation to each side. Unlike moments, quantiles ignore rare jumps.
_QUANTILES = np.array([0.16, 0.5, 0.84])
# Between these ratios of a step's drift to its noise, the steps cease to see how far a path goes against it.
_OUTRUNNING = np.array([0.3, 1.0])


class Moves(NamedTuple):
    """How far the price goes in one step and in four, and the drift and the noise of the first step."""

    in_one: Array
    in_four: Array
    drift: Array
    noise: Array


def moves_of(today: Array, prices: Array) -> Moves:
    """From `prices` with axes for the assets, the steps and the paths."""
    in_one, in_four = (jnp.abs(jnp.diff(prices[:, ::every], axis=1)).mean() for every in STRIDES[:2])
    low, median, high = jnp.quantile(prices[0, 0] - today[0], _QUANTILES)
    return Moves(in_one, in_four, median, (high - low) / 2)


def remaining_bias(terms: Array, moves: Moves) -> Array:
    """What extrapolation may leave. `terms` has each piece's means of the later rows of `EXTRAPOLATION`."""
    # The terms are noisy themselves, and must not vanish by chance.
    last_order, last_change = jnp.abs(terms.mean(0)) + 2 * terms.std(0) / len(terms) ** 0.5
    growth = moves.in_four / jnp.where(moves.in_one > 0, moves.in_one, 1.0)
    return last_order + jnp.interp(growth, _GROWTHS, _UNEXPLAINED) * last_change


def knocked_at_once(contract: Barred, spot: Array, moves: Moves) -> Array:
    """The chance of touching a barrier unseen, before a drift that outruns the noise takes the price away.

    A Brownian motion of drift m and variance s² ever goes d against it with probability exp(−2md/s²).
    """
    below = jnp.inf if contract.lower is None else spot - contract.lower
    above = jnp.inf if contract.upper is None else contract.upper - spot
    behind, speed = jnp.where(moves.drift > 0, below, above), jnp.abs(moves.drift)
    chance = _unseen_share(moves) * jnp.exp(-2 * speed * behind / moves.noise**2)
    return jnp.where((behind > 0) & (speed > 0) & (moves.noise > 0), chance, 0.0)


def unseen_extreme(moves: Moves) -> Array:
    """How far an extreme lies beyond the first or the last price, unseen: s²/2m, the mean of that law."""
    speed = jnp.abs(moves.drift)
    return jnp.where(
        (speed > 0) & (moves.noise > 0), _unseen_share(moves) * moves.noise**2 / (2 * speed), 0.0
    )


def _unseen_share(moves: Moves) -> Array:
    return jnp.interp(jnp.abs(moves.drift) / moves.noise, _OUTRUNNING, np.array([0.0, 1.0]))
