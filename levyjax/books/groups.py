"""Books split, by their values, into the groups of options that can share one costly solve."""

from collections.abc import Callable, Collection
from typing import Any

import jax
import numpy as np

from levyjax.books.book import Book
from levyjax.programs.sizes import SHARING_A_SOLVE, padded_length

# How many solves an accelerator is sent at once. One alone leaves most of it idle.
_BATCH = 16


def in_groups(function: Callable[..., Any], book: Book, shared: Collection[str]) -> Any:
    """The function's results for the whole book, in NumPy, from one call for each group.

    A call has vectors in the `shared` fields and scalars in the rest. All calls have the same shapes,
    so that the number of groups never compiles anything.
    """
    fields = book.fields()
    group = _group_numbers([value for (_, name), value in fields.items() if name not in shared], book.shape)
    counts, order = np.bincount(group), np.argsort(group, kind="stable")
    starts = np.cumsum(counts) - counts
    any_shared = any(name in shared for _, name in fields)
    width = padded_length(int(counts.max()), SHARING_A_SOLVE) if any_shared else 1
    flat = {key: np.broadcast_to(value, book.shape).ravel() for key, value in fields.items()}

    def solve(groups: Any) -> Any:
        members = order[starts[groups, None] + np.minimum(np.arange(width), counts[groups, None] - 1)]
        first = members[:, :1] if np.ndim(groups) else members[0]
        return function(
            *book.with_fields({k: v[members if k[1] in shared else first] for k, v in flat.items()})
        )

    if len(counts) > 1 and _on_accelerator():
        calls: Any = np.pad(np.arange(len(counts)), (0, -len(counts) % _BATCH), "edge").reshape(-1, _BATCH)
        leading = 2
    else:
        calls, leading = range(len(counts)), int(any_shared)
    place = np.empty_like(order)
    place[order] = np.minimum(np.arange(len(order)) - starts[group[order]], width - 1)

    def joined(*parts: Any) -> np.ndarray:
        rest = parts[0].shape[leading:]
        table = np.stack([np.asarray(part) for part in parts]).reshape(np.size(calls), width, *rest)
        return table[group, place].reshape(book.shape + rest)

    return jax.tree.map(joined, *map(solve, calls))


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
