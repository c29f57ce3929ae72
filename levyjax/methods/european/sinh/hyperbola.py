"""The curve, and the trapezoid rule on it."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import digits
from levyjax.numerics.elementary import LOG2_E
from levyjax.numerics.fusion import stored
from levyjax.numerics.polynomials import exp2, inverse

# The share of the working digits that a step aims at. The bound behind it is loose by about the rest.
STEP_DIGITS = 0.85
# Nodes that fall short of the length keep their step over at least this share of it. The far ones, which
# count least, spread out by a term of this power, which is odd to keep the map smooth through y = 0.
_LEAST_EVEN, _SPREAD = 0.6, 7


class Contour(NamedTuple):
    """s(y) = centre + across·cosh y + i·along·sinh y up to y = `length`, and the step that it wants."""

    centre: Array
    across: Array
    along: Array
    length: Array
    step: Array

    @property
    def crossing(self) -> Array:
        """Where it meets the real axis."""
        return self.centre + self.across

    def coarseness(self, count: int) -> Array:
        """The relative error to expect where `count` nodes are too few for the wanted step, and else 0."""
        coverage = count * self.step / (_LEAST_EVEN * self.length)
        return jnp.where(coverage < 1, jnp.exp(-STEP_DIGITS * digits() * coverage), 0)

    def at(self, y: Array) -> tuple[Array, Array]:
        """s and ds/(i·dy), along a new last axis."""
        centre, across, along = self.centre[..., None], self.across[..., None], self.along[..., None]
        rising = stored(exp2(y * LOG2_E - 1))
        falling = 0.25 * inverse(rising)
        cosh, sinh = rising + falling, rising - falling
        return lax.complex(centre + across * cosh, along * sinh), lax.complex(along * cosh, -across * sinh)

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Points and weights with (1/2πi)∫f ds ≈ Re Σ weight·f(point), for f real on the real axis."""
        wanted = jnp.where(self.step > 0, count * self.step, jnp.inf)
        even = jnp.clip(wanted, _LEAST_EVEN * self.length, self.length)[..., None]
        stretch = self.length[..., None] - even
        fraction = np.arange(count) / count
        s, slope = self.at(even * fraction + stretch * fraction**_SPREAD)
        trapezoid = np.where(fraction == 0, 0.5, 1) / (count * math.pi)
        return s, slope * (even * trapezoid + stretch * (_SPREAD * trapezoid * fraction ** (_SPREAD - 1)))
