"""What a model does in the first instant: its diffusion, and how often it jumps how far.

Both follow from ψ(s), the derivative of log E exp(sX_t) in t at 0. With ν the measure of the jumps,

    ∫ exp(px) ν(dx) over x beyond z = ±(1/2πi) ∫ exp((p − s)z)·(ψ(s) − ψ(p))/(s − p) ds,

on a contour that bends to the side of z. The drift and the diffusion are polynomials in s, which add nothing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax.models.base import FourierModel
from levyjax.models.levy import LevyModel
from levyjax.models.normal_jumps import NormalJumps, normal_jumps_of

# The contour is a hyperbola at this angle from the vertical. The step leaves an error of exp(−2π·angle/step),
# and the nodes reach far enough for jumps of 1e-8.
_ANGLE, _STEP, _NODES = 0.2, 0.025, 1024
# Where it meets the real axis, as a share of the strip. No ratio of whole numbers is a pole this close.
_CROSSING = 1 / math.sqrt(5)
# Normal jumps whose mean is this many deviations from zero would swell along it, and are summed directly.
_NARROW = 3.0
# A rate of jumps is NaN if its error is above this power of the precision, relative or per year: 5e-7.
_TOLERANCE = 0.4
# A law that starts as a Lévy process has about the same ψ this many years later.
_SOON, _ABOUT = 1e-7, 0.01
# Corners that are integrated side by side.
_BATCH = 16

Exponent = Callable[[Array], Array]


class Corners(NamedTuple):
    """Beyond each of the `sizes`, a jump x in the log price adds Σ amounts·exp(powers·x) to a payment."""

    sizes: Array
    amounts: Array
    powers: Array


class Instant(NamedTuple):
    """The first instant of a log price. The last three fields leave out the `narrow` jumps."""

    narrow: tuple[NormalJumps, ...]
    exponent: Exponent
    nodes: Array
    """The upper halves of the contours for jumps down and for jumps up."""
    weights: Array
    values: Array

    def is_diffusion(self) -> Array:
        """Whether it has no jumps, so that ψ(s) is a multiple of s² and one of s."""
        slopes = self.values / self.nodes
        bend = (slopes[0, -1] - slopes[0, 0]) / (self.nodes[0, -1] - self.nodes[0, 0])
        line = slopes[0, 0] + bend * (self.nodes - self.nodes[0, 0])
        straight = (abs(slopes - line) <= 64 * epsilon() * (abs(line) + abs(slopes[0, 0]))).all()
        return straight & (sum(source.intensity for source in self.narrow) == 0)

    def gain(self, corners: Corners) -> Array:
        """The mean of what jumps past the corners add, per year."""
        powers = jnp.broadcast_to(corners.powers, corners.amounts.shape)
        at_poles = self.exponent(powers + 0j)
        tails = lax.map(lambda row: self._tails(*row), (corners.sizes, powers, at_poles), batch_size=_BATCH)
        tails = jnp.where(self.is_diffusion(), 0, tails)
        for source in self.narrow:
            tails += _normal_tails(source, corners.sizes[:, None], powers)
        return (corners.amounts * jnp.where(corners.amounts == 0, 0, tails)).sum()

    def _tails(self, size: Array, powers: Array, at_poles: Array) -> Array:
        s, weights, values = (jnp.where(size > 0, up, down) for down, up in self[-3:])
        waves = jnp.exp((powers[:, None] - s) * size)
        # Far out an exponent may overflow, where nothing is left of the wave.
        changes = jnp.where(waves == 0, 0, values - at_poles[:, None])
        terms = weights * waves * changes / (s - powers[:, None])
        total, absolute = terms.real.sum(-1), abs(terms).sum(-1)
        # The alternating sum is the error at twice the step, and halving the step squares the relative error.
        coarse = (terms.real * (-1.0) ** np.arange(_NODES)).sum(-1)
        error = coarse**2 / jnp.where(absolute > 0, absolute, 1) + epsilon() * absolute + abs(terms[:, -1])
        return jnp.where(error <= epsilon() ** _TOLERANCE * (1 + abs(total)), jnp.sign(size) * total, jnp.nan)


def instant_of_price(model: FourierModel) -> Instant:
    """For log(S/forward)."""
    narrow, rest = _apart(model)
    return _instant(narrow, lambda s: _rate_of_cumulant(rest, s, 0.0), model.cone(), 1.0)


def instant_of_factor(factor: LevyModel, exposure: Array) -> Instant:
    """For a factor that log prices hold at most `exposure` of. It need not have a forward of its own."""
    narrow, rest = _apart(factor)
    strip = jnp.minimum(factor.moment_bounds()[1], exposure)
    return _instant(narrow, lambda s: rest.reduced_log_characteristic(-1j * s, 1.0), factor.cone(), strip)


def convexity(model: FourierModel, powers: Array) -> Array:
    """ψ at real powers from 0 to 1, for log(S/forward). NaN unless it starts out as a Lévy process."""
    now, soon = _rate_of_cumulant(model, powers + 0j, jnp.array([[0.0], [_SOON]])).real
    return jnp.where(abs(now - soon).max() <= _ABOUT * abs(now).max(), now, jnp.nan)


def _rate_of_cumulant(model: FourierModel, s: Array, time: Real) -> Array:
    time = jnp.asarray(time, float)
    return jax.jvp(lambda t: model.log_return_characteristic(-1j * s, t), (time,), (jnp.ones_like(time),))[1]


def _apart(model: FourierModel) -> tuple[tuple[NormalJumps, ...], FourierModel]:
    """The narrow normal jumps that can come today, and the model without any narrow ones."""
    narrow = tuple(
        source._replace(
            intensity=jnp.where(source.narrow(_NARROW) & (source.start <= 0), source.intensity, 0)
        )
        for source in normal_jumps_of(model)
    )
    return narrow, model.without_narrow_jumps(_NARROW) if narrow else model  # type: ignore[attr-defined]


def _instant(narrow: tuple[NormalJumps, ...], exponent: Exponent, cone: Real, strip: Real) -> Instant:
    angle, crossing = lax.stop_gradient((jnp.minimum(_ANGLE, cone / 2), _CROSSING * jnp.asarray(strip)))
    y = _STEP * np.arange(_NODES)
    across, along = np.array([[-1.0], [1.0]]) * jnp.sin(angle), jnp.cos(angle)
    nodes = crossing * (1 + across * (np.cosh(y) - 1) + 1j * along * np.sinh(y))
    steps = np.where(y == 0, 0.5, 1) * (_STEP / math.pi)
    weights = crossing * steps * (along * np.cosh(y) - 1j * across * np.sinh(y))
    return Instant(narrow, exponent, nodes, weights, exponent(nodes))


def _normal_tails(source: NormalJumps, size: Array, powers: Array) -> Array:
    # Jumps of one fixed size have no deviation to divide by.
    margin = (
        jnp.sign(size) * (source.mean + powers * source.std**2 - size) / jnp.maximum(source.std, epsilon())
    )
    moment = jnp.exp(powers * source.mean + (powers * source.std) ** 2 / 2)
    return source.intensity * moment * lax.erfc(-margin / math.sqrt(2)) / 2
