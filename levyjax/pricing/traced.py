"""Attempts inside the caller's `jit`, `vmap` or `grad`, where the program itself groups and picks options."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from levyjax._core.branches import only_if
from levyjax._core.chunks import SIDE_BY_SIDE, on_accelerator
from levyjax._core.entrywise import DIRECTIONS, entrywise
from levyjax._core.programs.compiled import compiled
from levyjax._core.promotion import standard_promotion
from levyjax._core.sharding import varying_as
from levyjax._core.tracing import is_vmapped
from levyjax.contracts.base import Contract
from levyjax.methods.base import Markets, Method, has_settings, plan_of
from levyjax.models.base import Model
from levyjax.pricing.attempt import with_expired
from levyjax.pricing.book import Book
from levyjax.pricing.groups import in_rows, in_windows, may_share_more
from levyjax.pricing.problem import Answer, Problem, Program
from levyjax.pricing.status import improves
from levyjax.pricing.validation import shape_of

Results = TypeVar("Results")

# Each attempt adds its whole time to compile, whether or not it runs.
_ATTEMPTS_HELD = 2
# A finer attempt has few options and no reverse mode, so it is differentiated in up to this many directions,
# where its Jacobian would outweigh all else in memory.
_DIRECTIONS_OF_FINER = 64
# Under `vmap`, the options that are priced at a time: few enough for a CPU's cache, or enough to fill a GPU.
_AT_ONCE_ON_CPU, _AT_ONCE_ON_ACCELERATOR = 2**9, 2**16


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Job:
    program: Program[Any]
    grouped: bool = False
    """The host has put the options that share a solve in one row."""
    vmapped: bool = False
    """A `vmap` is on its way, which derivatives must leave room for."""


def both_attempts(program: Program[Results], problem: Problem) -> Answer[Results]:
    """The first attempt, and a finer one that runs only on the options that miss."""
    model, contract, market, method = problem
    if 0 in shape_of(model, contract, market):
        return program(*problem)
    with standard_promotion():
        attempts = plan_of(method, model, contract, market).attempts
        held = tuple(itertools.islice(attempts, 1 if has_settings(method) else _ATTEMPTS_HELD))
    return with_attempts(program, problem, held)


def with_attempts(
    program: Program[Results], problem: Problem, attempts: tuple[Method, ...]
) -> Answer[Results]:
    """The answer of these attempts, in turn."""
    model, contract, market, method = problem
    book = Book((contract, market), shape_of(model, contract, market))
    job = _Job(program, vmapped=any(map(is_vmapped, jax.tree.leaves(problem))))
    shared = plan_of(method, model, contract, market).shared
    if shared is None or not book.shape or any(isinstance(x, jax.Array) for x in book.fields().values()):
        return _in_turn(job, model, contract, market, attempts)
    # The options are known although the model is not, so the host can still group them.
    job = dataclasses.replace(job, grouped=True)
    return in_rows(lambda contract, market: _in_turn(job, model, contract, market, attempts), book, shared)


def retry(
    program: Program[Results], problem: Problem, finer: Method, answer: Answer[Results]
) -> Answer[Results]:
    """The answer, with a finer attempt's for the options that miss by less there."""
    return _retried(_Job(program), problem._replace(method=finer), answer)


@compiled
def with_limits(
    results: Results, model: Model, contract: Contract, market: Markets, method: Method
) -> Results:
    """The results, of which the first is the price, with its derivatives at expiry."""
    (price, *others), layout = jax.tree.flatten(results)
    return jax.tree.unflatten(layout, [with_expired(price, model, contract, market, method), *others])


@compiled
def _in_turn(
    job: _Job, model: Model, contract: Contract, market: Markets, attempts: tuple[Method, ...]
) -> Any:
    def whole(book: Book, model: Model, attempts: tuple[Method, ...]) -> Any:
        (contract, market), answer = book.arguments, _first(job, model, book, attempts[0])
        for finer in attempts[1:]:
            answer = _retried(job, Problem(model, contract, market, finer), answer)
        return answer

    book = Book((contract, market), shape_of(model, contract, market))
    if not all(isinstance(length, int) for length in book.shape):  # As in `jax.export`, for any length.
        return job.program(model, contract, market, attempts[0])
    if plan_of(attempts[0], model, contract, market).shared is None:
        at_once = _AT_ONCE_ON_ACCELERATOR if on_accelerator() else _AT_ONCE_ON_CPU
    else:
        at_once = SIDE_BY_SIDE * math.prod(book.shape) if on_accelerator() else 1
    # A user's method may have been written for the one shape that it gets under `vmap`.
    any_shape = all(type(attempt).__module__.startswith("levyjax.") for attempt in attempts)
    directions = DIRECTIONS if job.vmapped and any_shape else 0
    return _over(
        whole, book, model, attempts, most_directions=directions, at_once=at_once, any_shape=any_shape
    )


def _first(job: _Job, model: Model, book: Book, method: Method) -> Any:
    def as_shaped(book: Book, model: Model, method: Method) -> Any:
        return _run(job, model, method, *book.arguments)

    def by_value(book: Book, model: Model, method: Method) -> Any:
        run = functools.partial(_run, job, model, method)
        return in_windows(run, book, shared, width, jnp.ones(book.shape, bool))

    _, shared, width, _ = plan_of(method, model, *book.arguments)
    if job.grouped or shared is None or width == 1 or not may_share_more(book, shared):
        return as_shaped(book, model, method)
    return _over(by_value, book, model, method, most_directions=DIRECTIONS, reversible=as_shaped)


@compiled
def _retried(job: _Job, problem: Problem, answer: Any) -> Any:
    model, contract, market, finer = problem
    (_, shared, width, _), shape = plan_of(finer, model, contract, market), answer[1].shape
    kinds = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), answer)

    def nothing(book: Book, *_: object) -> Any:
        blank = jnp.zeros(shape, bool), jax.tree.map(jnp.zeros_like, kinds)
        return varying_as(blank, book.arguments)

    def betterments(book: Book, model: Model, finer: Method) -> Any:
        *terms, miss = book.arguments
        run = functools.partial(_run, job, model, finer)
        found = in_windows(run, Book(tuple(terms), shape), shared, width, miss > 0)
        better = improves(found[1], miss)
        # What is not kept may have NaN for derivatives, which reverse mode would spread.
        return better, jax.tree.map(lambda leaf: _chosen(better, leaf, jnp.zeros_like(leaf)), found)

    def mended(answer: Any) -> Any:
        book = Book((contract, market, jax.lax.stop_gradient(answer[1])), shape)
        better, found = _over(
            betterments, book, model, finer, most_directions=_DIRECTIONS_OF_FINER, reversible=nothing
        )
        return jax.tree.map(functools.partial(_chosen, better), found, answer)

    return only_if(answer[1] > 0, mended, answer)


def _run(job: _Job, model: Model, method: Method, contract: Contract, market: Markets) -> Any:
    return job.program(model, contract, market, method)


def _chosen(mask: jax.Array, new: jax.Array, old: jax.Array) -> jax.Array:
    return jnp.where(mask.reshape(mask.shape + (1,) * (new.ndim - mask.ndim)), new, old)


def _over(
    function: Callable[..., Results],
    book: Book,
    *common: object,
    reversible: Callable[..., Results] | None = None,
    **options: Any,
) -> Results:
    """`entrywise`, for functions of a book and of what its options have in common."""
    keys, fields = zip(*book.fields().items(), strict=True)

    def on_fields(function: Callable[..., Results]) -> Callable[[list[jax.Array], Any], Results]:
        def run(fields: list[jax.Array], others: Any) -> Results:
            arguments = Book(others[0], ()).with_fields(dict(zip(keys, fields, strict=True)))
            return function(Book(arguments, np.broadcast_shapes(*map(jnp.shape, fields))), *others[1:])

        return run

    others = book.with_fields(dict.fromkeys(keys)), *common
    stand_in = reversible and on_fields(reversible)
    return entrywise(on_fields(function), list(fields), others, reversible=stand_in, **options)
