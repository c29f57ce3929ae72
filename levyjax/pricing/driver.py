"""The driver: it chooses the method, runs its cheapest attempt, and runs finer ones on the options that miss.

Where the numbers can be read it compiles each attempt when that is needed, and then raises or warns. Inside
`jit` or `vmap` it leaves that loop to `traced`, which holds two attempts in the caller's program.
"""

import functools
import itertools
from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from levyjax._core.promotion import standard_promotion
from levyjax._core.rules import is_concrete
from levyjax._core.tracing import eval_context, is_eager, known_values
from levyjax.methods.base import Method, has_settings, plan_of
from levyjax.pricing import eager, traced
from levyjax.pricing.blocks import is_huge
from levyjax.pricing.book import Book
from levyjax.pricing.lengths import with_padded_lists
from levyjax.pricing.padding import cut, cut_on_host, padded
from levyjax.pricing.problem import Answer, Problem, Program, prepared, with_method
from levyjax.pricing.status import BROKEN_RULE, warn_of
from levyjax.pricing.validation import check, shape_of

Results = TypeVar("Results")

# Ends a user's list of attempts that would go on for ever.
_MOST_ATTEMPTS = 9


def run(program: Program[Results], asked: Problem, quiet: bool = False, for_greeks: bool = False) -> Results:
    """The program's results, each from the attempt that missed by least. The first of them is the price.

    If `quiet`, nothing is raised or warned of for an option's numbers. `for_greeks` says that the program
    takes derivatives itself.
    """
    if isinstance(asked.market, list):
        asked = asked._replace(market=tuple(asked.market))
    if is_eager() and (results := _run_eagerly(program, asked, quiet, for_greeks)) is not None:
        return results
    problem = with_method(asked)
    if (results := _run_under_grad(program, problem, quiet)) is None:
        results, miss = traced.both_attempts(program, problem)
        if not quiet and is_concrete(miss):
            _raise_if_broken(problem, np.asarray(miss))
    return results if for_greeks else traced.with_limits(results, *problem)


def _run_eagerly(program: Program[Results], asked: Problem, quiet: bool, for_greeks: bool) -> Results | None:
    """None if the book lies on several processes, so that none of them can read it."""
    given, known, in_numpy = prepared(asked)
    if 0 in known.shape:
        return program(*given)[0]
    if not (in_numpy or all(map(is_concrete, jax.tree.leaves(given)))):
        return None
    model, contract, market = with_padded_lists(*given, for_greeks)
    book, method = Book((contract, market), known.shape), given.method
    plan, home = plan_of(method, model, contract, market), None if in_numpy else eager.sharding_of(book)

    if plan.shared is not None or (home is None and is_huge(book)):
        book = book if in_numpy else book._replace(arguments=jax.device_get(book.arguments))
        if not quiet and known.host_can_check(given):
            check(*given)  # Before anything costly is done.
        with eager.working_on(home):
            answer = eager.in_parts(program, model, book, method, sized=False)
    elif home is not None:
        # A large book stays on its devices, and is fetched only if it has a fault.
        results, miss = program(model, contract, market, next(plan.attempts))
        if not miss.any():
            return results
        answer, book = (
            jax.device_get((results, miss)),
            book._replace(arguments=jax.device_get(book.arguments)),
        )
    else:
        contract, market = padded(book)
        whole, miss = program(model, contract, market, next(plan.attempts))
        results = cut(whole, book.shape)
        if (plan.reliable or not _is_judged(method)) and not miss.is_ready() and known.host_can_check(given):
            if not quiet:
                check(*given)  # While the device works.
            return results
        if not np.asarray(miss).any():
            return results
        answer = cut_on_host((whole, miss), book.shape)

    if not quiet:
        _raise_if_broken(given, answer[1])
    (contract, market), retry = book.arguments, functools.partial(eager.retry, program, model, book)
    with eager.working_on(home):
        return jax.device_put(_refined(retry, Problem(model, contract, market, method), answer, quiet), home)


def _run_under_grad(program: Program[Results], problem: Problem, quiet: bool) -> Results | None:
    """Outside `jit`, derivatives are taken at numbers that can be read. None if they cannot be."""
    leaves, structure = jax.tree.flatten(problem)
    if is_eager() or (values := known_values(leaves)) is None or 0 in shape_of(*problem[:3]):
        return None
    known = jax.tree.unflatten(structure, values)
    try:
        # A costly method then compiles one size. Others must see which of their numbers have derivatives.
        costly = plan_of(known.method, *known[:3]).shared is not None
        first = _attempt(0, known, None) if costly else next(plan_of(problem.method, *problem[:3]).attempts)
    except (jax.errors.JAXTypeError, jax.errors.UnexpectedTracerError):
        return None  # A function of the user's closes over a tracer, which is not among the leaves.
    answer = traced.with_attempts(program, problem, (first or problem.method,))
    if known_values([answer[1]]) is None:
        return None
    if not quiet:
        _raise_if_broken(known, _read(answer))
    return _refined(functools.partial(traced.retry, program, problem), known, answer, quiet)


def _refined(
    retry: Callable[[Method, Answer[Results]], Answer[Results]],
    known: Problem,
    answer: Answer[Results],
    quiet: bool,
) -> Results:
    """The results, once `retry` has given each finer attempt the options that still miss."""
    for number in range(1, _MOST_ATTEMPTS):
        missed = _read(answer) > 0
        if (
            not missed.any()
            or has_settings(known.method)
            or (finer := _attempt(number, known, missed)) is None
        ):
            break
        answer = retry(finer, answer)
    if not quiet and _is_judged(known.method):
        warn_of(_read(answer), known.method)
    return answer[0]


def _raise_if_broken(known: Problem, miss: np.ndarray) -> None:
    """The program has tested the rules, so the host goes through them only to name the one that failed."""
    if (miss == BROKEN_RULE).any():
        with eval_context():
            check(*known)


def _attempt(number: int, known: Problem, chosen: np.ndarray | None) -> Method | None:
    """The attempt of this number, sized for the chosen options, if the method has so many."""
    book = Book((known.contract, known.market), () if chosen is None else chosen.shape)
    with eval_context(), standard_promotion():
        plan = plan_of(known.method, known.model, *(book if chosen is None else book.only(chosen)).arguments)
        return next(itertools.islice(plan.attempts, number, None), None)


def _read(answer: Answer[Results]) -> np.ndarray:
    miss = answer[1]
    return np.asarray(miss if is_concrete(miss) else miss.to_concrete_value())


def _is_judged(method: Method) -> bool:
    """A user's method that states no tolerance says nothing of sizes that its caller chose."""
    return type(method).allowed_error is not Method.allowed_error or not has_settings(method)
