"""The error of a solve, from a second one with half the points and steps."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.branches import only_if
from levyjax._core.records import replaced
from levyjax._core.sharding import varying_as
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate, Judged
from levyjax.methods.early_exercise.free_boundary import vanilla
from levyjax.methods.early_exercise.free_boundary.grid import Generator
from levyjax.methods.early_exercise.free_boundary.steps import Steps
from levyjax.models.levy import LevyModel
from levyjax.numerics.derivatives import held

Solver = Callable[[LevyModel, American, Market, int, Steps], Estimate]

# A drift carries a jump in the payoff along, and the steps leave ripples about it. Two solves agree wherever
# their ripples cross, so they are also compared as far to each side as the drift goes in this many steps.
_STEPS_ASIDE = np.array([0.0, -3.0, 3.0])
# The drift that counts is that of waves about as short as a cell.
_SHORT_WAVE = 1e4
# Twice that frequency decays four times as fast under a diffusion. With jumps alone it gains less, errors
# beside a jump in the payoff shrink more slowly than the cells, and two solves differ by only part of one.
_GAINS, _SAFETY = np.array([2.0, 3.5]), np.array([3.0, 1.0])


def checked(
    value: Solver, model: LevyModel, contract: American, market: Market, points: int, steps: Steps
) -> Judged:
    """The answer, with its distance from a coarser one. That is compiled only if the error is read."""
    count, spots, safety = len(market.spot), market.spot[None], jnp.ones(())
    if contract.payoff is not None:
        generator = lax.stop_gradient(Generator(model, contract.maturity, market.rate, market.dividend))
        waves = generator(_SHORT_WAVE * jnp.array([1 + 0j, 2]))
        drift, decay = waves[0].imag / _SHORT_WAVE, -waves.real - generator.rate * generator.maturity
        safety = jnp.interp(decay[1] / jnp.where(decay[0] > 0, decay[0], 1.0), _GAINS, _SAFETY)
        spots = spots * jnp.exp(_STEPS_ASIDE[:, None] * drift / steps.taken)
    problem = model, contract, replaced(market, spot=spots.ravel())
    fine = value(*problem, points, steps)
    coarse = value(*lax.stop_gradient(problem), points // 2, steps.halved())
    price, gaps = fine.price[:count], jnp.abs(fine.price - coarse.price).reshape(spots.shape)
    # An option that is exercised today has no ripples, whatever its neighbours have.
    gap = jnp.where(price == contract.paid(market.spot), gaps[0], gaps.max(0))
    error = fine.error[:count] + safety * gap
    return Judged(price, error, error, fine.error[:count])


def checked_if(
    suspect: Array, model: LevyModel, contract: American, market: Market, points: int, steps: Steps
) -> Judged:
    """`checked` for one boundary, with a second solve in the lean error too if the first is `suspect`.

    Its cells are wider in place of fewer, so that it can be another turn of the loop that runs the first.
    """

    def turn(_: None, stretch: Array) -> tuple[None, Estimate]:
        def solve(_: Estimate) -> Estimate:
            fewer = steps._replace(taken=steps.taken / stretch)
            return vanilla.value(model, contract, market, points, fewer, stretch=stretch)

        return None, only_if(suspect | (stretch == 1), solve, varying_as(Estimate(*blank), model))

    blank = jnp.zeros((2, *market.spot.shape))
    (price, wider), (own, _) = lax.scan(turn, None, jnp.array([1.0, 2.0]))[1]
    coarse = vanilla.value(*held((model, contract, market)), points // 2, steps.halved()).price
    error = own + jnp.abs(price - coarse)
    return Judged(price, error, error, own + jnp.where(suspect, jnp.abs(price - wider), 0.0))
