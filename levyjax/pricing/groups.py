"""Books split, by their values, into the groups of options that can share one costly solve."""

import math
from collections.abc import Callable, Collection
from typing import Any

import jax
import numpy as np

from levyjax._core.programs.sizes import SHARING_A_SOLVE, padded_length
from levyjax.numerics.chunks import SIDE_BY_SIDE
from levyjax.pricing.book import Book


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
    if len(calls) > 1 and _on_accelerator():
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


def _group_numbers(separate: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """For each option, in flat order, a number from 0 that it shares with those equal in these fields."""
    varying = np.broadcast_arrays(*(value for value in separate if value.size > 1))
    if not varying:
        return np.zeros(shape, int).ravel()
    rows = np.stack([value.ravel() for value in varying], axis=1)
    numbers = np.unique(rows, axis=0, return_inverse=True)[1]
    return np.broadcast_to(numbers.reshape(varying[0].shape), shape).ravel()


def _on_accelerator() -> bool:
    return jax.default_backend() != "cpu"
