"""Books split, by their values, into the groups of options that can share one costly solve."""

import functools
import math
import operator
from collections.abc import Callable, Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.chunks import SIDE_BY_SIDE, on_accelerator
from levyjax._core.programs.sizes import SHARING_A_SOLVE, padded_length
from levyjax._core.sharding import varying_as
from levyjax.pricing.book import Book

# Up to this many solves, a table whose rows have their own maturities is taken to have no two alike.
_MOST_TRUSTED_ROWS = 16
# Picking a window reads the whole book, so windows without a solve grow to keep their number below this.
_MOST_WINDOWS = 2**10


class _Groups:
    """Each option's `number` of its group and its `place` there, in flat order, and each group's size."""

    def __init__(self, book: Book, shared: Collection[str]) -> None:
        self.book, self.shared, fields = book, shared, book.fields()
        self.flat = {key: np.broadcast_to(value, book.shape).ravel() for key, value in fields.items()}
        self.separate = [np.asarray(value) for (_, name), value in fields.items() if name not in shared]
        self.number = _group_numbers(self.separate, book.shape)
        self.counts, self.order = np.bincount(self.number), np.argsort(self.number, kind="stable")
        self.starts = np.cumsum(self.counts) - self.counts
        self.has_vectors = len(self.separate) < len(fields)
        self.place = np.zeros_like(self.order)
        if self.has_vectors:  # Otherwise a group's options are all the same one.
            self.place[self.order] = np.arange(len(self.order)) - self.starts[self.number[self.order]]

    def arguments(self, groups: Any, width: int) -> tuple[Any, ...]:
        """The arguments for one group, or for an array of groups with a row each."""
        places = np.minimum(np.arange(width), self.counts[groups, None] - 1)
        members = self.order[self.starts[groups, None] + places]
        first = members[:, :1] if np.ndim(groups) else members[0]
        fields = {key: value[members if key[1] in self.shared else first] for key, value in self.flat.items()}
        return self.book.with_fields(fields)

    def in_book_order(self, table: Any) -> Any:
        """Results with a row for each group, in the book's shape."""
        return table[self.number, self.place].reshape(self.book.shape + table.shape[2:])


def in_groups(function: Callable[..., Any], book: Book, shared: Collection[str]) -> Any:
    """The function's results for the whole book, in NumPy, from one call for each group.

    A call has vectors in the `shared` fields and scalars in the rest. All calls have the same shapes,
    so that the number of groups never compiles anything.
    """
    groups = _Groups(book, shared)
    width = padded_length(int(groups.place.max()) + 1, SHARING_A_SOLVE)
    calls: np.ndarray = np.arange(len(groups.counts))
    leading = int(groups.has_vectors)
    if len(calls) > 1 and on_accelerator():
        calls, leading = np.pad(calls, (0, -len(calls) % SIDE_BY_SIDE), "edge").reshape(-1, SIDE_BY_SIDE), 2

    def joined(*parts: Any) -> np.ndarray:
        table = np.stack([np.asarray(part) for part in parts])
        return groups.in_book_order(table.reshape(calls.size, width, *parts[0].shape[leading:]))

    return jax.tree.map(joined, *(function(*groups.arguments(call, width)) for call in calls))


def in_rows(function: Callable[..., Any], book: Book, shared: Collection[str]) -> Any:
    """As `in_groups`, for a traced function: one call, with a row for each group if that saves solves."""
    groups = _Groups(book, shared)
    if len(groups.counts) == math.prod(np.broadcast_shapes(*map(np.shape, groups.separate))):
        return function(*book.arguments)
    rows = groups.arguments(np.arange(len(groups.counts)), int(groups.place.max()) + 1)
    return jax.tree.map(groups.in_book_order, function(*rows))


def may_share_more(book: Book, shared: Collection[str]) -> bool:
    """Whether the values may show fewer solves than the shapes do, as those of a flat list mostly would."""
    fields = book.fields()
    separate = np.broadcast_shapes(
        (1,) * len(book.shape), *(value.shape for (_, name), value in fields.items() if name not in shared)
    )
    along = [own > 1 for own, length in zip(separate, book.shape, strict=True) if length > 1]
    has_vectors = any(value.size > 1 for (_, name), value in fields.items() if name in shared)
    return has_vectors and (along[-1] or math.prod(separate) > _MOST_TRUSTED_ROWS)


def in_windows(
    function: Callable[..., Any], book: Book, shared: Collection[str] | None, width: int, chosen: Array
) -> Any:
    """`in_groups` for traced numbers: the results for the chosen options, and zeros for the others.

    Shapes must be fixed, so a call takes a window of `width` options from one group, and the loop runs until
    none is left. Without `shared` there are no solves, and any options may be in one window.
    """
    count, fields = math.prod(book.shape), book.fields()
    flat = {key: jnp.broadcast_to(x, book.shape).ravel() for key, x in fields.items() if x.size > 1}
    constant = {key: x.reshape(()) for key, x in fields.items() if key not in flat}
    separate = {key for key in flat if shared is not None and key[1] not in shared}
    if shared is None:
        width = max(width * (SIDE_BY_SIDE if on_accelerator() else 1), count // _MOST_WINDOWS)
    width = min(width, count) if len(separate) < len(flat) else 1
    rows = min(SIDE_BY_SIDE, count) if separate and on_accelerator() else 1

    def picked(left: Array, _: None = None) -> tuple[Array, Array]:
        """The options that stay, and the places of a window's. Those that it has no use for are `count`."""
        places = first = jnp.argmax(left)
        if width > 1:
            alike = functools.reduce(operator.and_, (flat[key] == flat[key][first] for key in separate), left)
            # The first counts even if it has a NaN, which is not equal to itself.
            places = jax.lax.top_k(alike.at[first].set(True).astype(np.float32), width)[1]
            places = jnp.where(alike[places] | (places == first), places, count)
        places = jnp.where(left[first], places, count)
        return left.at[places].set(False, mode="drop"), places

    def results_at(places: Array) -> Any:
        leaders = (places if width == 1 else places[:, :1] if rows > 1 else places[0]) % count
        members = jnp.where(places < count, places, leaders)
        window = {key: value[leaders if key in separate else members] for key, value in flat.items()}
        return function(*book.with_fields(constant | window))

    def step(state: tuple[Array, Any]) -> tuple[Array, Any]:
        left, places = jax.lax.scan(picked, state[0], length=rows) if rows > 1 else picked(state[0])

        def filled(whole: Array, part: Array) -> Array:
            return whole.at[places].set(part, mode="drop", unique_indices=True)

        return left, jax.tree.map(filled, state[1], results_at(places))

    window = jnp.zeros([length for length in (rows, width) if length > 1], int)
    kinds = jax.eval_shape(results_at, window)
    blank = jax.tree.map(lambda kind: jnp.zeros((count, *kind.shape[window.ndim :]), kind.dtype), kinds)
    start = varying_as((chosen.ravel(), blank), fields)
    results = jax.lax.while_loop(lambda state: state[0].any(), step, start)[1]
    return jax.tree.map(lambda leaf: leaf.reshape(book.shape + leaf.shape[1:]), results)


def _group_numbers(separate: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """For each option, in flat order, a number from 0 that it shares with those equal in these fields."""
    varying = np.broadcast_arrays(*(value for value in separate if value.size > 1))
    if not varying:
        return np.zeros(shape, int).ravel()
    rows = np.stack([value.ravel() for value in varying], axis=1)
    numbers = np.unique(rows, axis=0, return_inverse=True)[1]
    return np.broadcast_to(numbers.reshape(varying[0].shape), shape).ravel()
