"""The times of a path."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.markets.times import coincide, even_dates


class TimeGrid(NamedTuple):
    """Step i ends at `times[i]` and lasts `lengths[kinds[i]]`. Steps of one kind can share a table."""

    times: Any
    lengths: Any
    kinds: Any

    @classmethod
    def even(cls, maturity: Array, count: int) -> Self:
        """`count` equal steps."""
        times = even_dates(maturity, jnp.arange(1.0, count + 1), count)
        return cls(times, jnp.reshape(maturity / count, 1), jnp.zeros(count, jnp.int32))

    @classmethod
    def at(cls, times: Any) -> Self:
        """Steps to these times. If NumPy holds them, steps that differ only by rounding are of one kind."""
        if not isinstance(times, np.ndarray):
            return cls(times, jnp.diff(times, prepend=0.0), jnp.arange(len(times), dtype=jnp.int32))
        lengths = np.diff(times, prepend=0.0)
        rounded = np.round(np.log(np.maximum(lengths, 1e-300)), 9)
        _, first, kinds = np.unique(rounded, return_index=True, return_inverse=True)
        room = min(1 << (len(first) - 1).bit_length(), len(times))
        return cls(times, np.resize(lengths[first], room), kinds.astype(np.int32))

    @property
    def starts(self) -> Array:
        """When each step begins."""
        return jnp.pad(self.times[:-1], (1, 0))

    @property
    def steps(self) -> Array:
        """How long each step lasts."""
        return self.lengths[self.kinds]

    def including(self, extra: Array) -> tuple["TimeGrid", Array, Array]:
        """The grid with these times too, and where its own and those are in it. Ties put those first."""
        extra = jnp.clip(extra, 0.0, self.times[-1])
        # A time that meets one of the grid's moves with it, or a step of no length would have a derivative.
        meets = coincide(extra[:, None], self.times)
        extra = jnp.where(meets.any(1), self.times[meets.argmax(1)], extra)
        merged = jnp.concatenate([extra, self.times])
        order = jnp.argsort(jax.lax.stop_gradient(merged), stable=True)
        times, is_extra = merged[order], order < len(extra)
        cut = is_extra | jnp.pad(is_extra[:-1], (1, 0))
        (new,) = jnp.nonzero(cut, size=2 * len(extra))
        kinds = jnp.where(cut, len(self.lengths) + jnp.cumsum(cut) - 1, self.kinds[order - len(extra)])
        lengths = jnp.concatenate([self.lengths, jnp.diff(times, prepend=0.0)[new]])
        places = jnp.argsort(order)
        return TimeGrid(times, lengths, kinds.astype(jnp.int32)), places[len(extra) :], places[: len(extra)]


def substeps(grid: TimeGrid, least: int) -> int:
    """Into how many parts a scheme cuts each step, to make `least` in all. It is even."""
    return 2 * -(-least // (2 * len(grid.times)))


def substep_lengths(grid: TimeGrid, parts: int, coarse: Array) -> Array:
    """The lengths of those parts, with a row a step. If `coarse`, every other one does the work of two."""
    shares = jnp.where(coarse, 2.0 * (jnp.arange(parts) % 2), 1.0) / parts
    return grid.steps[:, None] * shares
