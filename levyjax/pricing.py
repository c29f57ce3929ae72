"""The entry point: checks the input, picks the method, and prices."""

import dataclasses
import functools
import operator
from collections.abc import Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.checks import Rule, all_hold, common_shape, enforce, is_concrete
from levyjax.contracts.base import Contract
from levyjax.curves import accrued
from levyjax.market import Market
from levyjax.methods.base import Estimate, Method
from levyjax.methods.catalog import METHODS as METHODS
from levyjax.methods.catalog import select
from levyjax.models.base import Model
from levyjax.models.two_asset import TwoAssetModel
from levyjax.pytrees import compiled

Markets = Market | tuple[Market, Market]
Data = TypeVar("Data")


def price(model: Model, contract: Contract, market: Markets, method: Method | None = None) -> Array:
    """The price of each option, in the shape that the contract's and the market's fields broadcast to.

    Bad input raises `ValueError`, or gives NaN in its entry under tracing. A pairing that the
    method cannot price raises `TypeError`.

    >>> model = lj.CGMY(C=2.0, G=5.0, M=10.0, Y=0.5)
    >>> options = lj.European(strike=[130, 200], maturity=0.5)
    >>> print(np.round(lj.price(model, options, lj.Market(spot=100, rate=0.03)), 4))
    [3.6628 0.1764]
    """
    return run_checked(_price, model, contract, market, method)


def price_with_error(
    model: Model, contract: Contract, market: Markets, method: Method | None = None
) -> Estimate:
    """`price`, and an estimate of each price's absolute error.

    >>> price, error = lj.price_with_error(lj.NIG(10, -4, 0.4), lj.European(100, 1), lj.Market(100))
    >>> bool(error < 1e-9 * price)
    True
    """
    return run_checked(_price_with_error, model, contract, market, method)


def run_checked(
    function: Any, model: Model, contract: Contract, market: Markets, method: Method | None
) -> Any:
    """Call a compiled function that returns its result and whether the input was valid; raise if not."""
    market = tuple(market) if isinstance(market, list) else market
    method = choose_method(model, contract, method, market)
    result, valid = function(model, contract, market, method)
    # The compiled code has tested the rules already, so the host goes through them only to explain.
    if is_concrete(valid) and not np.asarray(valid).all():
        with np.errstate(all="ignore"):
            enforce(_model_rules(model))
            enforce(_entry_rules(model, contract, market, method))
    return result


def choose_method(
    model: Model, contract: Contract, method: Method | None = None, market: Markets | None = None
) -> Method:
    """The given method if it supports the pairing, or else the default one."""
    for name, value, kind in (("model", model, Model), ("contract", contract, Contract)):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be an instance of a levyjax {kind.__name__}, but is {value!r:.60}")
    if method is not None and not isinstance(method, Method):
        raise TypeError(f"method must be an instance such as Sinh(), but is {method!r:.60}")
    markets = market if isinstance(market, tuple) else (market,)
    features = (m.features for m in markets if isinstance(m, Market))
    return select(model, contract, functools.reduce(operator.or_, features, model.features), method)


def estimate(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Estimate, Array]:
    """The method's estimate with NaN wherever a rule is broken, and where none is. To be traced."""
    shape = _shape(model, contract, market)
    model_valid = jnp.all(all_hold(rule._replace(holds=jnp.all(rule.holds)) for rule in _model_rules(model)))
    valid = jnp.broadcast_to(model_valid & all_hold(_entry_rules(model, contract, market, method)), shape)
    if 0 in shape:
        return Estimate(jnp.zeros(shape), jnp.zeros(shape)), valid
    markets = jax.tree.map(_defused, market, is_leaf=lambda x: isinstance(x, Market))
    result = method.estimate(model, _defused(contract), markets)
    # The product makes a bad model's gradients NaN too, where a selection would make them zero.
    poison = jnp.where(model_valid, 1.0, jnp.nan)
    return Estimate(*(jnp.where(valid | ~model_valid, part * poison, jnp.nan) for part in result)), valid


def _shape(model: Model, contract: Contract, market: Markets) -> tuple[int, ...]:
    for name in model.constraints():
        if name not in model.array_parameters and (shape := jnp.shape(getattr(model, name))):
            raise ValueError(
                f"{name} must be a scalar, but has shape {shape}: price many models with jax.vmap"
            )
    if isinstance(model, TwoAssetModel):
        return common_shape({**contract.entries(), **_entries_of_pair(market)})
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market, but is {market!r:.60}")
    return common_shape({**contract.entries(), **market.entries()})


def _entries_of_pair(markets: Markets) -> dict[str, Any]:
    if not (isinstance(markets, tuple) and len(markets) == 2 and all(isinstance(m, Market) for m in markets)):
        raise ValueError(f"market must be a pair of two Markets, one for each asset, but is {markets!r:.60}")
    return {
        f"market[{i}].{name}": value for i, m in enumerate(markets) for name, value in m.entries().items()
    }


def _model_rules(model: Model) -> Iterator[Rule]:
    yield from model.rules()
    yield from model.pricing_rules()


def _entry_rules(model: Model, contract: Contract, market: Markets, method: Method) -> Iterator[Rule]:
    for record in (contract, *(market if isinstance(market, tuple) else (market,)), method):
        yield from record.rules()
    if isinstance(market, tuple):
        yield _one_rate(*market)
    for asset in market if isinstance(market, tuple) else (market,):
        yield from asset.maturity_rules(contract.maturity)
    yield from model.maturity_rules(contract.maturity)
    yield from method.domain_rules(model, contract, market)


def _one_rate(first: Market, second: Market) -> Rule:
    """Zero rates that agree at every knot, and at a time beyond them all, agree everywhere."""
    knots = jnp.concatenate([first.knots(), second.knots()])
    gaps = jax.vmap(lambda t: (accrued(first.rate, t) - accrued(second.rate, t)) / t)(
        jnp.append(knots, 1 + knots.sum())
    )
    return Rule(
        "market[1].rate", second.rate, (abs(gaps) < 1e-7).all(0), "equal market[0].rate, which discounts"
    )


def _defused(record: Data) -> Data:
    """The record with 1 in place of each bad number, which could otherwise reach its neighbours."""
    names = [field.name for field in dataclasses.fields(record)]  # type: ignore[arg-type]
    copy = jax.tree.map(lambda leaf: leaf, record)
    for rule in record.rules():  # type: ignore[attr-defined]
        if rule.field in names and jnp.shape(rule.holds) == jnp.shape(rule.value):
            object.__setattr__(copy, rule.field, jnp.where(rule.holds, getattr(copy, rule.field), 1.0))
    return copy


@compiled
def _price(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Array, Array]:
    result, valid = estimate(model, contract, market, method)
    return result.price, valid


_price_with_error = compiled(estimate)
