"""Books so large that the host sends them through in blocks, and holds nothing but the results."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from levyjax.pricing.book import Book

# A whole book works in about twenty numbers an option, which at this size is 700 MB.
_LARGEST_WHOLE = 2**22
# Large enough that the work on a block's maturities and its dispatch are a few per cent of its time.
_BLOCK = 2**18


def is_huge(book: Book) -> bool:
    """Whether the book should go in blocks."""
    return math.prod(book.shape) > _LARGEST_WHOLE


def in_blocks(function: Callable[[Book], Any], book: Book) -> Any:
    """The function's results for the whole book, in NumPy, from equal slices of its longest axis."""
    length, rank = max(book.shape), len(book.shape)
    axis, width = book.shape.index(length), max(length * _BLOCK // math.prod(book.shape), 1)
    fields = {key: value[(None,) * (rank - value.ndim)] for key, value in book.fields().items() if value.ndim}
    shape = (*book.shape[:axis], width, *book.shape[axis + 1 :])
    results = None
    # The last block overlaps the one before, so that one program serves all.
    for start in (*range(0, length - width, width), length - width):
        place = (*[slice(None)] * axis, slice(start, start + width))
        cut = {key: value[place] for key, value in fields.items() if value.shape[axis] > 1}
        found = function(Book(book.with_fields(cut), shape))
        if results is None:
            results = jax.tree.map(lambda leaf: np.empty(book.shape + leaf.shape[rank:], leaf.dtype), found)
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(found), strict=True):
            whole[place] = part
    return results
