"""Finds how far contours may bend away from the line Re s = 1/2.

Points are named by a side, a height and an angle: s = 1/2 + side·(i/2)·sinh(height − i·angle). Side +1
is the right and −1 the left. A fixed angle traces a hyperbola, which is the line itself at angle 0 and
closes round the real ray beyond 1 or 0 at angle π/2. Height is about log|s|.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import digits
from levyjax._core.records import Real

SIDES = np.array([1.0, -1.0])
_HEIGHTS, _ANGLES = 160, 24
# Beyond this many times its size on the line, the exponent is taken to be running away, as Merton's does.
_RUNAWAY = 4
# The fastest that the angle may change with height. Sharper turns cost more accuracy than they save nodes.
_SLOPE = 0.25


class Domain(NamedTuple):
    """Where a model's exponent is analytic: lower < Re s < upper, and within `cone` of the vertical."""

    lower: Real
    upper: Real
    cone: Real
    widest: Real = math.pi / 2
    """A limit on the angle at every height."""


class Clearance(NamedTuple):
    """The region in which log(q − κ(s)) is analytic for every q that is used."""

    heights: np.ndarray
    angles: Array
    """The widest angle, for each side and height."""
    last_root: Array
    """The height above which |κ| exceeds every |q|, so that q − κ has no more roots."""


def clearance(cumulant: Callable[[Array], Array], domain: Domain, tops: Array, mirrored: bool) -> Clearance:
    """Probe κ = `cumulant`, whose leading axis of periods matches `tops`, the highest q of each.

    If `mirrored`, the region is its own complex conjugate.
    """
    # Dense where roots usually lie, and sparse far out.
    heights = 0.28 * digits() * np.sinh(np.linspace(0, 2.3, _HEIGHTS))
    # The narrowest angle keeps 0 < Re s < 1, where every model with a forward is analytic.
    narrowest = np.arcsin(1 / np.cosh(heights))[:, None] / (math.pi / 2)
    angles = math.pi / 2 * narrowest ** (np.linspace(1, 0, _ANGLES + 1)[:-1] ** 2.5)
    s = 0.5 + SIDES[:, None, None] * 0.5j * np.sinh(heights[:, None] - 1j * angles)
    kappa, top = cumulant(jnp.asarray(s)), tops[:, None, None, None]

    size = jnp.abs(kappa.real) + jnp.abs(kappa.imag)
    analytic = (domain.lower < s.real) & (s.real < domain.upper)
    analytic |= np.arctan2(np.abs(s.real), np.abs(s.imag)) < domain.cone
    tame = analytic & (angles <= domain.widest) & (size < _RUNAWAY * (size[..., :1] + top.imag))

    # The logarithm has its cut where κ lies due right of a q. Negative heights have the conjugate κ.
    inner, outer = kappa.imag[..., :-1], kappa.imag[..., 1:]
    least, most, level = jnp.minimum(inner, outer), jnp.maximum(inner, outer), top.imag
    below = (least <= (level if mirrored else 0)) & (most >= -level)
    above = (least <= level) & (most >= (-level if mirrored else 0))
    blocked = ~tame[..., 1:] | (jnp.stack([below, above]) & (kappa.real > top.real)[..., 1:])
    negative, positive = jnp.where(blocked, angles[:, :-1], angles[:, -1:]).min((1, -1))

    widest = jnp.concatenate([negative[:, :0:-1], positive], 1)
    signed = np.concatenate([-heights[:0:-1], heights])
    gentle = (widest[:, None] + _SLOPE * jnp.abs(jnp.asarray(signed)[:, None] - signed)).min(-1)
    last_root = jnp.where(size[..., :1] < top.imag, heights[:, None], 0).max()
    return Clearance(signed, *lax.stop_gradient((gentle, last_root)))
