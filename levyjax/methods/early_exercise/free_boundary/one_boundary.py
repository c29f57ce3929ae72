"""Steps for a put that is exercised below one boundary, which Wiener-Hopf factors find without iterating.

A step asks for the premium e over the European put, with e ≥ obstacle, A e ≥ known, and equality in one
of the two at each node. Split A = A₊A₋, where A₋ looks only at lower prices and A₊ only at higher ones.
Then the shortfall w = A₋(obstacle − A⁻¹ known) is positive just where exercise is right, and
e = A⁻¹ known + A₋⁻¹ w⁺.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.early_exercise.free_boundary.grid import Multiplier, PriceGrid, Spectrum, slope_on
from levyjax.methods.early_exercise.free_boundary.spectra import (
    downward_part,
    highest_of,
    transform,
    values_of,
)
from levyjax.methods.early_exercise.free_boundary.steps import ORDER, Step, Steps
from levyjax.numerics.elementary import exp, log, reciprocal
from levyjax.numerics.fusion import stored

# The boundary's speed is averaged over about this many steps, as it moves by jerks within a cell.
_MEMORY = 4


class _State(NamedTuple):
    """The latest premiums, in a frame that follows the boundary down. All lengths are in cells.

    Where a drift outweighs the noise, the premium has a kink at the boundary. Differences in time across
    a moving kink would be of the first order only.
    """

    premiums: Array
    behind: Array  # How far the frame has moved since each of them.
    boundary: Array
    speed: Array
    mean_boundary: Array
    mean_time: Array


def solve(grid: PriceGrid, generator: Multiplier, obstacle: Spectrum, steps: Steps) -> tuple[Array, Array]:
    """Today's tilted premium at the nodes, and whether the option is held there. The strike is the anchor."""
    slope = slope_on(grid)
    shift = slope.damped(grid)
    # A boundary that outruns the drift has no kink.
    fastest = lax.stop_gradient(jnp.abs(generator.drift))

    def advance(state: _State, step: Step) -> _State:
        move = state.speed * step.length
        earlier = state.premiums * stored(exp(move * shift))
        behind = move + state.behind
        carried = step.blend(behind)
        change = Multiplier(*(step.implicit * g - carried * s for g, s in zip(generator, slope, strict=True)))
        operator, known = 1 - change.upwind(grid), step.blend(earlier)
        is_last = step.number == steps.taken - 1
        premium, boundary = _exercise(grid, operator, known, obstacle(step.end), is_last)
        before = jnp.where(step.number == 0, boundary, state.mean_boundary)
        return _State(
            premiums=jnp.concatenate([premium[None], earlier[:-1]]),
            behind=jnp.append(0.0, behind[:-1]),
            boundary=boundary,
            speed=jnp.clip((before - boundary) / (step.end - state.mean_time), 0, fastest),
            mean_boundary=before + (boundary - before) / _MEMORY,
            mean_time=state.mean_time + (step.end - state.mean_time) / _MEMORY,
        )

    zero = jnp.zeros_like(fastest)
    premiums = jnp.stack([jnp.zeros_like(generator.smooth)] * ORDER)
    start = _State(premiums, jnp.stack([zero] * ORDER), zero, zero, zero, zero)
    today = steps.march(advance, start, generator.upwind(grid))
    return values_of(today.premiums[0]), jnp.arange(grid.points) > today.boundary


def _exercise(
    grid: PriceGrid, operator: Array, known: Array, obstacle: Array, today: Array
) -> tuple[Array, Array]:
    """The transform of the new premium, and the boundary's position."""
    index, ends = jnp.arange(grid.points, dtype=jnp.int32), np.array([0, highest_of(grid.points)])
    lower, held = stored((exp(downward_part(log(operator))), known * reciprocal(operator)))
    shortfall = values_of(lower * (obstacle - held))

    last = jnp.max(jnp.where((shortfall > 0) & (index <= grid.origin), index, 0))
    inside, outside = lax.dynamic_slice(shortfall, (last,), (2,))
    crosses = (inside > 0) & (outside <= 0)
    drop = jnp.where(crosses, inside - outside, 1.0)
    share = jnp.where(crosses, inside / drop, 0.0)
    # Euler and Maclaurin's term for a kink between two nodes makes the price smooth in the boundary.
    # It must be spread over several cells, by the next step's A₊ or else by A₋, or it leaves a spike.
    flat, steep = lax.stop_gradient(jnp.abs(jnp.where(today, lower[ends], operator[ends] / lower[ends])))
    smoothed = jnp.maximum(1 - flat / steep, 0)
    # What is left unsmoothed bends only as the boundary passes a node, which no derivative sees. The last
    # term has no value and no slope, and gives second derivatives that bend's average over a cell.
    moved = share - lax.stop_gradient(share)
    missed = crosses * drop * (smoothed * (share**2 - share + 1 / 6) + (1 - smoothed) * moved**2) / 2
    spread = jnp.where(index == last, 1 - share, jnp.where(index == last + 1, share, 0.0))
    gain = jnp.where(index <= last, shortfall, 0.0) + missed * spread
    return held + transform(gain) * reciprocal(lower), lax.stop_gradient(last + share)
