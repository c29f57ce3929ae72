"""Fourier inversion along the line Re s = ½, on frequencies that thin out geometrically.

Let κ(s) = log E exp(sX). Every price model has it on 0 <= Re s <= 1, so the line s = ½ + iξ asks for no
further moment and no bending. The nodes ξ = unit·sinh(v), at equal steps in v, reach 1e8 in a few hundred
steps, which suits a density with a spike. Far out they are too sparse for the factor exp(−iξx), where x
is the distance from the spike. But there the terms only cancel, so a smooth taper in ξ·x drops them.

In effect the density is smoothed, at each point, over a fixed share of its distance from the spike.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc

from levyjax._core.chunks import in_chunks
from levyjax._core.precision import digits, epsilon
from levyjax.numerics.elementary import exp
from levyjax.numerics.fusion import stored

# A taper leaks about exp(−sharpness), if that is under its middle. Nearer the limit, the leak grows again.
_SHARPNESS_SHARE = 0.95
# In units of the digits. Up to here more sharpness still pays, by keeping the taper flat for longer.
_MOST_SHARPNESS = 1.4
# The taper of an inversion has its middle at this share of the fastest oscillation that the nodes resolve.
INVERSION_BAND = 0.7
# The error is judged by a second taper that is this much narrower.
NARROWER = 0.75
# Where a law is not resolved, the wide taper's error is up to this many times the change between the two.
_SAFETY = 3.0
# A taper that ends this far beyond the transform's reach is flat wherever the transform counts.
_HEADROOM = 8.0
# The real parts at which a transform is probed, and the number of frequencies for each.
_PROBE_TILTS, _PROBES = np.array([[0.25], [0.75]]), 32
# Terms that an inversion holds in memory at once.
_WORKING_SET = 2**19


def sharpness(middle: Array) -> Array:
    """Minus the logarithm of what a `taper` with this middle leaks."""
    return jnp.minimum(_SHARPNESS_SHARE * middle, _MOST_SHARPNESS * digits())


def taper(phase: Array, middle: Array) -> Array:
    """Falls from 1 at a phase of 0 to 0 at twice `middle`. Its slope is Kaiser's window, in its sinh form.

    Among tapers of that width it changes an oscillating integral almost as little as any can.
    """
    across = jnp.minimum(lax.stop_gradient(phase) * (1 / middle), 2)
    height = jnp.sqrt(sharpness(middle) / 2) * (jnp.sqrt(across) - jnp.sqrt(2 - across))
    return jnp.where(across < 2, erfc(height) / 2, 0)


class Probe(NamedTuple):
    """A first look at transforms, whose last axis runs over the `frequencies`."""

    frequencies: Array
    sizes: Array
    """The logarithm of the modulus."""
    slopes: Array
    """The derivative of the phase, which is where the part of the law with that frequency lies."""

    @classmethod
    def of(cls, cumulant: Callable[[Array], Array], highest: float) -> "Probe":
        """Probe `cumulant(s)` up to a frequency of `highest`, or as far as rounding leaves the phase."""
        frequencies = np.geomspace(2, min(highest, 0.1 / epsilon()), _PROBES)
        values = lax.stop_gradient(cumulant(jnp.asarray((_PROBE_TILTS + 1j * frequencies).ravel())))
        # By the Cauchy-Riemann equations the phase's slope is that of the size across the line.
        left, right = jnp.split(stored(values.real), 2, -1)
        return cls(jnp.asarray(frequencies), (left + right) / 2, (right - left) / np.ptp(_PROBE_TILTS))

    def reach(self) -> Array:
        """The frequency beyond which the transform is negligible, or else the highest."""
        return self.frequencies[self._beyond(0.65 * digits())]

    def centre(self, up_to: float = math.inf) -> Array:
        """Where the sharpest part of the law lies: its spike if it has one, and else its bulk."""
        index = jnp.minimum(self._beyond(0.3 * digits()), (self.frequencies <= up_to).sum() - 1)
        return jnp.where(np.arange(_PROBES) == index[..., None], self.slopes, 0).sum(-1)

    def _beyond(self, decay: float) -> Array:
        return jnp.where(self.sizes > -decay, np.minimum(np.arange(_PROBES) + 1, _PROBES - 1), 0).max(-1)


class Line(NamedTuple):
    """The upper half of the line: ξ = unit·sinh(v) for v = step/2, 3·step/2 and so on."""

    frequencies: Array
    stretch: Array
    """dξ/dv."""
    step: Array
    top: Array
    """The frequency at which tapers end."""

    @classmethod
    def reaching(cls, reach: Array, nodes: int, unit: float | Array = 1.0) -> "Line":
        """A line for a transform that is negligible beyond the frequency `reach`."""
        top = _HEADROOM * reach
        step = jnp.log(2 * top / unit) / nodes
        rising = jnp.exp(step * (np.arange(nodes) + 0.5))
        return cls(*stored((unit / 2 * (rising - 1 / rising), unit / 2 * (rising + 1 / rising), step, top)))

    @property
    def points(self) -> Array:
        """s = ½ + iξ."""
        return 0.5 + 1j * self.frequencies

    @property
    def weights(self) -> Array:
        """(1/2πi)∫f ds ≈ Re Σ weight·f(point), if f is real on the real axis."""
        return self.stretch * (self.step / math.pi)

    def middle(self, band: float) -> Array:
        """The middle of a taper at this share of the fastest oscillation that the nodes resolve."""
        return band * math.pi / self.step

    def invert(
        self, values: Array, x: Array, band: float = INVERSION_BAND, narrower: float | Array = NARROWER
    ) -> tuple[Array, Array]:
        """(1/2πi)∫ exp(−sx)·values ds and its error, for a vector of distances x from the law's centre.

        If `values` have been through tapers already, the `narrower` one must be narrower than those.
        """
        middle, weighted = self.middle(band), stored(self.weights * values)
        # Even at the centre the taper must end by the top of the line.
        nearest = 2 * middle / self.top
        rounding = 8 * epsilon() * (jnp.abs(weighted.real) + jnp.abs(weighted.imag)).sum()

        def at(x: Array, narrower: Array) -> tuple[Array, Array]:
            phase = jnp.sqrt(lax.stop_gradient(x) ** 2 + nearest**2)[:, None] * self.stretch
            terms = stored(weighted * exp(-1j * x[:, None] * self.frequencies))
            wide, narrow = stored((taper(phase, middle), taper(phase, narrower[:, None] * middle)))
            # The modulus of the one-sided sum, unlike its real part, does not pass through zero by luck.
            change = jnp.abs(lax.stop_gradient(terms * (wide - narrow)).sum(-1))
            tilt = jnp.exp(-x / 2)
            return tilt * (terms.real * wide).sum(-1), tilt * (_SAFETY * change + rounding)

        return in_chunks(at, _WORKING_SET // len(values), x, jnp.broadcast_to(narrower, x.shape))
