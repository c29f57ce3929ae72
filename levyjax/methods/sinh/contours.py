"""The choice of a contour for a range of x, by probing the size of the integrand exp(sx + κ(s)).

The trapezoid rule on s(y) = centre + scale·(sin(angle)·cosh y + i·cos(angle)·sinh y) converges like
exp(−2πd/step) if the integrand stays small on the curves whose angles are within d of this one. So:
find the stretch of the real axis on which it is small, then how far it may lean each way from the
two ends of that stretch, and take the curve in the middle.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.sinh.law import Law
from levyjax.methods.sinh.survey import Survey, digits, highest_frequency
from levyjax.models.base import FourierModel
from levyjax.numerics.elementary import LOG2_E, TURNS
from levyjax.numerics.fusion import stored
from levyjax.numerics.polynomials import cos_turns, exp2, inverse, sin_turns
from levyjax.numerics.reductions import least, least_and_greatest

# How much, as a logarithm, the integrand may grow along the real axis, and then along a ray.
_GROWTH_ON_AXIS, _GROWTH_ON_RAY = 2.5, 2.0
# Just inside the angles that matter: π/4 for a diffusion, π/(2Y) for order Y, π/2 for the cuts.
_LEANS = np.array([0.0, 0.1, 0.24, 0.48, 0.76, 1.0, 1.25, 1.52])
_FINE_LEANS = np.sort(np.r_[_LEANS, 0.03, 0.06, 0.14, 0.19, 0.31, 0.39, 0.6, 0.88])
_RAY_PROBES = 8
# The band assumed around a contour that may not bend at all.
_STRAIGHT_BAND = 0.25
# The share of the working precision that a step aims at; the least share of a length that keeps that step.
_STEP_DIGITS, _LEAST_EVEN = 0.85, 0.6
_LENGTH_PROBES = np.arange(21) / 20

Size = Callable[[Array], Array]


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

    def doubt(self, count: int) -> Array:
        """The relative error to expect where `count` nodes are too few for the wanted step, and else 0."""
        coverage = count * self.step / (_LEAST_EVEN * self.length)
        return jnp.where(coverage < 1, jnp.exp(-_STEP_DIGITS * digits() * coverage), 0)

    def at(self, y: Array) -> tuple[Array, Array]:
        """s and ds/(i·dy), along a new last axis."""
        centre, across, along = self.centre[..., None], self.across[..., None], self.along[..., None]
        rising = stored(exp2(y * LOG2_E - 1))
        falling = 0.25 * inverse(rising)
        cosh, sinh = rising + falling, rising - falling
        return lax.complex(centre + across * cosh, along * sinh), lax.complex(along * cosh, -across * sinh)

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Points and weights with (1/2πi)∫f ds ≈ Re Σ weight·f(point), for f real on the real axis."""
        # If the nodes fall short at the wanted step, the far ones, which count least, spread out.
        wanted = jnp.where(self.step > 0, count * self.step, jnp.inf)
        even = jnp.clip(wanted, _LEAST_EVEN * self.length, self.length)[..., None]
        stretch = self.length[..., None] - even
        fraction = np.arange(count) / count
        s, slope = self.at(even * fraction + stretch * fraction**7)
        trapezoid = np.where(fraction == 0, 0.5, 1) / (count * math.pi)
        return s, slope * (even * trapezoid + stretch * (7 * trapezoid * fraction**6))


def contour_for_point(law: Law, t: Array, survey: Survey, x: Array) -> Contour:
    """A contour for each x, good to the working precision however small the integral."""
    lines = survey.heights + survey.crossings * x[..., None]

    def size_at(s: Array) -> Array:
        return law.log_size(s, t[..., None]) + s.real * x[..., None]

    left, right = _low_stretch(survey.crossings, survey.sides, lines)
    farthest = 2 * survey.reach + 100 * jnp.maximum(-left, right)
    return _truncated(_middle_curve(law.model, size_at, left, right, farthest, True), size_at)


def contours_for_cells(law: Law, t: Array, survey: Survey, edges: Array, floor: float) -> Contour:
    """A contour for each interval between the `edges` on the last axis; the outer two go on for ever.

    Integrals below exp(`floor`) need no relative accuracy.
    """
    crossings, heights = survey.crossings[..., None, :], survey.heights[..., None, :]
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

    left, right = _low_stretch(crossings, survey.sides, loss(crossings, heights))
    farthest = 1.5 * survey.reach[..., None] + 4 * jnp.maximum(-left, right)
    cell = np.arange(edges.shape[-1] - 1)
    may_lean = np.stack([cell > 0, cell < cell[-1]]).reshape(2, *[1] * t.ndim, -1)
    return _middle_curve(law.model, size_at, left, right, farthest, may_lean)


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
    may_lean: np.ndarray | bool,
) -> Contour:
    farthest, cone = jnp.minimum(farthest, highest_frequency()), model.cone()
    leans = jnp.minimum(_leans(size_at, left, right, farthest, model.difficulty()), cone * may_lean)
    to_left, to_right = jnp.where(cone > 0, leans, _STRAIGHT_BAND)
    # With no room to lean, a narrow band around the vertical line gives it a shape but promises nothing.
    step = (to_left + to_right) * (math.pi / (_STEP_DIGITS * digits()))
    spare = jnp.maximum(_FINE_LEANS[1] - to_left - to_right, 0) / 2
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


def _leans(size_at: Size, left: Array, right: Array, farthest: Array, difficulty: int) -> Array:
    """How far rays from the two ends may lean outwards from the vertical before the integrand grows."""
    angles = _LEANS if difficulty == 1 else _FINE_LEANS
    probes = np.linspace(0, 1, _RAY_PROBES * min(difficulty, 3)) ** 1.5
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
    return _look_up(angles, lax.fori_loop(np.int32(0), steps, bisect, upright))


def _look_up(table: np.ndarray, index: Array) -> Array:
    """table[index], by selections, which fuse where a gather would not."""
    return lax.select_n(index, *(jnp.full(index.shape, entry, float) for entry in table))


def _truncated(contour: Contour, size_at: Size) -> Contour:
    """The contour cut where gamma's integrand, the slowest to decay, has fallen below rounding."""
    y = contour.length[..., None] * _LENGTH_PROBES
    size = size_at(contour.at(y)[0]) + y
    alive = size > size[..., :1] - 1.1 * digits()
    # An exponent that overflows ends the contour early, and the error estimate sees the lost tail.
    broken, needed = least_and_greatest(
        jnp.where(jnp.isfinite(size), 1, _LENGTH_PROBES - _LENGTH_PROBES[1]),
        jnp.where(alive, _LENGTH_PROBES + _LENGTH_PROBES[1], 0),
    )
    return contour._replace(length=contour.length * jnp.minimum(needed, broken))
