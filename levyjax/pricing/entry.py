"""The entry point: checks the input, picks the method, and prices."""

import contextlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import levyjax.pricing.validation as rules
from levyjax._core.programs.compiled import compiled, is_eager
from levyjax._core.promotion import standard_promotion
from levyjax._core.rules import is_concrete
from levyjax.contracts.base import Contract
from levyjax.expiry.limits import with_limits
from levyjax.expiry.payments import LOOKS
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate, Method
from levyjax.models.base import Model
from levyjax.numerics.derivatives import held
from levyjax.pricing.book import Book
from levyjax.pricing.direct import INVALID, Program, run_directly
from levyjax.pricing.groups import in_rows
from levyjax.pricing.plans import Problem
from levyjax.pricing.plans import choose_method as choose_method
from levyjax.pricing.refinement import doubt_of, has_no_digits
from levyjax.pricing.validation import Markets as Markets


def price(model: Model, contract: Contract, market: Markets, method: Method | None = None) -> Array:
    """The price of each option, in the shape that the contract's and the market's fields broadcast to.

    Bad input raises `ValueError`, or gives NaN in its entry under tracing. A pairing that the
    method cannot price raises `TypeError`. Outside tracing, a price that the default method finds
    poor is refined, and comes with an `AccuracyWarning` if it stays so. One with no digits is NaN.

    >>> model = lj.CGMY(C=2.0, G=5.0, M=10.0, Y=0.5)
    >>> options = lj.European(strike=[130, 200], maturity=0.5)
    >>> print(np.round(lj.price(model, options, lj.Market(spot=100, rate=0.03)), 4))
    [3.6628 0.1764]
    """
    return run_book(_price, model, contract, market, method)


def price_with_error(
    model: Model, contract: Contract, market: Markets, method: Method | None = None
) -> Estimate:
    """`price`, and an estimate of each price's absolute error.

    >>> price, error = lj.price_with_error(lj.NIG(10, -4, 0.4), lj.European(100, 1), lj.Market(100))
    >>> bool(error < 1e-9 * price)
    True
    """
    return run_book(_price_with_error, model, contract, market, method)


def run_book(
    program: Program, model: Model, contract: Contract, market: Markets, method: Method | None
) -> Any:
    """The results of a compiled function that gives them and each option's doubt, as `assess` does."""
    market = tuple(market) if isinstance(market, list) else market
    if is_eager():
        return run_directly(program, Problem(model, contract, market, method))
    method = _settled_under_grad(model, contract, market, choose_method(model, contract, method, market))
    results, doubt = _run_traced(program, model, contract, market, method)
    # Outside `jit`, `grad` leaves numbers that it does not differentiate readable.
    if is_concrete(doubt) and (np.asarray(doubt) == INVALID).any():
        rules.check(model, contract, market, method)
    return results


def _settled_under_grad(model: Model, contract: Contract, market: Markets, method: Method) -> Method:
    """Outside `jit`, derivatives are taken at known numbers, so a costly method compiles one size."""
    leaves, structure = jax.tree.flatten((model, contract, market))
    known = [leaf.to_concrete_value() if isinstance(leaf, jax.core.Tracer) else leaf for leaf in leaves]
    if not all(value is not None and is_concrete(value) for value in known):
        return method
    # A function of the user's may close over a tracer, which is not among the leaves.
    with jax.core.eval_context(), standard_promotion(), contextlib.suppress(jax.errors.JAXTypeError):
        problem = jax.device_get(jax.tree.unflatten(structure, known))
        costly = 0 not in rules.shape_of(*problem) and method.shared(*problem) is not None
        method = method.settled(*problem) if costly else method
    return method


def _run_traced(program: Program, model: Model, contract: Contract, market: Markets, method: Method) -> Any:
    """Where the model alone is traced, the host can still group options, and settle what never reads it."""
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves((contract, market))):
        return program(model, contract, market, method)
    book = Book((contract, market), rules.shape_of(model, contract, market))
    if 0 in book.shape:
        return program(model, contract, market, method)
    shared = method.shared(model, contract, market)
    with contextlib.suppress(jax.errors.JAXTypeError), standard_promotion():  # It read a tracer.
        method = method.settled(model, contract, market)
    if shared is None or not book.shape:
        return program(model, contract, market, method)
    return in_rows(lambda *rows: program(model, *rows, method), book, shared)


def run_checked(
    function: Any, model: Model, contract: Contract, market: Markets, method: Method | None
) -> Any:
    """Call a compiled function that returns its result and whether the input was valid; raise if not."""
    market = tuple(market) if isinstance(market, list) else market
    method = choose_method(model, contract, method, market)
    result, valid = function(model, contract, market, method)
    # The compiled code has tested the rules already, so the host goes through them only to explain.
    if is_concrete(valid) and not np.asarray(valid).all():
        rules.check(model, contract, market, method)
    return result


def estimate(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Estimate, Array]:
    """The method's estimate with NaN wherever a rule is broken, and where none is. To be traced."""
    result, doubt = assess(model, contract, market, method)
    return result, doubt != INVALID


def assess(
    model: Model,
    contract: Contract,
    market: Markets,
    method: Method,
    limits: Callable[[Array, Model, Contract, Markets, int], Array] | None = with_limits,
) -> tuple[Estimate, Array]:
    """The method's estimate, and each option's doubt: zero if its price is good. To be traced.

    A price is NaN where a rule is broken or it has no digits. `limits` gives expired options their
    derivatives, and is None where there are known to be none.
    """
    model_valid, valid = rules.validity(model, contract, market, method)
    if not valid.size:
        return Estimate(jnp.zeros(valid.shape), jnp.zeros(valid.shape)), jnp.zeros(valid.shape)
    markets = jax.tree.map(rules.sanitised, market, is_leaf=lambda x: isinstance(x, Market))
    problem = model, rules.sanitised(contract), markets
    price, error, evident = method.judged(*problem)
    if limits is not None:
        # A user's payoff may need as long a path as simulation shows it.
        price = limits(price, *problem, getattr(method, "_fewest_looks", LOOKS))
    price = jnp.where(has_no_digits(held(Estimate(price, evident)), method, *problem), jnp.nan, price)
    doubt = jnp.where(valid, doubt_of(held(Estimate(price, evident)), method, *problem), INVALID)
    # The product makes a bad model's gradients NaN too, where a selection would make them zero.
    poison = jnp.where(model_valid, 1.0, jnp.nan)
    result = Estimate(*(jnp.where(valid | ~model_valid, part * poison, jnp.nan) for part in (price, error)))
    return result, jax.lax.stop_gradient(doubt)


@compiled
def _price(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Array, Array]:
    result, doubt = assess(model, contract, market, method)
    return result.price, doubt


_price_with_error = compiled(assess)
