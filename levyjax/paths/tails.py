"""The tail probabilities of a law, from its characteristic function φ on the real line.

A short step of a jump model is a spike with long tails, which no even grid resolves. So Gil-Pelaez's

    P(X > x) − 1{x < 0} = ∫ Im(exp(−iux)·(φ(u) − 1)) du / (πu)

is taken about the spike, on grids that are even in log |x| and in log u. It is then a convolution. The
integrand is tapered off in u·|x|, which blurs the law only by about 1% of the distance from the spike.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.numerics.elementary import expm1

# The step of both grids. Linear interpolation at this step changes a variance by 4e-6 of itself.
_STEP = 0.005
# The taper is erfc((u·|x| − middle)/width)/2. It ends at 480, where a wave still has 2.6 nodes.
_TAPER_MIDDLE, _TAPER_WIDTH, _TAPER_END = 300.0, 30.0, 480.0
# A log return beyond this leaves nothing of a price. The integral below this frequency is smaller still.
_FARTHEST, _LOWEST_FREQUENCY = 100.0, 1e-12
# Where log |φ| is below this, the phase no longer matters.
_FADED = -12.0
_FFT_SIZE = 2**14


class Tails(NamedTuple):
    """The probabilities of lying more than each of `distances` below `centre`, and above it."""

    centre: Array
    distances: np.ndarray
    below: Array
    above: Array


def tails_of(log_characteristic: Callable[[Array], Array]) -> Tails:
    """The tails of the law with this log E exp(iuX), whose imaginary part must not wrap."""
    # Nearer the spike than this, rounding hides the phase.
    distances, frequencies, spectra = _grids(nearest=1e-9 if epsilon() < 1e-10 else 1e-6)
    u = jnp.asarray(frequencies)
    logs = log_characteristic(u + 0j)
    logs = jnp.where(jnp.isfinite(logs), logs, -1e3)
    # The highest frequencies that are left come from the spike, so their phase says where it is.
    last = jnp.where(logs.real > _FADED, jnp.arange(len(u)), 0).max()
    centre = logs[last].imag / u[last]
    change = expm1(jnp.where(logs.real > -50, logs - 1j * u * centre, -50))
    parts = jnp.fft.rfft(jnp.stack([change.imag, change.real]), _FFT_SIZE)
    odd, even = jnp.fft.irfft(parts.conj() * jnp.asarray(spectra), _FFT_SIZE)[:, : len(distances)]
    return Tails(centre, distances, -odd - even, odd - even)


@functools.cache
def _grids(nearest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distances, the frequencies, and the transforms of the tapered cosine and sine of their products."""
    distances = np.exp(np.arange(math.log(nearest), math.log(_FARTHEST), _STEP))
    frequencies = np.exp(np.arange(math.log(_LOWEST_FREQUENCY), math.log(_TAPER_END / nearest), _STEP))
    products = nearest * _LOWEST_FREQUENCY * np.exp(_STEP * np.arange(_FFT_SIZE))
    taper = np.vectorize(math.erfc)((products - _TAPER_MIDDLE) / _TAPER_WIDTH) / 2
    waves = np.stack([np.cos(products), np.sin(products)])
    return distances, frequencies, np.fft.rfft(_STEP / math.pi * taper * waves)
