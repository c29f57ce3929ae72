"""The rules that a whole call must satisfy: tested in the compiled program, and explained on the host."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.promotion import standard_promotion
from levyjax._core.records import Record
from levyjax._core.rules import Rule, all_hold, common_shape, enforce, hold_throughout
from levyjax.contracts.base import Contract
from levyjax.markets.curves import accrued
from levyjax.markets.market import Market
from levyjax.methods.base import Markets, Method
from levyjax.models.base import Model
from levyjax.models.two_asset import TwoAssetModel

Data = TypeVar("Data", bound=Record)


def validity(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Array, Array]:
    """Whether the model keeps its rules, and which options keep all of them. To be traced."""
    shape = shape_of(model, contract, market)
    model_valid = hold_throughout(_model_rules(model))
    valid = model_valid & all_hold(_entry_rules(model, contract, market, method))
    return model_valid, jnp.broadcast_to(valid, shape)


def check(model: Model, contract: Contract, market: Markets, method: Method) -> None:
    """Raise for the first rule that concrete numbers break."""
    with np.errstate(all="ignore"), standard_promotion():
        enforce(_model_rules(model))
        enforce(_entry_rules(model, contract, market, method))


def host_can_check(model: Model, contract: Contract, market: Markets, method: Method) -> bool:
    """Whether the rules, given NumPy's numbers, need no JAX. If they do, `check` compiles and waits."""
    verdict = []

    def try_rules() -> None:
        rules = itertools.chain(_model_rules(model), _entry_rules(model, contract, market, method))
        verdict.append(not any(isinstance(rule.holds, jax.Array) for rule in rules))

    # Traced, so that any JAX operation is only noted.
    with np.errstate(all="ignore"), standard_promotion():
        jax.make_jaxpr(try_rules)()
    return verdict[0]


def shape_of(model: Model, contract: Contract, market: Markets) -> tuple[int, ...]:
    """The shape of the book, or an error if the arguments do not fit together."""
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


def sanitised(contract: Contract, market: Markets) -> tuple[Contract, Markets]:
    """The terms with 1 in place of each bad number, which could otherwise reach its neighbours."""
    return _sanitised(contract), jax.tree.map(_sanitised, market, is_leaf=lambda x: isinstance(x, Market))


def _sanitised(record: Data) -> Data:
    names = [field.name for field in dataclasses.fields(record)]
    copy = jax.tree.map(lambda leaf: leaf, record)
    for rule in record.rules():
        if rule.field in names and jnp.shape(rule.holds) == jnp.shape(rule.value):
            object.__setattr__(copy, rule.field, jnp.where(rule.holds, getattr(copy, rule.field), 1.0))
    return copy
