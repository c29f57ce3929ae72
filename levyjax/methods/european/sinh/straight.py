"""A straight contour, for a law that mixes several drifts.

For x between two of them, one part of the integrand grows whichever way a contour bends. On the
vertical line it decays only slowly, but it oscillates, so a smooth taper can end it early. That
takes nodes whose spacing stops growing once it is as wide as the oscillation allows.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc

from levyjax.methods.european.sinh.hyperbola import Contour
from levyjax.methods.european.sinh.law import Law
from levyjax.methods.european.sinh.probe import Probe
from levyjax.numerics.fusion import stored

# The range of the parameter: enough for heights to grow from any clearance to an even spacing.
_LENGTH = 32.0
# The widest spacing, in radians of the oscillation: just under two nodes a period.
_WIDEST_SPACING = 0.9 * math.pi
# At least this many units of the parameter go by before the law has died out.
_UNITS_IN_REACH = 8
# The taper's middles on even and on odd nodes, and its width, as shares of the height. The two middles
# differ so that the alternating sum shows what tapering costs.
_TAPER_MIDDLES, _TAPER_WIDTH = (0.5, 0.58), 0.1


class BentOrStraight(NamedTuple):
    """The `bent` contour where it has nodes enough, and else the vertical line through its crossing."""

    bent: Contour
    clearance: Array
    """From the crossing to the nearest singularity."""
    oscillation: Array
    """The largest distance from an x that is served to one of the drifts."""
    reach: Array

    @property
    def crossing(self) -> Array:
        """Where it meets the real axis."""
        return self.bent.crossing

    def coarseness(self, count: int) -> Array:
        """1 on the straight line, whose error must be judged from the sums alone."""
        return 1.0 * (self.bent.coarseness(count) > 0)

    def nodes(self, count: int) -> tuple[Array, Array]:
        """As `Contour.nodes`."""
        step, clearance = _LENGTH / count, self.clearance[..., None]
        # Heights grow like sinh y at first, and then like `rate`·y.
        rate = jnp.minimum(_WIDEST_SPACING / (step * self.oscillation), self.reach / _UNITS_IN_REACH)[
            ..., None
        ]
        y = step * np.arange(count)
        inner = clearance / rate * np.sinh(y)
        heights = rate * jnp.arcsinh(inner)
        slopes = clearance * np.cosh(y) / jnp.hypot(1, inner)
        taper = erfc((heights / heights[..., -1:] - np.resize(_TAPER_MIDDLES, count)) / _TAPER_WIDTH) / 2
        weights = taper * slopes * (np.where(y == 0, 0.5, 1) * step / math.pi)
        straight = lax.complex(*jnp.broadcast_arrays(self.crossing[..., None], heights)), weights
        used = self.coarseness(count)[..., None] > 0
        s, weights = (jnp.where(used, a, b) for a, b in zip(straight, self.bent.nodes(count), strict=True))
        return stored((s, weights))


def bent_or_straight(
    law: Law, t: Array, probe: Probe, bent: Contour, start: Array, stop: Array
) -> BentOrStraight:
    """For contours that serve x from `start` to `stop`. `t` and the probe's fields broadcast with them."""
    lower, upper = law.model.moment_bounds_at(t)
    to_poles = jnp.minimum(jnp.abs(bent.crossing), jnp.abs(bent.crossing - law.upper_pole))
    clearance = jnp.minimum(to_poles, jnp.minimum(bent.crossing - lower, upper - bent.crossing))
    oscillation = jnp.maximum(stop - probe.first_spike, probe.last_spike - start)
    return BentOrStraight(bent, clearance, jnp.abs(oscillation), probe.reach)
