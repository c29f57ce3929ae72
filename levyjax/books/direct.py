"""A call on concrete numbers, for which the host can choose sizes, group options and look at the answer."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from levyjax.books import rules
from levyjax.books.book import Book
from levyjax.books.groups import in_groups
from levyjax.books.padding import cut, cut_on_host, padded
from levyjax.books.plans import Problem, planned
from levyjax.books.refinement import refine
from levyjax.checks import is_concrete
from levyjax.methods.base import Method

# A compiled function of (model, contract, market, method). It gives results that start with the book's
# axes, and each option's doubt: `INVALID` if it breaks a rule, and else as `refinement.doubt_of` says.
Program = Callable[..., tuple[Any, Array]]
INVALID = -1.0


def run_directly(program: Program, asked: Problem) -> Any:
    """The program's results. Bad input raises, and a default method's poor answers are refined."""
    problem, plan, in_numpy = planned(asked)
    model, contract, market, method = problem
    book = Book((contract, market), plan.shape)
    watched = (asked.method is None or _has_no_settings(method)) and not method.trusted(model, contract)
    if 0 in book.shape or not (in_numpy or all(map(_is_numpy, book.fields().values()))):
        return _run_in_place(program, problem, book, watched)

    shared = method.shared(model, contract, market)
    if shared is not None and plan.host_can_check(problem):
        rules.check(*problem)  # Before anything costly is done.
    method = method.settled(model, contract, market)
    if shared is not None:
        results, doubt = in_groups(lambda *group: program(model, *group, method), book, shared)
        answer = jax.device_put(results)
    else:
        results, doubt = program(model, *padded(book), method)
        answer = cut(results, book.shape)
        # The host checks while the device works.
        if not (watched or doubt.is_ready()) and plan.host_can_check(problem):
            rules.check(*problem)
            return answer
    if np.asarray(doubt).any():
        first = cut_on_host((results, doubt), book.shape)
        return jax.device_put(_settle_doubts(program, model, book, method, first, watched))
    return answer


def _run_in_place(program: Program, problem: Problem, book: Book, watched: bool) -> Any:
    """For a book on an accelerator or on several devices, which comes to the host only if it has a fault."""
    results, doubt = program(*problem)
    if not (is_concrete(doubt) and doubt.size and doubt.any()):
        return results
    book = book._replace(arguments=jax.device_get(book.arguments))
    first = jax.device_get((results, doubt))
    mended = _settle_doubts(program, problem.model, book, problem.method, first, watched)
    return jax.device_put(mended, jax.tree.map(lambda result: result.sharding, results))


def _settle_doubts(
    program: Program, model: Any, book: Book, method: Method, first: Any, watched: bool
) -> Any:
    results, doubt = first
    if (doubt == INVALID).any():
        contract, market = book.arguments
        rules.check(model, contract, market, method)
    if not watched:
        return results
    return refine(functools.partial(_run_on_host, program, model), model, book, method, first)


def _run_on_host(program: Program, model: Any, book: Book, method: Method) -> tuple[Any, np.ndarray]:
    shared = method.shared(model, *book.arguments)
    method = method.settled(model, *book.arguments)
    if shared is None:
        return cut_on_host(program(model, *padded(book), method), book.shape)
    return in_groups(lambda *group: program(model, *group, method), book, shared)


def _has_no_settings(method: Method) -> bool:
    """Whether the caller named the method but chose none of its sizes, and so left them to levyjax."""
    values = ((getattr(method, field.name), field.default) for field in dataclasses.fields(method))
    return all(value is default or (np.isscalar(value) and value == default) for value, default in values)


def _is_numpy(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic)
