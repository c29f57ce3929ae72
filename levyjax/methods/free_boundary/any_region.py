"""Steps for an exercise region of any shape, by Peaceman and Rachford's splitting.

A step asks for a gap ≥ 0 between value and obstacle, and a gain ≥ 0 from exercise, with
A gap = known + gain, of which one is zero at each node. Both are parts of y = gap − gain/ρ, for any ρ > 0.
The iteration is (A + ρ) gap = known + ρ|y|, and then y = 2·gap − |y|.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.free_boundary.grid import Grid, Multiplier, Spectrum
from levyjax.methods.free_boundary.spectra import transform, values_of
from levyjax.methods.free_boundary.steps import ORDER, Step, Steps
from levyjax.numerics.elementary import reciprocal

# ρ damps the frequencies at which |A| is near it. It swings about the middle of their range, as these
# powers of the greatest |A|. A wider swing stalls at a jump in the payoff.
_POWERS = 0.5 + 0.3 * np.sin(np.arange(16) * np.pi / 8)
# Just short of the full move, which need not converge.
_RELAXATION = 0.95
# The gain is extrapolated from earlier steps, but for this many at first, when it is far from linear.
_ROUGH_STEPS = 3


def solve(
    grid: Grid, generator: Multiplier, obstacle: Spectrum, final: Array, steps: Steps
) -> tuple[Array, Array]:
    """Today's tilted value at the nodes, and whether the option is held there.

    `final` is the transform of the value at maturity.
    """
    change = generator.damped(grid, 4)
    greatest = lax.stop_gradient(jnp.abs(change).max())

    def advance(state: tuple[Array, Array], step: Step) -> tuple[Array, Array]:
        earlier, rates = state
        operator, floor = 1 - step.implicit * change, obstacle(step.end)
        known = step.blend(earlier) - operator * floor
        guess = step.implicit * (rates[0] + (step.number >= _ROUGH_STEPS) * (rates[0] - rates[1]))
        gap, gain = _complementary(operator, known, guess, (1 + step.implicit * greatest) ** _POWERS)
        earlier = jnp.concatenate([(floor + gap)[None], earlier[:-1]])
        return earlier, jnp.stack([gain / step.implicit, rates[0]])

    final = final + jnp.zeros_like(change)
    start = jnp.stack([final] * ORDER), jnp.zeros_like(final.real, shape=(2, grid.points))
    earlier, rates = steps.march(advance, start)
    return values_of(earlier[0]), rates[0] <= 0


def _complementary(operator: Array, known: Array, gain: Array, shifts: Array) -> tuple[Array, Array]:
    """The transform of the gap, and the gain, from a guess of the gain."""

    def iterate(state: tuple[Array, Array, Array], shift: Array) -> tuple[tuple[Array, Array, Array], None]:
        gap, gain, _ = state
        y = gap - gain / shift
        spectrum = (known + shift * transform(jnp.abs(y))) * reciprocal(operator + shift)
        y += _RELAXATION * (2 * values_of(spectrum) - jnp.abs(y) - y)
        return (jnp.where(y > 0, y, 0.0), jnp.where(y > 0, 0.0, -shift * y), spectrum), None

    # Starting from the exact answer to the guess leaves errors only beside the boundaries.
    spectrum = (known + transform(gain)) * reciprocal(operator)
    (_, gain, spectrum), _ = lax.scan(iterate, (values_of(spectrum), gain, spectrum), shifts)
    return spectrum, gain
