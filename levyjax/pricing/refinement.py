"""What becomes of an answer that its own method calls poor: it is refined, or comes with a warning."""

import operator
import sys
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.methods.base import Estimate, Method
from levyjax.pricing.book import Book

# A price below its error is still of use as "next to nothing", until the error is this many times the aim.
_HOPELESS = 1e3
# Up to this size a vectorised book is refined whole, so that which options were poor compiles nothing.
_LARGEST_REFINED_WHOLE = 320
# Ends a chain of `refined` methods that would go on for ever.
_MOST_ROUNDS = 8


class AccuracyWarning(RuntimeWarning):
    """Some prices miss the accuracy that their method aims at, and were not mended by a finer one.

    `price_with_error` says by how much. A price with no correct digit is NaN.
    """


def has_no_digits(result: Estimate, method: Method, *problem: Any) -> Array:
    """Where the error is as large as the price, and far from what the method aims at. To be traced."""
    if not method.voids_lost_prices:
        return jnp.zeros((), bool)
    far_off = method.poor(Estimate(result.price, result.error / _HOPELESS), *problem)
    return far_off & ~(result.error < jnp.abs(result.price))


def doubt_of(result: Estimate, method: Method, *problem: Any) -> Array:
    """Zero for a good price, and the error of a poor one, which is infinite for NaN. To be traced."""
    error = jnp.nan_to_num(result.error, nan=jnp.inf, posinf=jnp.inf)
    return jnp.where(jnp.isnan(result.price), jnp.inf, jnp.where(method.poor(result, *problem), error, 0.0))


def refine(
    run: Callable[[Book, Method], tuple[Any, np.ndarray]],
    model: Any,
    book: Book,
    method: Method,
    first: tuple[Any, np.ndarray],
) -> Any:
    """Try ever finer methods on the doubtful options, and keep each option's least doubtful result.

    `run` gives a book's results and doubts in NumPy, as `first` holds those of `method`.
    """
    results, doubt = jax.tree.map(np.array, first)
    first_method = method
    for _ in range(_MOST_ROUNDS):
        poor = doubt > 0
        if not poor.any():
            break
        part = book.only(poor)
        # Settled for all the poor options, it is at least as fine as it was for any of them.
        if (finer := method.settled(model, *part.arguments).refined(model, *part.arguments)) is None:
            break
        method = finer
        whole = poor.size <= _LARGEST_REFINED_WHOLE and method.shared(model, *book.arguments) is None
        if whole or not book.shape:
            found, its_doubt = jax.tree.map(operator.itemgetter(poor), run(book, method))
        else:
            found, its_doubt = run(part, method)
            if not part.shape:
                found, its_doubt = jax.tree.map(lambda leaf: leaf[None], (found, its_doubt))
        # A negative doubt marks an option outside the finer method's domain.
        better = (its_doubt >= 0) & (its_doubt < doubt[poor])
        mended = np.zeros_like(poor)
        mended[poor] = better
        for old, new in zip(*map(jax.tree.leaves, [(results, doubt), (found, its_doubt)]), strict=True):
            old[mended] = new[better]
    warn_of(doubt, first_method)
    return results


def warn_of(doubt: np.ndarray, method: Method) -> None:
    """Say how many prices are poor, and how poor, at the line of the user's program that asked for them."""
    if not (doubt > 0).any():
        return
    doubt, method_name = np.maximum(doubt, 0), type(method).__name__
    lost, finite = np.isinf(doubt).sum(), doubt[np.isfinite(doubt)]
    details = [f"errors reach {finite.max():.1g}"] if finite.any() else []
    details += [f"{lost} of them may have no correct digit"] if lost else []
    first = f", the first at {np.argwhere(doubt)[0].tolist()}" if doubt.ndim else ""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("levyjax."):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"{np.count_nonzero(doubt)} of {doubt.size} prices miss the accuracy that {method_name} aims at"
        f"{first}: {' and '.join(details)}. See price_with_error, or pass a finer method.",
        AccuracyWarning,
        stacklevel=level,
    )
