"""Steps for an exercise region of any shape, by Peaceman and Rachford's splitting.

A step asks for a gap ≥ 0 between value and obstacle, and a gain ≥ 0 from exercise, with
A gap = known + gain, of which one is zero at each node. Both are parts of y = gap − gain/ρ, for any ρ > 0.
The iteration is (A + ρ) gap = known + ρ|y|, and then y = 2·gap − |y|.

While the same nodes are exercised, a step is linear. The value bends each time a boundary passes a node,
and no derivative sees that, so second derivatives in what moves a boundary are not to be had from here.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.early_exercise.free_boundary.grid import Generator, Multiplier, PriceGrid, Spectrum
from levyjax.methods.early_exercise.free_boundary.spectra import transform, values_of
from levyjax.methods.early_exercise.free_boundary.steps import ORDER, Step, Steps
from levyjax.numerics.elementary import reciprocal

# The default sizes. The iteration converges faster with wider cells and shorter steps.
POINTS, STEPS = 10240, 192
# ρ damps the frequencies at which |A| is near it. It swings about the middle of their range, as these
# powers of the greatest |A|. A wider swing stalls at a jump in the payoff.
_POWERS = 0.5 + 0.3 * np.sin(np.arange(16) * np.pi / 8)
# Just short of the full move, which need not converge.
_RELAXATION = 0.95
# The gain is extrapolated from earlier steps, but for this many at first, when it is far from linear.
_ROUGH_STEPS = 3
# The iteration converges to about 1e-5 while the generator's multiplier stays below this.
_MOST_STIFFNESS = 2.5e5
_FREQUENCIES = np.geomspace(1, 1e9, 128)


def solve(
    grid: PriceGrid, generator: Multiplier, obstacle: Spectrum, final: Array, ledges: Array, steps: Steps
) -> tuple[Array, Array, Array]:
    """Today's tilted value at the nodes, whether the option is held there, and whether it always is.

    `final` is the transform of the value at maturity. Each row of `ledges` marks the nodes along the top
    of a jump in the payoff, which are exercised together while that pays. One by one, they would let the
    holder collect the overshoot that a scheme of high order has there, however fine the grid.
    """
    change = generator.upwind(grid)
    greatest = lax.stop_gradient(jnp.abs(change).max())

    def advance(state: tuple[Array, ...], step: Step) -> tuple[Array, ...]:
        earlier, rates, ledges, always_held = state
        operator, floor = 1 - step.implicit * change, obstacle(step.end)
        known = step.blend(earlier) - operator * floor
        guess = step.implicit * (rates[0] + (step.number >= _ROUGH_STEPS) * (rates[0] - rates[1]))
        shifts = (1 + step.implicit * greatest) ** _POWERS
        gap, gain = _complementary(operator, known, guess, ~ledges.any(0), shifts)
        earlier = jnp.concatenate([(floor + gap)[None], earlier[:-1]])
        # The exercise region only shrinks, so a ledge that has ceased to pay is free for good.
        # The first steps cannot tell, as they remember the mean that the jump's node had at maturity.
        early = step.number < 2 * ORDER
        pays = early | (jnp.where(ledges, gain, 0.0).sum(1, keepdims=True) > 0)
        rates = jnp.stack([gain / step.implicit, rates[0]])
        return earlier, rates, ledges & pays, always_held & (early | (gain == 0))

    final = final + jnp.zeros_like(change)
    rates = jnp.zeros_like(final.real, shape=(2, grid.points))
    start: tuple[Array, ...] = jnp.stack([final] * ORDER), rates, ledges, rates[0] == 0
    earlier, rates, _, always_held = steps.march(advance, start, change)
    return values_of(earlier[0]), rates[0] == 0, always_held


def _complementary(
    operator: Array, known: Array, gain: Array, free: Array, shifts: Array
) -> tuple[Array, Array]:
    """The transform of the gap, and the gain, from a guess of the gain. Only `free` nodes may be held."""

    def iterate(state: tuple[Array, Array, Array], shift: Array) -> tuple[tuple[Array, Array, Array], None]:
        gap, gain, _ = state
        y, size = gap - gain / shift, gap + gain / shift
        spectrum = (known + shift * transform(size)) * reciprocal(operator + shift)
        y += _RELAXATION * (2 * values_of(spectrum) - size - y)
        held = free & (y > 0)
        return (jnp.where(held, y, 0.0), jnp.where(held, 0.0, -shift * y), spectrum), None

    # Starting from the exact answer to the guess leaves errors only beside the boundaries.
    spectrum = (known + transform(gain)) * reciprocal(operator)
    (_, gain, spectrum), _ = lax.scan(iterate, (values_of(spectrum), gain, spectrum), shifts)
    return spectrum, gain


def finest_width(generator: Generator, points: int) -> Array:
    """The width of cells below which the iteration would lose more than they gain.

    It scales with `points`, so that other sizes than the default are finer or coarser all the same.
    """
    generator = lax.stop_gradient(generator)
    # Once discounting outweighs the time left, each step starts from nearly its answer.
    discounting = 1 + jnp.abs(generator.rate) * generator.maturity
    stiffness = jnp.abs(generator(jnp.asarray(_FREQUENCIES + 0j))) / discounting
    highest = jnp.where(stiffness < _MOST_STIFFNESS, _FREQUENCIES, _FREQUENCIES[0]).max()
    return np.pi * POINTS / points / highest
