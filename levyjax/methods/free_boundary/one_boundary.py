"""Steps for a put that is exercised below one boundary, which Wiener-Hopf factors find without iterating.

A step asks for the premium e over the European put, with e ≥ obstacle, A e ≥ known, and equality in one
of the two at each node. Split A = A₊A₋, where A₋ looks only at lower prices and A₊ only at higher ones.
Then the shortfall w = A₋(obstacle − A⁻¹ known) is positive just where exercise is right, and
e = A⁻¹ known + A₋⁻¹ w⁺.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.free_boundary.grid import Grid, Multiplier, Spectrum, slope_on
from levyjax.methods.free_boundary.spectra import downward_part, highest_of, transform, values_of
from levyjax.methods.free_boundary.steps import ORDER, Steps, graded_steps
from levyjax.numerics.elementary import exp, log, reciprocal
from levyjax.numerics.fusion import stored

# The boundary's speed is averaged over about this many steps, as it moves by jerks within a cell.
_MEMORY = 4
# Following the boundary pays only at speeds like the drift's. The cap guards against a false boundary.
_MOST_SPEED_OVER_DRIFT = 3.0


class _Frame(NamedTuple):
    """A frame that moves down with the boundary. In it the premium's kink stands still.

    Differences in time across a moving kink would be of the first order only. All lengths are in cells.
    """

    speed: Array
    behind: Array  # How far the frame has moved since each earlier step.
    mean_boundary: Array
    mean_time: Array

    def following(self, boundary: Array, time: Array, fastest: Array) -> "_Frame":
        speed = jnp.clip((self.mean_boundary - boundary) / (time - self.mean_time), 0, fastest)
        means = (self.mean_boundary, boundary), (self.mean_time, time)
        return _Frame(speed, self.behind, *(mean + (new - mean) / _MEMORY for mean, new in means))


def solve(grid: Grid, generator: Multiplier, obstacle: Spectrum, steps: int) -> tuple[Array, Array]:
    """Today's tilted premium at the nodes, and whether the option is held there. The strike is the anchor."""
    slope = slope_on(grid)
    shift = slope.damped(grid, 8)
    fastest = lax.stop_gradient(_MOST_SPEED_OVER_DRIFT * jnp.abs(generator.drift))

    @jax.checkpoint
    def advance(state: tuple[Array, _Frame], step: Steps) -> tuple[tuple[Array, _Frame], Array]:
        earlier, frame = state
        move = frame.speed * step.lengths
        frame = frame._replace(behind=move + jnp.append(0.0, frame.behind[:-1]))
        earlier = earlier * stored(exp(move * shift))
        carried = (step.weights * frame.behind).sum()
        change = Multiplier(*(step.implicit * g - carried * s for g, s in zip(generator, slope, strict=True)))
        known = sum(step.weights[i] * earlier[i] for i in range(ORDER))
        premium, boundary = _exercise(grid, 1 - change.damped(grid, 4), known, obstacle(step.ends))
        # The first boundary is no movement.
        first = step.ends == step.lengths
        frame = frame._replace(mean_boundary=jnp.where(first, boundary, frame.mean_boundary))
        frame = frame.following(boundary, step.ends, fastest)
        return (jnp.concatenate([premium[None], earlier[:-1]]), frame), boundary

    zero = jnp.zeros_like(fastest)
    start = jnp.stack([jnp.zeros_like(generator.smooth)] * ORDER), _Frame(zero, zero + np.zeros(ORDER), zero, zero)
    (earlier, _), boundaries = lax.scan(advance, start, graded_steps(steps))
    return values_of(earlier[0]), jnp.arange(grid.points) > boundaries[-1]


def _exercise(grid: Grid, operator: Array, known: Array, obstacle: Array) -> tuple[Array, Array]:
    """The transform of the new premium, and the boundary's position."""
    index, ends = jnp.arange(grid.points, dtype=jnp.int32), np.array([0, highest_of(grid.points)])
    lower, held = stored((exp(downward_part(log(operator))), known * reciprocal(operator)))
    shortfall = values_of(lower * (obstacle - held))

    last = jnp.max(jnp.where((shortfall > 0) & (index <= grid.origin), index, 0))
    inside, outside = lax.dynamic_slice(shortfall, (last,), (2,))
    crosses = (inside > 0) & (outside <= 0)
    drop = jnp.where(crosses, inside - outside, 1.0)
    share = jnp.where(crosses, inside / drop, 0.0)
    # Euler and Maclaurin's term for a kink between two nodes, which makes the price smooth in the
    # boundary. It fades for steps too short to smooth a cell, where it would pile up.
    upper = lax.stop_gradient(jnp.abs(operator[ends] / lower[ends]))
    missed = crosses * drop * (share**2 - share + 1 / 6) / 2 * jnp.maximum(1 - upper[0] / upper[1], 0)
    spread = jnp.where(index == last, 1 - share, jnp.where(index == last + 1, share, 0.0))
    gain = jnp.where(index <= last, shortfall, 0.0) + missed * spread
    return held + transform(gain) * reciprocal(lower), lax.stop_gradient(last + share)
