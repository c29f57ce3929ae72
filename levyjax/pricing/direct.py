"""A call on concrete numbers, for which the host can choose sizes, group options and look at the answer."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import levyjax.pricing.validation as rules
from levyjax._core.rules import is_concrete
from levyjax.methods.base import Method
from levyjax.pricing.blocks import in_blocks, is_huge
from levyjax.pricing.book import Book
from levyjax.pricing.groups import in_groups
from levyjax.pricing.lengths import with_padded_lists
from levyjax.pricing.padding import cut, cut_on_host, padded
from levyjax.pricing.plans import Problem, planned
from levyjax.pricing.refinement import refine, warn_of

# A compiled function of (model, contract, market, method). It gives results that start with the book's
# axes, and each option's doubt: `INVALID` if it breaks a rule, and else as `refinement.doubt_of` says.
Program = Callable[..., tuple[Any, Any]]
INVALID = -1.0


def run_directly(program: Program, asked: Problem) -> Any:
    """The program's results. Bad input raises, and poor answers are refined or come with a warning."""
    problem, plan, in_numpy = planned(asked)
    greeks = "greeks" in getattr(program, "__name__", "")
    (model, contract, market), method = with_padded_lists(*problem, greeks), problem.method
    own = problem
    problem = Problem(model, contract, market, method)
    book = Book((contract, market), plan.shape)
    refining = asked.method is None or _has_no_settings(method)
    if 0 in book.shape or not (in_numpy or all(map(_is_numpy, book.fields().values()))):
        return _run_in_place(program, own, refining, Book(own[1:3], plan.shape))

    if refining:
        method = method.first_attempt(model)
        problem = Problem(model, contract, market, method)
    if method.shared(model, contract, market) is not None or is_huge(book):
        if plan.host_can_check(own):
            rules.check(*own)  # Before anything costly is done.
        first = _run_on_host(program, model, book, method)
        if (first[1] == INVALID).any():
            rules.check(*own)
        return jax.device_put(_settle_doubts(program, problem, refining, book, first))

    settled = method.settled(model, contract, market)
    results, doubt = program(model, *padded(book), settled)
    answer = cut(results, book.shape)
    must_look = (refining or _states_allowed_error(method)) and not settled.trusted(model, contract)
    if not (must_look or doubt.is_ready()) and plan.host_can_check(own):
        rules.check(*own)  # While the device works.
    elif np.asarray(doubt).any():
        first = cut_on_host((results, doubt), book.shape)
        if (first[1] == INVALID).any():
            rules.check(*own)
        return jax.device_put(_settle_doubts(program, problem, refining, book, first))
    return answer


def _run_in_place(program: Program, problem: Problem, refining: bool, book: Book) -> Any:
    """For a large book on an accelerator, or one on several devices. It is fetched only if it has a fault."""
    results, doubt = program(*problem)
    if not (is_concrete(doubt) and doubt.size and doubt.any()):
        return results
    book = book._replace(arguments=jax.device_get(book.arguments))
    mended = _settle_doubts(program, problem, refining, book, jax.device_get((results, doubt)))
    return jax.device_put(mended, jax.tree.map(lambda result: result.sharding, results))


def _run_on_host(program: Program, model: Any, book: Book, method: Method) -> tuple[Any, np.ndarray]:
    shared = method.shared(model, *book.arguments)
    if shared is None and is_huge(book):
        return in_blocks(lambda block: _run_on_host(program, model, block, method), book)
    if shared is None:
        return cut_on_host(program(model, *padded(book), method.settled(model, *book.arguments)), book.shape)
    # Each solve has its own sizes, so that an easy one does not pay for a hard one.
    return in_groups(lambda *group: program(model, *group, method.settled(model, *group)), book, shared)


def _settle_doubts(program: Program, problem: Problem, refining: bool, book: Book, first: Any) -> Any:
    results, doubt = first
    if (doubt == INVALID).any():
        rules.check(*problem)
    if refining and (doubt > 0).any():
        run = functools.partial(_run_on_host, program, problem.model)
        return refine(run, problem.model, book, problem.method, first)
    if _states_allowed_error(problem.method):
        warn_of(doubt, problem.method)
    return results


def _states_allowed_error(method: Method) -> bool:
    """If it does not, its `poor` only guides refinement, and says nothing of sizes that the caller chose."""
    return type(method).allowed_error is not Method.allowed_error


def _has_no_settings(method: Method) -> bool:
    """Whether the caller named the method but chose none of its sizes, and so left them to levyjax."""
    values = ((getattr(method, field.name), field.default) for field in dataclasses.fields(method))
    return all(value is default or (np.isscalar(value) and value == default) for value, default in values)


def _is_numpy(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic)
