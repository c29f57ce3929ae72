"""A first look at a law, along the real and the imaginary direction, for each maturity."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import digits, epsilon
from levyjax.methods.european.sinh.law import Law
from levyjax.numerics.elementary import log
from levyjax.numerics.fusion import stored
from levyjax.numerics.reductions import least

# Crossings between the poles, closer together near each, where the integrand changes fastest.
_BETWEEN_POLES = 1 / (1 + np.exp(-np.linspace(-3.5, 3.5, 8)))
# Crossings keep this far from a pole, and this share of their room from a moment bound.
_POLE_CLEARANCE, _BOUND_CLEARANCE = 0.03, 1 / 2000
# The best crossing is near 1/deviation, so this serves deviations down to 1e-7.
_FARTHEST_CROSSING = 1e7
# Each frequency is about twice the last, up to the highest in 64 bits.
_FREQUENCIES, _LOWEST_FREQUENCY = 48, 0.5
# Gamma's integrand is dead at this power of the precision. The margin covers the gaps between frequencies.
_DEAD = 1.25
# Slopes are read between rays this many radians apart. Wide ones also see the parts of a mixture that die
# out first, which still limit the bending.
_NARROW, _WIDE = 0.01, 0.4


def highest_frequency() -> float:
    """Here rounding moves a phase by 0.03 radians. Beyond it a price's integrand no longer counts."""
    return 0.03 / epsilon()


class Probe(NamedTuple):
    """What a law looks like at each maturity. The first three fields have a last axis of crossings."""

    crossings: Array
    """Real points, in increasing order, at which a contour might cross the axis."""
    sides: np.ndarray
    """For each: 0 left of the poles, 1 between them, 2 right of them."""
    heights: Array
    """The logarithm of the integrand there, at x = 0. At other x, add crossing · x."""
    reach: Array
    """The frequency at which the characteristic function has died out."""
    first_spike: Array
    last_spike: Array
    """The outermost `spike`s of a law that mixes several drifts."""

    @property
    def spike(self) -> Array:
        """The x that puts the strike on the sharpest point of the density.

        At high frequencies the integrand goes like exp(s·(x − spike)), so a contour bends to the left
        for x above it, and to the right for x below.
        """
        return (self.first_spike + self.last_spike) / 2


def probe(law: Law, t: Array, resolution: int) -> Probe:
    """Probe the law at maturities `t`, with `resolution` crossings on each side of the poles."""
    pole, t = law.upper_pole, t[..., None]
    sides = np.repeat([0, 1, 2], [resolution, len(_BETWEEN_POLES), resolution])
    lower, upper = law.model.moment_bounds_at(t)
    shares = np.linspace(0, 1, resolution)
    room = jnp.where(sides == 0, -lower, upper - pole)
    outside = _distances(room, np.r_[shares[::-1], _BETWEEN_POLES, shares])
    between = pole * np.pad(_BETWEEN_POLES, resolution)
    crossings = stored(jnp.where(sides == 0, -outside, jnp.where(sides == 1, between, pole + outside)))

    # One evaluation serves both directions, as compiling an exponent costs more than running it.
    frequencies = np.geomspace(_LOWEST_FREQUENCY, highest_frequency(), _FREQUENCIES)
    tilt = _WIDE if law.model.mixes_drifts else _NARROW
    tilted = pole / 2 + np.outer([1j - tilt, 1j, 1j + tilt], frequencies).ravel()
    padded = jnp.pad(crossings, [(0, 0)] * (crossings.ndim - 1) + [(0, len(tilted))])
    sizes = law.log_size(padded + np.pad(tilted, (len(sides), 0)), t)
    on_axis, to_left, upright, to_right = jnp.split(sizes, len(sides) + _FREQUENCIES * np.arange(3), -1)

    heights = on_axis - log(crossings * (crossings - pole) + 0j).real
    alive = upright + np.log(frequencies) > -_DEAD * digits()
    # The phase's slope along the imaginary direction is the size's slope across it, and sizes do not wrap.
    slopes = (upright - to_right) / (tilt * frequencies), (to_left - upright) / (tilt * frequencies)
    _, reach, *spikes = least(jnp.where(alive, -frequencies, 0), jnp.asarray(frequencies), *slopes)
    first, last = (jnp.where(jnp.isfinite(spike), spike, 0) for spike in spikes)
    heights = stored(jnp.where(jnp.isfinite(heights), heights, jnp.inf))
    return Probe(crossings, sides, heights, reach * (frequencies[1] / frequencies[0]), first, last)


def _distances(room: Array, shares: np.ndarray) -> Array:
    """Distances in (0, room), spaced geometrically from both ends. The room may be zero or infinite."""
    room = jnp.clip(jnp.asarray(room, float), 1e-20, _FARTHEST_CROSSING)
    first = _POLE_CLEARANCE * jnp.minimum(room, 1)
    last = jnp.minimum(room / _BOUND_CLEARANCE, _FARTHEST_CROSSING)
    return first / (first / room + jnp.exp(jnp.log(first / last) * shares))
