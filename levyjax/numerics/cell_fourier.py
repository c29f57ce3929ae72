"""Fourier multipliers on the piecewise cubics of `cells`.

Within a cell, exp(iθt/2) = Σ √(2j + 1)·iʲ·J_j(θ/2)·p_j(t), with spherical Bessel functions J_j.
So one FFT for each Legendre term gives a piecewise cubic's exact Fourier coefficients, beyond the
grid's own frequencies too, and one inverse FFT for each gives the cubics of a Fourier series,
which can then be read at any points. That is a non-uniform FFT of low rank, like that of
Ruiz-Antolín and Townsend (2018).
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.numerics.cells import TERMS, CellGrid, total
from levyjax.numerics.elementary import exp
from levyjax.numerics.fusion import stored
from levyjax.numerics.products import product

_ALIASES = 8  # Periods of the FFT's frequencies that are kept.
_TAIL_NODES = 64
_POWERS_OF_I = 1j ** np.arange(TERMS)


class _Tables(NamedTuple):
    angles: np.ndarray  # Frequency times cell width, (aliases, cells/2 + 1).
    bessels: np.ndarray  # √(2j + 1)·J_j(angle/2), with j along a leading axis.
    taper: np.ndarray  # Fades the highest frequencies out, so that what a jump does stays local.
    tail_angles: np.ndarray
    tail_weights: np.ndarray


def frequencies(grid: CellGrid) -> Array:
    """The complex frequencies at which a multiplier is wanted."""
    return _angles(grid.cells) * (1 / grid.width) - 1j * grid.tilt


def harmonics(cells: int) -> np.ndarray:
    """The real parts of `frequencies`, in waves to the whole grid."""
    return _angles(cells) * (cells / (2 * math.pi))


def symbol(multiplier: Array, cells: int) -> Array:
    """What `convolve` needs of a multiplier, which has the shape (outputs, inputs, frequencies).

    The frequencies that fade out belong to the jumps between cells, whose power falls as 1/θ².
    They all get the multiplier's mean under that weight, so a kernel far narrower than a cell works.
    """
    tables = _tables(cells)
    body, mean = _split(multiplier, tables)
    mean = mean[..., None, None]
    bessels = jnp.asarray(tables.bessels)

    def folded(part: Array) -> Array:
        tapered = (part * tables.taper)[:, :, None, None]
        return total(tapered[..., m, :] * bessels[:, None, m] * bessels[None, :, m] for m in range(_ALIASES))

    real = folded(body.real - mean) + mean[..., None] * np.eye(TERMS)[..., None]
    blocks = jax.lax.complex(real, folded(body.imag))
    return blocks * (_POWERS_OF_I[:, None] / _POWERS_OF_I)[..., None]


def convolve(values: Array, symbol: Array) -> Array:
    """The projection of the convolution of functions, of shape (inputs, 4, cells)."""
    spectra = jnp.fft.rfft(values)
    terms = [symbol[:, s, :, j] * spectra[s, j] for s in range(len(values)) for j in range(TERMS)]
    return jnp.fft.irfft(total(terms), values.shape[-1])


def unfolded_symbol(multiplier: Array, cells: int) -> tuple[Array, Array]:
    """As `symbol`, for `convolve_unfolded`. With many inputs it is smaller, and far cheaper to build."""
    tables = _tables(cells)
    body, mean = _split(multiplier, tables)
    return ((body - mean[..., None, None]) * tables.taper).swapaxes(0, 1), mean


def convolve_unfolded(values: Array, symbol: tuple[Array, Array]) -> Array:
    """As `convolve`."""
    (body, mean), bessels = symbol, _tables(values.shape[-1]).bessels * _POWERS_OF_I[:, None, None]
    spectra = jnp.fft.rfft(values)
    waves = stored(total(spectra[:, j, None] * bessels[j].conj() for j in range(TERMS)))
    waves = stored(total(body[s] * waves[s] for s in range(len(values))))
    spectra = total(waves[:, None, m] * bessels[:, m] for m in range(_ALIASES))
    return jnp.fft.irfft(spectra, values.shape[-1]) + jnp.tensordot(mean, values, 1, precision="highest")


def convolve_at(values: Array, multiplier: Array, grid: CellGrid, x: Array) -> Array:
    """The sum of the inputs' convolutions at the points `x`, as a Fourier series: it is smooth in `x`."""
    tables = _tables(grid.cells)
    spectra = jnp.fft.rfft(values) * (_POWERS_OF_I.conj()[:, None] / grid.cells)
    series = ((spectra[:, :, None] * tables.bessels).sum(1) * _split(multiplier, tables)[0]).sum(0)
    own = tables.angles[_ALIASES // 2]
    series *= tables.taper * np.r_[1.0, np.full(len(own) - 2, 2.0), 1.0]

    def at(x: Array) -> Array:
        position = (x - grid.start) / grid.width - 0.5
        by_alias = product(series, exp(1j * own * position))
        return (by_alias * exp(1j * tables.angles[:, 0] * position)).real.sum() * jnp.exp(grid.tilt * x)

    return jax.lax.map(at, x, batch_size=max(2**20 // grid.cells, 1))


def smooth_at(values: Array, grid: CellGrid, x: Array) -> Array:
    """A function at the points `x`, with the jumps between cells filtered out.

    The filter is flat to twelfth order, and its reach is under two cells.
    """
    square = (_angles(grid.cells) / 4) ** 2
    flat = np.exp(-square) * sum(square**k / math.factorial(k) for k in range(6))
    return convolve_at(values[None], jnp.asarray(flat[None]), grid, x)


def _angles(cells: int) -> np.ndarray:
    tables = _tables(cells)
    return np.append(tables.angles, tables.tail_angles)


def _split(multiplier: Array, tables: _Tables) -> tuple[Array, Array]:
    """The multiplier at the frequencies that are kept, and its mean over the rest."""
    body, tail = multiplier[..., :-_TAIL_NODES], multiplier[..., -_TAIL_NODES:]
    return body.reshape(body.shape[:-1] + tables.angles.shape), (tail.real * tables.tail_weights).sum(-1)


def _tables(cells: int) -> _Tables:
    # Copies, as JAX remembers the precision at which it first met an array.
    return _Tables(*map(np.copy, _computed_tables(cells)))


@functools.lru_cache(maxsize=16)
def _computed_tables(cells: int) -> _Tables:
    def taper(angles: np.ndarray) -> np.ndarray:
        return np.exp(-36 * (angles / (math.pi * _ALIASES)) ** 12)

    aliases = np.arange(_ALIASES)[:, None] - _ALIASES // 2
    angles = 2 * math.pi * (aliases + np.arange(cells // 2 + 1) / cells)
    bessels = np.zeros((TERMS, *angles.shape))
    for t, weight in zip(*np.polynomial.legendre.leggauss(24), strict=True):
        legendre = np.polynomial.legendre.legvander(t, TERMS - 1)[0] * np.sqrt(2 * np.arange(TERMS) + 1)
        bessels += np.multiply.outer(weight / 2 * legendre / _POWERS_OF_I, np.exp(0.5j * t * angles)).real
    places = (np.arange(_TAIL_NODES) + 0.5) / _TAIL_NODES
    tail_angles = 0.4 * math.pi * _ALIASES / places**2
    tail_weights = places * (1 - taper(tail_angles))
    return _Tables(angles, bessels, taper(angles), tail_angles, tail_weights / tail_weights.sum())
