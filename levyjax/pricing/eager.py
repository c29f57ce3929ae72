"""Attempts on numbers that the host can read, so that it groups, pads and picks the options itself."""

import contextlib
import operator
from typing import TypeVar

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec, Sharding

from levyjax.methods.base import Method, plan_of
from levyjax.models.base import Model
from levyjax.pricing.blocks import in_blocks, is_huge
from levyjax.pricing.book import Book
from levyjax.pricing.groups import in_groups
from levyjax.pricing.padding import cut_on_host, padded
from levyjax.pricing.problem import Answer, Program
from levyjax.pricing.status import improves

Results = TypeVar("Results")

# Up to this size a book without solves is retried whole, so that which options missed compiles nothing.
_LARGEST_RETRIED_WHOLE = 320


def in_parts(
    program: Program[Results], model: Model, book: Book, method: Method, sized: bool
) -> Answer[Results]:
    """One attempt at the whole book, in NumPy. Unless the method is `sized`, each part gets its own sizes."""

    def run(part: Book) -> Answer[Results]:
        attempt = method if sized else next(plan_of(method, model, *part.arguments).attempts)
        contract, market = padded(part)
        return program(model, contract, market, attempt)

    shared = plan_of(method, model, *book.arguments).shared
    if shared is not None:
        # A group has been padded already, which a book of no shape is not again.
        return in_groups(lambda *group: run(Book(group, ())), book, shared)
    if is_huge(book):
        return in_blocks(lambda block: in_parts(program, model, block, method, sized), book)
    return cut_on_host(run(book), book.shape)


def retry(
    program: Program[Results], model: Model, book: Book, finer: Method, answer: Answer[Results]
) -> Answer[Results]:
    """The answer, with a finer attempt's for the options that miss by less there."""
    answer = jax.tree.map(np.array, answer)
    missed = answer[1] > 0
    small = missed.size <= _LARGEST_RETRIED_WHOLE and plan_of(finer, model, *book.arguments).shared is None
    if small or not book.shape:
        found = jax.tree.map(operator.itemgetter(missed), in_parts(program, model, book, finer, sized=True))
    else:
        part = book.only(missed)
        found = in_parts(program, model, part, finer, sized=True)
        found = found if part.shape else jax.tree.map(lambda leaf: leaf[None], found)
    better = improves(found[1], answer[1][missed])
    mended = np.zeros_like(missed)
    mended[missed] = better
    for old, new in zip(jax.tree.leaves(answer), jax.tree.leaves(found), strict=True):
        old[mended] = new[better]
    return answer


def sharding_of(book: Book) -> Sharding | None:
    """Where the results belong: with the largest field that is held on devices, if any is."""
    fields = [field for field in book.fields().values() if isinstance(field, jax.Array)]
    if not fields:
        return None
    field = max(fields, key=lambda field: field.size)
    if not isinstance(field.sharding, NamedSharding):
        return field.sharding
    leading = [None] * (len(book.shape) - field.ndim)
    return NamedSharding(field.sharding.mesh, PartitionSpec(*leading, *field.sharding.spec))


def working_on(home: Sharding | None) -> contextlib.AbstractContextManager[object]:
    """Runs programs on the device that holds the book, if a single one does."""
    if home is None or len(home.device_set) > 1:
        return contextlib.nullcontext()
    return jax.default_device(*home.device_set)
