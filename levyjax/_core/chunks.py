"""Elementwise work in bounded memory."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Enough to keep an accelerator busy, and few enough that memory does not grow with the work.
SIDE_BY_SIDE = 16


def on_accelerator() -> bool:
    """Whether programs are compiled for a device that wants much work at a time."""
    return jax.default_backend() != "cpu"


def over_rows(function: Callable[[Any], Any], rows: Any) -> Any:
    """`lax.map` of a costly function. A CPU takes the rows in turn, and an accelerator a few side by side."""
    if not on_accelerator():
        return jax.lax.map(function, rows)
    # `lax.map`'s own `batch_size` fails on a result with no entries, and compiles a remainder separately.
    length = len(jax.tree.leaves(rows)[0])
    count = math.ceil(length / SIDE_BY_SIDE)
    size = math.ceil(length / count)
    places = np.minimum(np.arange(count * size), length - 1).reshape(count, size)
    results = jax.lax.map(jax.vmap(function), jax.tree.map(lambda table: table[places], rows))
    return jax.tree.map(lambda part: part.reshape(count * size, *part.shape[2:])[:length], results)


def in_chunks(function: Callable[..., Any], limit: int, first: Array, *others: Array) -> Any:
    """`function(first, *others)`, run on pieces in which `first` has about `limit` entries.

    The leading axes of the others broadcast with `first`, and the function treats entries independently.
    A piece takes every n-th entry, so that each device of a sharded array has its share of each piece.
    """
    if first.size <= limit:
        return function(first, *others)
    axis = max(range(first.ndim), key=first.shape.__getitem__)
    length = first.shape[axis]
    count = _piece_count(length, min(length, math.ceil(first.size / limit)))
    arrays = (first, *others)

    def split(array: Array) -> Array:
        padding = [(0, -length % count if i == axis else 0) for i in range(array.ndim)]
        padded = jnp.pad(array, padding, mode="edge")
        return jnp.moveaxis(
            padded.reshape(*array.shape[:axis], -1, count, *array.shape[axis + 1 :]), axis + 1, 0
        )

    def join(pieces: Array) -> Array:
        whole = jnp.moveaxis(pieces, 0, axis + 1).reshape(
            *pieces.shape[1 : axis + 1], -1, *pieces.shape[axis + 2 :]
        )
        return jax.lax.slice_in_dim(whole, 0, length, axis=axis)

    # Reverse mode recomputes each piece, and so keeps the bound too.
    @jax.checkpoint
    def run(pieces: list[Array | None]) -> Any:
        chosen = (array if piece is None else piece for array, piece in zip(arrays, pieces, strict=True))
        return in_chunks(function, limit, *chosen)

    return jax.tree.map(join, jax.lax.map(run, [split(a) if a.shape[axis] > 1 else None for a in arrays]))


def _piece_count(length: int, least: int) -> int:
    """A count of at least `least`; if possible, one whose pieces still divide among the devices."""
    for devices in (jax.device_count(), 1):
        for count in range(least, 4 * least):
            if length % (count * devices) == 0:
                return count
    return least
