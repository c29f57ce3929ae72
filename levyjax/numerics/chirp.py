"""The fractional Fourier transform."""

import jax.numpy as jnp
import numpy as np
from jax import Array


def fractional_fft(terms: Array, turn: Array) -> Array:
    """Σ_j terms[j]·exp(−2πi·turn·j·n) along the last axis, for the n of `fftfreq`: 0, 1, ..., −2, −1.

    `turn` = 1/size is the plain FFT. Bluestein's identity 2jn = j² + n² − (n − j)² makes any other
    a convolution with a chirp.
    """
    size = terms.shape[-1]
    inputs = np.arange(size)
    outputs = np.fft.ifftshift(inputs - size // 2)
    lags = np.arange(2 * size) - size - size // 2
    spectrum = jnp.fft.fft(terms * _chirp(inputs, turn), 2 * size) * jnp.fft.fft(_chirp(lags, turn).conj())
    return jnp.fft.ifft(spectrum)[..., outputs - lags[0]] * _chirp(outputs, turn)


def _chirp(n: np.ndarray, turn: Array) -> Array:
    """exp(−πi·turn·n²). Whole turns overflow out of an integer product, so a large n costs no digits."""
    squares = n.astype(np.int64) ** 2
    scaled = (turn / 2) % 1 * 2.0**32
    whole = jnp.floor(scaled)
    wrapped = whole.astype(jnp.uint32) * squares.astype(np.uint32)
    turns = (wrapped.astype(scaled.dtype) + (scaled - whole) * squares.astype(float)) / 2.0**32
    return jnp.exp(-2j * np.pi * turns)
