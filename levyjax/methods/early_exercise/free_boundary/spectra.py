"""The Fourier transform of real values that change sign from one period to the next.

Its frequencies lie halfway between the usual ones, so n values take one complex transform of length n/2
and give n/2 numbers. On a CPU that is twice as fast as `rfft`, whose odd length also keeps XLA from
vectorising the loops that follow.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def angles_of(points: int) -> np.ndarray:
    """The turn from one node to the next at each frequency: up from near 0 to π, then from −π."""
    return 2 * np.pi * np.fft.fftfreq(points // 2) + np.pi / points


def highest_of(points: int) -> int:
    """The index of the angle just below π."""
    return points // 4 - 1


def transform(values: Array) -> Array:
    """Σ values[j]·exp(−i·j·angle) at each angle, along the last axis."""
    first, second = jnp.split(values, 2, axis=-1)
    return jnp.fft.fft(lax.complex(first, -second) * _twist(first).conj())


def values_of(spectrum: Array) -> Array:
    """The inverse of `transform`."""
    halves = jnp.fft.ifft(spectrum) * _twist(spectrum)
    return jnp.concatenate([halves.real, -halves.imag], axis=-1)


def downward_part(multiplier: Array) -> Array:
    """The part of a convolution that reads lower nodes, with half of what it reads at the node itself."""
    twist = _twist(multiplier)
    shares = np.where(np.arange(len(twist)) == 0, 0.5, 1.0)
    return jnp.fft.fft((jnp.fft.ifft(multiplier) * twist).real * (shares * twist.conj()))


def _twist(half: Array) -> np.ndarray:
    return np.exp(0.5j * np.pi * np.arange(half.shape[-1]) / half.shape[-1])
