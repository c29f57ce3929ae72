"""Random 32-bit words, of which every other draw is made."""

import abc
import functools
from typing import Any, final

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# SciPy has Joe and Kuo's direction numbers for this many dimensions. Later ones start again.
_SOBOL_DIMENSIONS = 21201
# Burley's (2020) multipliers. Each is even, so a bit is changed only by the bits below it.
_MULTIPLIERS = (0x6C50B47C, 0xB82F1E52, 0xC7AFE638, 0x8D22F6E6)
# The constants of SplitMix64 (Steele, Lea and Flood, 2014). Its last shift hardly touches the high half.
_GOLDEN_STEP, _MIXERS = 0x9E3779B97F4A7C15, ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


def as_key(value: Any, field: str = "key") -> Array:
    """A JAX key as it is, and a whole number as a seed."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return jax.random.key(value)
    if isinstance(value, jax.Array | np.ndarray):
        if jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key) and not value.shape:
            return value  # type: ignore[return-value]
        if value.dtype == np.uint32 and value.shape == (2,):
            return jax.random.wrap_key_data(jnp.asarray(value))
    raise ValueError(f"{field} must be one key, such as jax.random.key(0), but is {value!r:.60}")


class Draws(abc.ABC):
    """The randomness of `paths` paths. Each request gets numbers independent of all before it."""

    def __init__(self, key: Array, paths: int) -> None:
        self.paths, self._key, self._requests = paths, key, 0

    def key(self) -> Array:
        """A new key, for a loop whose length is random."""
        self._requests += 1
        return jax.random.fold_in(self._key, self._requests)

    @abc.abstractmethod
    def words(self, rows: int) -> Array:
        """Uniform words of shape (rows, paths)."""


@final
class Independent(Draws):
    """Paths that are independent of each other."""

    def words(self, rows: int) -> Array:
        if jax.dtypes.canonicalize_dtype(np.uint64) != np.uint64:
            return jax.random.bits(self.key(), (rows, self.paths), jnp.uint32)
        # JAX's generator would take a third of a simulation's time, so it only seeds a SplitMix64 a row.
        seeds = jax.random.bits(self.key(), (rows, 1), jnp.uint64)
        word = seeds + np.uint64(_GOLDEN_STEP) * jnp.arange(self.paths, dtype=jnp.uint64)
        for shift, multiplier in _MIXERS:
            word = (word ^ (word >> shift)) * np.uint64(multiplier)
        return (word >> 32).astype(jnp.uint32)


@final
class Sobol(Draws):
    """Scrambled Sobol points: each path is uniform, and together they cover the cube evenly.

    `paths` is a power of two. The scramble is Owen's, by the hash of Burley (2020).
    """

    _used = 0

    def words(self, rows: int) -> Array:
        columns = np.arange(self._used, self._used + rows) % _SOBOL_DIMENSIONS
        self._used += rows
        path, point = jnp.arange(self.paths, dtype=jnp.uint32), jnp.zeros((), jnp.uint32)
        for bit, direction in enumerate(_directions(int(columns.max()) + 1, self.paths.bit_length() - 1)):
            point ^= ((path >> bit) & 1) * direction[columns, None]
        point += jnp.broadcast_to(jax.random.bits(self.key(), (rows, 1), jnp.uint32), (rows, self.paths))
        for multiplier in _MULTIPLIERS:
            point ^= point * np.uint32(multiplier)
        return _reversed(point)


@functools.lru_cache(maxsize=16)
def _directions(dimensions: int, bits: int) -> np.ndarray:
    """Points, with their bits reversed, whose sums without carry are the first 2^bits Sobol points."""
    from scipy.stats import qmc  # type: ignore[import-untyped]

    points = qmc.Sobol(dimensions, scramble=False).random_base2(bits)[2 ** np.arange(bits)]
    return _reversed((points * 2.0**32).astype(np.uint32))


def _reversed(word: Any) -> Any:
    for shift, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0xFFFF)):
        word = ((word >> shift) & np.uint32(mask)) | ((word & np.uint32(mask)) << shift)
    return word


def uniform(words: Array) -> Array:
    """Numbers between 0 and 1."""
    return (words.astype(float) + 0.5) * 2.0**-32
