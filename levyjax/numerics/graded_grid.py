"""The points in space that go with a `Line` of frequencies, and the transforms between the two."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.numerics.elementary import exp, log
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_line import Line, taper
from levyjax.numerics.products import product

# Points in an interpolation stencil. With 12, an Asian's steps lost 1e-8; with 24 they gained nothing.
STENCIL = 16


class GradedGrid(NamedTuple):
    """Points y = ±core·sinh(v), at the steps v of a line whose unit is 1. They crowd around zero."""

    line: Line
    core: Array
    cosines: Array
    sines: Array
    """cos(ξy) and sin(ξy) at positive ξ and y, tapered where they oscillate too fast. Both are symmetric."""

    @classmethod
    def of(cls, line: Line, band: float) -> "GradedGrid":
        """The grid whose tapers have their middle at this share of what the nodes resolve."""
        middle = line.middle(band)
        core = 2 * middle / line.top
        waves = exp(1j * (core * line.frequencies[:, None] * line.frequencies))
        kept = stored(taper(core * line.stretch[:, None] * line.stretch, middle))
        return cls(line, core, *stored((waves.real * kept, waves.imag * kept)))

    @property
    def points(self) -> Array:
        """y, in increasing order."""
        return self.core * _mirrored(-self.line.frequencies, self.line.frequencies)

    @property
    def widths(self) -> Array:
        """The length that each point stands for."""
        return self.core * self.line.step * _mirrored(self.line.stretch, self.line.stretch)

    def position(self, y: Array) -> Array:
        """Where `y` lies among the points, as an index with a fraction."""
        ratio = y / self.core
        # The complex logarithm is the one that vectorises. Signs come from `where`, for the slope at zero.
        sign = jnp.where(ratio < 0, -1.0, 1.0)
        steps = sign * log(sign * ratio + jnp.sqrt(1 + ratio**2) + 0j).real / self.line.step
        return steps + (len(self.cosines) - 0.5)

    def transform(self, masses: Array) -> Array:
        """Σ mass·exp(iξy) at each frequency of the line."""
        left, right = jnp.split(masses, 2)
        even, odd = right + left[::-1], right - left[::-1]
        return lax.complex(product(even, self.cosines), product(odd, self.sines))

    def inverse(self, values: Array) -> Array:
        """(1/2π)∫ exp(−iξy)·values dξ at each point. Both run along the last axis."""
        weighted = values * self.line.weights
        even, odd = product(weighted.real, self.cosines), product(weighted.imag, self.sines)
        return _mirrored(even - odd, even + odd)


def _mirrored(left: Array, right: Array) -> Array:
    return jnp.concatenate([left[..., ::-1], right], -1)


@functools.cache
def _lagrange_coefficients() -> np.ndarray:
    """Row k has each Lagrange polynomial's coefficient of t^k, with t measured from the stencil's middle."""
    nodes = np.arange(STENCIL) - (STENCIL - 1) / 2
    others = [np.delete(nodes, i) for i in range(STENCIL)]
    rows = [np.poly(rest)[::-1] / np.prod(at - rest) for at, rest in zip(nodes, others, strict=True)]
    return np.array(rows).T


def _stencils(position: Array, size: int) -> tuple[Array, Array]:
    """The first index of the stencil around each position, and the position's offset from its middle."""
    position = jnp.clip(position, STENCIL // 2 - 1, size - STENCIL // 2 - 1)
    below = jnp.floor(position)
    return stored((below.astype(np.int32) - (STENCIL // 2 - 1), position - below - 0.5))


def interpolate(table: Array, position: Array) -> Array:
    """The entries of a vector at a vector of fractional indices. Near its ends it is held constant."""
    first, offset = _stencils(position, len(table))
    starts = first if len(position) < len(table) else jnp.arange(len(table) - STENCIL + 1, dtype=np.int32)
    axes = lax.GatherDimensionNumbers((1,), (), (0,))
    windows = lax.gather(table, starts[:, None], axes, (STENCIL,), mode="clip")
    polynomials = product(windows, jnp.asarray(_lagrange_coefficients().T))
    # Many positions share the polynomials of a short table.
    polynomials = polynomials if starts is first else polynomials.at[first].get(mode="clip")
    value = polynomials[:, -1]
    for power in reversed(range(STENCIL - 1)):
        value = value * offset + polynomials[:, power]
    return value


def spread(masses: Array, position: Array) -> Array:
    """Masses at fractional indices, moved to whole ones so that their moments stay as they were."""
    (first, offset), weights = _stencils(position, len(masses)), jnp.zeros(())
    for row in _lagrange_coefficients()[::-1]:
        weights = weights * offset[None] + row[:, None]
    shares, windows = stored(weights * masses[None]), lax.ScatterDimensionNumbers((0,), (), (0,))
    return lax.scatter_add(jnp.zeros_like(masses), first[:, None], shares, windows, mode="clip")
