"""The entry points. Each hands the driver a small compiled program: what it wants of one attempt."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax._core.rules import is_concrete
from levyjax.contracts.base import Contract
from levyjax.methods.base import Estimate, Markets, Method
from levyjax.models.base import Model
from levyjax.pricing.attempt import attempt, with_expired
from levyjax.pricing.choice import choose_method
from levyjax.pricing.driver import run
from levyjax.pricing.problem import Problem
from levyjax.pricing.status import BROKEN_RULE, Evaluation, status_of
from levyjax.pricing.validation import check

Result = TypeVar("Result")


def price(model: Model, contract: Contract, market: Markets, method: Method | None = None) -> Array:
    """The price of each option, in the shape that the contract's and the market's fields broadcast to.

    Bad input raises `ValueError`, or gives NaN in its entry under tracing. A pairing that the method cannot
    price raises `TypeError`. A price that misses the default tolerance is refined, and one with no digits
    is NaN. If it stays inaccurate there is an `AccuracyWarning`; under `jit` and `vmap`, ask `evaluate`.

    >>> model = lj.CGMY(C=2.0, G=5.0, M=10.0, Y=0.5)
    >>> options = lj.European(strike=[130, 200], maturity=0.5)
    >>> print(np.round(lj.price(model, options, lj.Market(spot=100, rate=0.03)), 4))
    [3.6628 0.1764]
    """
    return run(_price, Problem(model, contract, market, method))


def price_with_error(
    model: Model, contract: Contract, market: Markets, method: Method | None = None
) -> Estimate:
    """`price`, and an estimate of each price's absolute error.

    >>> price, error = lj.price_with_error(lj.NIG(10, -4, 0.4), lj.European(100, 1), lj.Market(100))
    >>> bool(error < 1e-9 * price)
    True
    """
    return run(_price_with_error, Problem(model, contract, market, method))


def evaluate(model: Model, contract: Contract, market: Markets, method: Method | None = None) -> Evaluation:
    """`price_with_error`, and each price's `Status`.

    The status takes the place of `price`'s warnings and of its errors for bad numbers, so the result is the
    same in an eager call and under `jit`, `vmap` and `grad`.

    >>> def statuses(strike):
    ...     return lj.evaluate(lj.NIG(10, -4, 0.4), lj.European(strike, 1), lj.Market(100)).status
    >>> [lj.Status(code).name for code in jax.jit(statuses)(np.array([100, -1])).tolist()]
    ['OK', 'INVALID']
    """
    return run(_evaluate, Problem(model, contract, market, method), quiet=True)


@compiled
def _price(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Array, Array]:
    result, miss = attempt(model, contract, market, method, wants="price")
    return result.price, miss


@compiled
def _price_with_error(
    model: Model, contract: Contract, market: Markets, method: Method
) -> tuple[Estimate, Array]:
    return attempt(model, contract, market, method, wants="price")


@compiled
def _evaluate(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Evaluation, Array]:
    result, miss = attempt(model, contract, market, method, wants="all")
    return Evaluation(*result, status_of(result.price, miss)), miss


def estimate(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Estimate, Array]:
    """One attempt by this very method, and where the input is valid. For code that judges errors itself."""
    (price, error), miss = _price_with_error(model, contract, market, method)
    return Estimate(with_expired(price, model, contract, market, method), error), miss != BROKEN_RULE


def run_checked(
    function: Callable[..., tuple[Result, Array]],
    model: Model,
    contract: Contract,
    market: Markets,
    method: Method | None,
) -> Result:
    """Call a compiled function that returns its result and whether the input was valid; raise if not."""
    method = choose_method(model, contract, method, market)
    result, valid = function(model, contract, market, method)
    # The compiled code has tested the rules already, so the host goes through them only to explain.
    if is_concrete(valid) and not np.asarray(valid).all():
        check(model, contract, market, method)
    return result
