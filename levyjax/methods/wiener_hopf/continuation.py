"""Continues an exponent off the line Re s = 1/2, when the model's own formula fails there.

A formula copied from a paper may cross a branch cut or overflow although the function is analytic. Prices
depend only on its values along the line, so an analytic function that matches those can stand in for it.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import digits, epsilon
from levyjax.methods.wiener_hopf.clearance import Domain

Exponents = Callable[[Array], Array]

# The stand-in is trusted up to this angle. At half of it, where contours go, it magnifies rounding by 1e6.
_ANGLE = 0.7
# Samples are evenly spaced in height, this over −log(epsilon) apart.
_SPACING = 2.9
# The stand-in is a sum of sinc functions under a Gaussian of this width, which is 1e-16 after _TAPS samples.
_WIDTH, _TAPS = 4.6, 40
# Samples this close to an overflow are not used, as their derivatives overflow sooner.
_BACK_OFF = 10


def continued(exponents: Exponents, domain: Domain) -> tuple[Exponents, Domain]:
    """The exponents and their domain, widened if it is narrow and they are smooth along the line."""
    if isinstance(domain.cone, float) and domain.cone >= _ANGLE:
        return exponents, domain
    step = _SPACING / digits()
    samples = _samples(exponents, np.sinh(step * np.arange(math.ceil(1.4 * digits() / step))) / 2)
    middle, offsets = samples.shape[1] // 2, np.arange(-_TAPS, _TAPS + 1)

    # What oscillates along the line, as jumps of one size do, shows at the highest frequency sampled.
    windows = lax.stop_gradient(samples)[:, np.arange(middle, 2 * middle - _TAPS, 4)[:, None] + offsets]
    windows *= np.exp(-0.5 * (offsets / _WIDTH) ** 2)
    smooth = jnp.abs((windows * (-1.0) ** offsets).sum(-1)) <= epsilon() ** 0.7 * jnp.abs(windows).sum(-1)
    used = (domain.cone < _ANGLE) & smooth.all()

    def interpolated(s: Array) -> Array:
        place = jnp.arcsinh(-2j * (s - 0.5)) / step
        # Of the points beyond the angle, only s = 0 and s = 1 matter, and the exponents vanish there.
        inside = (jnp.abs(place.imag) * step <= _ANGLE) & (jnp.abs(place.real) < middle - _TAPS)
        place = jnp.where(inside, place, 0)
        nearest = jnp.round(place.real)
        apart = (place - nearest)[..., None] - offsets
        taps = jnp.sinc(apart) * jnp.exp(-0.5 * (apart / _WIDTH) ** 2)
        return jnp.where(
            inside, (samples[:, middle + nearest.astype(int)[..., None] + offsets] * taps).sum(-1), 0
        )

    wider = Domain(-math.inf, math.inf, math.pi / 2, _ANGLE)
    chosen = Domain(*(jnp.where(used, new, old) for new, old in zip(wider, domain, strict=True)))
    return lambda s: lax.cond(used, interpolated, exponents, s), chosen


def _samples(exponents: Exponents, frequencies: np.ndarray) -> Array:
    """The exponents at 1/2 ± i·frequencies, in order. Past an overflow they follow a parabola.

    What overflows is an exponential inside a logarithm, and by then that is a polynomial.
    """
    u = jnp.asarray(frequencies)
    finite = jnp.isfinite(lax.stop_gradient(exponents(0.5 + 1j * u))).all(0)
    last = jnp.where(finite.all(), len(u) - 1, jnp.maximum(jnp.argmin(finite) - _BACK_OFF, 2 * _BACK_OFF))
    values = exponents(0.5 + 1j * jnp.minimum(u, u[last]))
    known = last - _BACK_OFF * np.arange(3)
    (a, b, c), (at_a, at_b, at_c) = u[known], values.T[known, :, None]
    slope = (at_a - at_b) / (a - b)
    bend = (slope - (at_b - at_c) / (b - c)) / (a - c)
    bend = jnp.where(jnp.abs(bend) * a > math.sqrt(epsilon()) * jnp.abs(slope), bend, 0)
    values = jnp.where(u <= a, values, at_a + (u - a) * (slope + (u - b) * bend))
    return jnp.concatenate([values[:, :0:-1].conj(), values], 1)
