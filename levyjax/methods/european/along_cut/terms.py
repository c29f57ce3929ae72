"""Quadrature on a path. Nothing here depends on the strike, which multiplies a term by exp((1 − p)·k)."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc

from levyjax.methods.european.along_cut.paths import Path, branch_points, log_moment, on_cut
from levyjax.models.capabilities import HasCuts
from levyjax.numerics.elementary import exp, expm1, log
from levyjax.numerics.fusion import stored

# Below `near` the log distance falls doubly exponentially, for this many units of the variable.
_APPROACH = 4.0
# The phase gained in a unit of the variable, once the integrand oscillates.
_PHASE_RATE = 4.0


class Sizes(NamedTuple):
    """How many nodes a path has, and the log of their tolerance."""

    cut: int
    circle: int
    depth: float

    @classmethod
    def of(cls, tolerance: float) -> "Sizes":
        """Sizes at which every second node alone would about meet the tolerance."""
        depth = -math.log(tolerance)
        return cls(8 * math.ceil(depth * (depth + 14) / 22), 8 * math.ceil(depth / 2), depth)

    @property
    def longest(self) -> float:
        """The log distance by which terms that fall as 1/p have become negligible."""
        return self.depth + 6

    @property
    def last_phase(self) -> float:
        """The phase by which the taper has closed."""
        return 4 * (self.depth + 4)


class Terms(NamedTuple):
    """The sum of weight·Re exp(level − p·k) over the last axis is an integral, and with `check` its error.

    With `noise` for weights, the moduli add up to what rounding, the taper and the ends may lose.
    """

    p: Array
    level: Array
    weight: Array
    check: Array
    noise: Array


def along_cut(model: HasCuts, t: Array, path: Path, sizes: Sizes) -> Terms:
    """The real integral of the jump across the cut, by the trapezoid rule in a stretched variable.

    The jump is an amplitude times sin(phase). Where the phase keeps growing, its half waves form an
    alternating series, which a smooth taper sums as Euler's transformation would (Ooura, 2001).
    """
    path = Path(*(field[..., None] for field in path))
    beyond, step = stored(_stretch(path, sizes.cut))
    p, log_moments = on_cut(model, path.upper, jnp.logaddexp(jnp.log(path.radius), beyond))
    branch = jnp.abs(branch_points(model, path.upper)[0])
    amplitude, phase = t[..., None] * log_moments.real, t[..., None] * log_moments.imag
    level = amplitude + beyond - jnp.log(p * (p - 1) / branch)

    gain = jax.lax.stop_gradient(phase - phase[..., :1])
    fine = step / np.pi * _taper(gain, sizes.depth + 4)
    coarse = step / np.pi * _taper(gain, sizes.depth + 1) * np.resize([2.0, 0.0], sizes.cut)
    ends = np.isin(np.arange(sizes.cut), (0, sizes.cut - 1))
    tapered = jnp.where(gain > sizes.depth, 2 * math.exp(-sizes.depth - 4), 0.0)
    lost = 4 * ends + tapered + _rounding(jnp.abs(amplitude) + jnp.abs(phase))
    noise = fine * jnp.minimum(jnp.abs(phase), 1) * lost
    return Terms(p, level, fine * jnp.sin(phase), (fine - coarse) * jnp.sin(phase), noise)


def around_branch_point(model: HasCuts, t: Array, path: Path, sizes: Sizes) -> Terms:
    """The half circle from the real axis over to the cut, by Fejér's rule. Without one, all is zero."""
    path = Path(*(field[..., None] for field in path))
    nodes, fine, coarse = _half_of_fejer(sizes.circle)
    # The integrand peaks where the circle leaves the axis, so nodes gather there.
    span = jnp.arcsinh(np.pi / path.peak_width)
    angle = path.peak_width * jnp.sinh(span * nodes)
    present = path.radius > 0
    step = jnp.where(present, span * jnp.hypot(path.peak_width, angle) / np.pi, 0.0)

    log_distance = jnp.log(jnp.where(present, path.radius, 1.0)) - 1j * angle
    branch = branch_points(model, path.upper)[0]
    p = stored(-branch * expm1(log_distance))
    log_moments = t[..., None] * log_moment(model, path.upper, p, log_distance)
    level = log_moments + log_distance - log(p * (p - 1) / jnp.abs(branch))
    noise = step * fine * _rounding(jnp.abs(log_moments))
    p, level = jnp.where(present, p, 1), jnp.where(present, level, 0)
    return Terms(p, level, step * fine, step * (fine - coarse), noise)


def integrate(terms: Terms, k: Array) -> tuple[Array, Array]:
    """The integral at each log strike, and its error."""
    exponent = terms.level + (1 - terms.p) * k[..., None]
    modulus = jnp.exp(exponent.real)
    values = exp(exponent).real if jnp.iscomplexobj(exponent) else modulus
    # The log strike is itself rounded, and p magnifies that.
    noise = terms.noise + jnp.abs(terms.weight * terms.p.real) * _rounding(jnp.abs(k))[..., None] / 2
    error = 4 * jnp.abs(jnp.sum(terms.check * values, axis=-1)) + jnp.sum(noise * modulus, axis=-1)
    return jnp.sum(terms.weight * values, axis=-1), error


def _stretch(path: Path, count: int) -> tuple[Array, Array]:
    """The log distance beyond the circle at each node, and its step.

    The steps are even until the integrand starts to oscillate, and even in its phase from there on.
    """
    waves = jnp.maximum(path.phase * path.order / _PHASE_RATE, 1e-3)
    knee = path.far - jnp.log(waves) / path.order
    first, last = path.near - _APPROACH, knee + jnp.log(jnp.expm1(waves)) / path.order
    step = (last - first) / (count - 1)
    y = first + step * np.arange(count)
    scaled, approach = path.order * (y - knee), jnp.exp(path.near - y)
    bent = jax.nn.softplus(scaled)
    return knee + jnp.log(bent) / path.order - approach, step * (jax.nn.sigmoid(scaled) / bent + approach)


def _taper(phase: Array, depth: float) -> Array:
    """From 1 to 0 as the phase goes to 4·depth, smoothly enough to alter a wave's integral by e^−depth."""
    return erfc((phase - 2 * depth) / (2 * math.sqrt(depth))) / math.erfc(-math.sqrt(depth))


def _rounding(size: Array) -> Array:
    """The relative error of the exponential of a number of this size."""
    return float(jnp.finfo(size.dtype).eps) * (8 + 4 * size)


def _half_of_fejer(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes in [0, 1) and weights for an even function, with the weights of every second node alone."""
    angles = np.pi / 2 * np.arange(1, count + 1) / count

    def weights(angles: np.ndarray) -> np.ndarray:
        odd = np.arange(1, 2 * len(angles), 2)
        whole = 2 / len(angles) * np.sin(angles) * (np.sin(np.outer(angles, odd)) @ (1 / odd))
        return np.append(whole[:-1], whole[-1] / 2)

    coarse = np.zeros(count)
    coarse[1::2] = weights(angles[1::2])
    return np.cos(angles), weights(angles), coarse
