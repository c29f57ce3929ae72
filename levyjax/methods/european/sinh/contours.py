"""The choice of a contour for a range of x, by probing the size of the integrand exp(sx + κ(s)).

The trapezoid rule on s(y) = centre + scale·(sin(angle)·cosh y + i·cos(angle)·sinh y) converges like
exp(−2πd/step) if the integrand stays small on the curves whose angles are within d of this one. So:
find the stretch of the real axis on which it is small, then how far from the vertical a ray may open
outwards from each end of that stretch, and take the curve in the middle. `docs/sinh.md` has a picture.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import digits
from levyjax._core.sharding import varying_as
from levyjax.methods.european.sinh.hyperbola import STEP_DIGITS, Contour
from levyjax.methods.european.sinh.law import Law
from levyjax.methods.european.sinh.probe import Probe, highest_frequency
from levyjax.models.base import FourierModel
from levyjax.numerics.elementary import TURNS
from levyjax.numerics.fusion import stored
from levyjax.numerics.polynomials import cos_turns, exp2, sin_turns
from levyjax.numerics.reductions import least, least_and_greatest

# How much, as a logarithm, the integrand may grow along the real axis, and then along a ray. Together
# they cost two digits of the bound on the error, and buy a wider band and so a longer step.
_GROWTH_ON_AXIS, _GROWTH_ON_RAY = 2.5, 2.0
# Just inside the angles that matter: π/4 for a diffusion, π/(2Y) for order Y, π/2 for the cuts.
_ANGLES = np.array([0.0, 0.1, 0.24, 0.48, 0.76, 1.0, 1.25, 1.52])
_FINE_ANGLES = np.sort(np.r_[_ANGLES, 0.03, 0.06, 0.14, 0.19, 0.31, 0.39, 0.6, 0.88])
# Points on a ray for each unit of difficulty, and at most. They crowd by this power towards its start,
# where a bump would count most.
_RAY_PROBES, _MOST_RAY_PROBES, _CROWDING = 8, 24, 1.5
# The band assumed around a contour that may not bend at all.
_STRAIGHT_BAND = 0.25
# A contour ends at these multiples of the law's reach and of its crossing. Tilting the law to a far
# crossing delays its decay. An option's own contour can afford more, as it is cut to length afterwards.
_OWN_LENGTH, _SHARED_LENGTH = (2.0, 100.0), (1.5, 4.0)
_LENGTH_PROBES = np.arange(21) / 20
# A term is negligible at this power of the precision, which leaves room for hundreds of them.
NEGLIGIBLE = 1.1

Size = Callable[[Array], Array]


def contour_for_point(law: Law, t: Array, probe: Probe, x: Array) -> Contour:
    """A contour for each x, good to the working precision however small the integral."""
    lines = probe.heights + probe.crossings * x[..., None]

    def size_at(s: Array) -> Array:
        return law.log_size(s, t[..., None]) + s.real * x[..., None]

    left, right = _low_stretch(probe.crossings, probe.sides, lines)
    farthest = _OWN_LENGTH[0] * probe.reach + _OWN_LENGTH[1] * jnp.maximum(-left, right)
    return _truncated(_middle_curve(law.model, size_at, left, right, farthest, True), size_at)


def contours_for_cells(law: Law, t: Array, probe: Probe, edges: Array, floor: float) -> Contour:
    """A contour for each interval between the `edges` on the last axis; the outer two go on for ever.

    Integrals below exp(`floor`) need no relative accuracy.
    """
    crossings, heights = probe.crossings[..., None, :], probe.heights[..., None, :]
    sizes = jnp.maximum(
        least(heights + crossings * edges[..., None], crossings)[0], floor + law.upper_pole * edges
    )

    def loss(real_part: Array, log_size: Array) -> Array:
        # The logarithm of the integrand is linear in x, so only the ends of a cell need be looked at.
        start, stop = (
            real_part * edges[..., end, None] - sizes[..., end, None] for end in (np.s_[:-1], np.s_[1:])
        )
        return log_size + jnp.maximum(start, stop)

    def size_at(s: Array) -> Array:
        return loss(s.real, law.log_size(s, t[..., None, None]))

    left, right = _low_stretch(crossings, probe.sides, loss(crossings, heights))
    farthest = _SHARED_LENGTH[0] * probe.reach[..., None] + _SHARED_LENGTH[1] * jnp.maximum(-left, right)
    cell = np.arange(edges.shape[-1] - 1)
    # An outer cell has no end, so some x in it would grow on any ray that opens the wrong way.
    may_open = np.stack([cell > 0, cell < cell[-1]]).reshape(2, *[1] * t.ndim, -1)
    return _middle_curve(law.model, size_at, left, right, farthest, may_open)


def _low_stretch(crossings: Array, sides: np.ndarray, loss: Array) -> tuple[Array, Array]:
    """The ends of the stretch around the least loss, free of poles, on which the loss stays near it."""
    lowest, side = least(loss, jnp.asarray(sides, loss.dtype))
    low = (loss <= lowest[..., None] + _GROWTH_ON_AXIS) & (sides == side[..., None])
    # One more step towards the poles, where the loss is gentlest, keeps the stretch from being a point.
    index, joined = np.arange(len(sides)), np.diff(sides) == 0
    before, after = index - (np.r_[False, joined] & (sides > 0)), index + (np.r_[joined, False] & (sides < 2))
    lefts, rights = (jnp.take(crossings, i, -1, mode="clip") for i in (before, after))
    return least_and_greatest(jnp.where(low, lefts, jnp.inf), jnp.where(low, rights, -jnp.inf))


def _middle_curve(
    model: FourierModel,
    size_at: Size,
    left: Array,
    right: Array,
    farthest: Array,
    may_open: np.ndarray | bool,
) -> Contour:
    farthest, cone = jnp.minimum(farthest, highest_frequency()), model.cone()
    angles = jnp.minimum(_widest_angles(size_at, left, right, farthest, model.difficulty()), cone * may_open)
    to_left, to_right = jnp.where(cone > 0, angles, _STRAIGHT_BAND)
    # With no room to open, a narrow band around the vertical line gives it a shape but promises nothing.
    step = (to_left + to_right) * (math.pi / (STEP_DIGITS * digits()))
    spare = jnp.maximum(_FINE_ANGLES[1] - to_left - to_right, 0) / 2
    to_left, to_right = (to_left + spare) * TURNS, (to_right + spare) * TURNS
    scale, angle = (right - left) / (sin_turns(to_left) + sin_turns(to_right)), (to_right - to_left) / 2
    fields = (
        left + scale * sin_turns(to_left),
        scale * sin_turns(angle),
        scale * cos_turns(angle),
        jnp.log(2 + 2 * farthest / scale),
        step,
    )
    return Contour(*stored(jnp.stack(fields)))


def _widest_angles(size_at: Size, left: Array, right: Array, farthest: Array, difficulty: int) -> Array:
    """How far rays from the two ends may open outwards from the vertical before the integrand grows."""
    angles = _ANGLES if difficulty == 1 else _FINE_ANGLES
    probes = np.linspace(0, 1, min(_RAY_PROBES * difficulty, _MOST_RAY_PROBES)) ** _CROWDING
    nearest = (right - left)[..., None] / 4
    radii = nearest * (probes > 0) * exp2(jnp.log2(farthest[..., None] / nearest) * probes)
    outwards = np.array([-1.0, 1.0]).reshape(2, *[1] * radii.ndim)
    starts = jnp.where(outwards < 0, left[..., None], right[..., None])

    def bisect(step: Array, index: Array) -> Array:
        trial = index + (len(angles) // 2 >> step)
        sin, cos = (_look_up(f(angles), trial)[..., None] for f in (np.sin, np.cos))
        size = size_at(lax.complex(starts + outwards * sin * radii, cos * radii))
        allowed = jnp.maximum(size[0, ..., :1], size[1, ..., :1]) + _GROWTH_ON_RAY
        return jnp.where(jnp.all(size <= allowed, -1), trial, index)

    steps, upright = np.int32(math.log2(len(angles))), jnp.zeros((2, *left.shape), jnp.int32)
    return _look_up(angles, lax.fori_loop(np.int32(0), steps, bisect, varying_as(upright, (left, farthest))))


def _look_up(table: np.ndarray, index: Array) -> Array:
    """table[index], by selections, which fuse where a gather would not."""
    return lax.select_n(index, *(jnp.full(index.shape, entry, float) for entry in table))


def _truncated(contour: Contour, size_at: Size) -> Contour:
    """The contour cut where gamma's integrand, the slowest to decay, has fallen below rounding."""
    y = contour.length[..., None] * _LENGTH_PROBES
    size = size_at(contour.at(y)[0]) + y
    alive = size > size[..., :1] - NEGLIGIBLE * digits()
    # An exponent that overflows ends the contour early, and the error estimate sees the lost tail.
    broken, needed = least_and_greatest(
        jnp.where(jnp.isfinite(size), 1, _LENGTH_PROBES - _LENGTH_PROBES[1]),
        jnp.where(alive, _LENGTH_PROBES + _LENGTH_PROBES[1], 0),
    )
    return contour._replace(length=contour.length * jnp.minimum(needed, broken))
