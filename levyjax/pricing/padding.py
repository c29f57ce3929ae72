"""Books padded to a few shapes by repeating their last option, and results cut back to size."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from levyjax._core.programs import sizes
from levyjax._core.rules import on_host
from levyjax._core.tracing import is_eager
from levyjax.pricing.book import Book, Fields

# A table that the ladders would take beyond this many options is padded by at most an eighth an axis.
_LARGEST_ON_LADDERS = 2**17
# Up to this size a book takes less time to price than a program that cuts it takes to compile.
_LARGEST_CUT_ON_HOST = 4096
# A shape that has come this often will come again, and such a program is quicker than the host.
_OFTEN = 8


def in_padded_book(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, for a compiled function that treats each option on its own.

    The arguments are contracts, markets and arrays that broadcast, and each result starts with their axes.
    """
    if is_eager():
        book = Book(jax.tree.map(on_host, arguments), ())
        fields = book.fields().values()
        if all(isinstance(field, np.ndarray | np.generic) for field in fields):
            book = book._replace(shape=np.broadcast_shapes(*(field.shape for field in fields)))
            if 0 not in book.shape:
                return cut(function(*padded(book)), book.shape)
    return function(*arguments)


def padded(book: Book) -> tuple[Any, ...]:
    """The book's arguments, padded along its last two axes."""
    if not book.shape:
        return book.arguments
    fields = book.fields()
    changed: Fields = {}
    layout = tuple((key, value.shape, value.dtype == bool) for key, value in fields.items())
    for key, axis, length in _paddings(layout, book.shape):
        changed[key] = _extended((fields | changed)[key], axis, length)
    return book.with_fields(changed)


def _extended(array: np.ndarray, axis: int, length: int) -> np.ndarray:
    """`np.pad` with the last entry, in a tenth of its time."""
    last = array[..., -1:] if axis == -1 else array[..., -1:, :]
    return np.concatenate([array, last.repeat(length - array.shape[axis], axis)], axis)


@functools.lru_cache(maxsize=32)
def _paddings(layout: tuple[Any, ...], shape: tuple[int, ...]) -> list[tuple[Any, int, int]]:
    """Each field and axis to pad, with its new length."""
    along, lengths = {}, {}
    for axis in range(-min(len(shape), 2), 0):
        # An axis of length 1 belongs to the fields that begin with it.
        varying = [
            (key, is_flag)
            for key, own, is_flag in layout
            if (len(own) == -axis if shape[axis] == 1 else len(own) >= -axis and own[axis] > 1)
        ]
        # An axis of calls and puts alone has two entries in every book, so it needs no padding.
        if not all(is_flag for _, is_flag in varying):
            along[axis] = [key for key, _ in varying]
    for axis, keys in along.items():
        of_table = sizes.MATURITIES if any(name == "maturity" for _, name in keys) else sizes.STRIKES
        lengths[axis] = sizes.padded_length(shape[axis], sizes.LISTS if len(along) == 1 else of_table)
    growth = math.prod(length / shape[axis] for axis, length in lengths.items())
    if growth * math.prod(shape) > _LARGEST_ON_LADDERS:
        lengths = {axis: sizes.padded_length(shape[axis], ()) for axis in lengths}
    return [
        (key, axis, length) for axis, length in lengths.items() if length > shape[axis] for key in along[axis]
    ]


def cut(results: Any, shape: tuple[int, ...]) -> Any:
    """The results of a padded book, on the device, with their leading axes cut to `shape`."""
    if not shape or jax.tree.leaves(results)[0].shape[: len(shape)] == shape:
        return results
    if math.prod(shape) <= _LARGEST_CUT_ON_HOST and next(_count_of_calls(shape)) < _OFTEN:
        return jax.device_put(cut_on_host(results, shape))
    return _cut_on_device(results, shape)


def cut_on_host(results: Any, shape: tuple[int, ...]) -> Any:
    """As `cut`, but in NumPy, which waits for the results."""
    index: Any = (*map(slice, shape), ...)
    return jax.tree.map(lambda leaf: np.asarray(leaf)[index], results)


@functools.partial(jax.jit, static_argnums=1)
def _cut_on_device(results: Any, shape: tuple[int, ...]) -> Any:
    return jax.tree.map(lambda leaf: leaf[tuple(map(slice, shape))], results)


@functools.lru_cache(maxsize=32)
def _count_of_calls(shape: tuple[int, ...]) -> "itertools.count[int]":
    return itertools.count()
