"""A first look at a law, along the real and the imaginary direction, for each maturity."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.methods.sinh.law import Law
from levyjax.numerics.elementary import log
from levyjax.numerics.fusion import stored
from levyjax.numerics.reductions import least
from levyjax.precision import epsilon

_BETWEEN_POLES = 1 / (1 + np.exp(-np.linspace(-3.5, 3.5, 8)))
_FREQUENCIES = 48


def digits() -> float:
    """Minus the natural logarithm of the working precision."""
    return -math.log(epsilon())


def highest_frequency() -> float:
    """Beyond this, rounding has scrambled the phase, and a price's integrand no longer counts."""
    return 0.03 * math.exp(digits())


class Survey(NamedTuple):
    """What a law looks like at each maturity. The first three fields have a last axis of crossings."""

    crossings: Array
    """Real points, in increasing order, at which a contour might cross the axis."""
    sides: np.ndarray
    """For each: 0 left of the poles, 1 between them, 2 right of them."""
    heights: Array
    """The logarithm of the integrand there, at x = 0. At other x, add crossing · x."""
    reach: Array
    """The frequency at which the characteristic function has died out."""
    first_pivot: Array
    last_pivot: Array
    """The outermost of the `pivot`s of a law that mixes several drifts."""

    @property
    def pivot(self) -> Array:
        """The x at which the integrand does not oscillate at its reach. Contours bend away from it."""
        return (self.first_pivot + self.last_pivot) / 2


def survey(law: Law, t: Array, resolution: int) -> Survey:
    """Survey the law at maturities `t`, with `resolution` crossings on each side of the poles."""
    pole, t = law.upper_pole, t[..., None]
    sides = np.repeat([0, 1, 2], [resolution, len(_BETWEEN_POLES), resolution])
    lower, upper = law.model.moment_bounds_at(t)
    rungs = np.linspace(0, 1, resolution)
    outside = _ladder(jnp.where(sides == 0, -lower, upper - pole), np.r_[rungs[::-1], _BETWEEN_POLES, rungs])
    between = pole * np.pad(_BETWEEN_POLES, resolution)
    crossings = stored(jnp.where(sides == 0, -outside, jnp.where(sides == 1, between, pole + outside)))

    # One evaluation serves both directions, as compiling an exponent costs more than running it.
    frequencies = np.geomspace(0.5, highest_frequency(), _FREQUENCIES)
    # A wide tilt also finds the drifts of parts that die out first, which still limit the bending.
    tilt = 0.4 if law.model.mixes_drifts else 0.01
    tilted = pole / 2 + np.outer([1j - tilt, 1j, 1j + tilt], frequencies).ravel()
    padded = jnp.pad(crossings, [(0, 0)] * (crossings.ndim - 1) + [(0, len(tilted))])
    sizes = law.log_size(padded + np.pad(tilted, (len(sides), 0)), t)
    on_axis, to_left, upright, to_right = jnp.split(sizes, len(sides) + _FREQUENCIES * np.arange(3), -1)

    heights = on_axis - log(crossings * (crossings - pole) + 0j).real
    alive = upright + np.log(frequencies) > -1.25 * digits()
    # The phase's slope along the imaginary direction is the size's slope across it, and sizes do not wrap.
    delays = (upright - to_right) / (tilt * frequencies), (to_left - upright) / (tilt * frequencies)
    _, reach, *pivots = least(jnp.where(alive, -frequencies, 0), jnp.asarray(frequencies), *delays)
    first, last = (jnp.where(jnp.isfinite(pivot), pivot, 0) for pivot in pivots)
    heights = stored(jnp.where(jnp.isfinite(heights), heights, jnp.inf))
    return Survey(crossings, sides, heights, reach * (frequencies[1] / frequencies[0]), first, last)


def _ladder(room: Array, rungs: np.ndarray) -> Array:
    """Distances in (0, room), spaced geometrically from both ends. The room may be infinite."""
    room = jnp.clip(jnp.asarray(room, float), 1e-20, 1e7)
    first, last = 0.03 * jnp.minimum(room, 1), jnp.minimum(2e3 * room, 1e7)
    return first / (first / room + jnp.exp(jnp.log(first / last) * rungs))
