"""What a call's types and shapes decide. Working it out takes as long as a price, so it is remembered."""

import dataclasses
import functools
import operator
from typing import Any, NamedTuple

import jax
import numpy as np

import levyjax.pricing.validation as rules
from levyjax._core.programs.arguments import split
from levyjax._core.rules import on_host
from levyjax.contracts.base import Contract
from levyjax.markets.market import Market
from levyjax.methods.base import Method
from levyjax.methods.catalog import select
from levyjax.models.base import Model
from levyjax.pricing.validation import Markets

_NUMPY = frozenset({np.float64, np.bool_, np.ndarray})
_MOST_PLANS = 1024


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


class Problem(NamedTuple):
    """The arguments of `price`."""

    model: Any
    contract: Any
    market: Any
    method: Any


@dataclasses.dataclass
class Plan:
    """The default method if none was given, and the book's shape."""

    default: Method | None
    shape: tuple[int, ...]
    _checkable: bool | None = None

    def host_can_check(self, problem: Problem) -> bool:
        """Whether the rules can be tested without the device."""
        if self._checkable is None:
            self._checkable = rules.host_can_check(*problem)
        return self._checkable


_PLANS: dict[Any, Plan] = {}


def planned(problem: Problem) -> tuple[Problem, Plan, bool]:
    """The problem with its method and in NumPy where that is free, its plan, and whether it is all NumPy."""
    leaves, structure = jax.tree.flatten(problem)
    key: Any = structure
    if not (in_numpy := _NUMPY.issuperset(map(type, leaves))):
        leaves, key = split(problem)
        leaves = list(map(on_host, leaves))
        problem, in_numpy = key.filled(leaves), _NUMPY.issuperset(map(type, leaves))
    key = key, in_numpy, *[leaf.shape for leaf in leaves]
    if (plan := _PLANS.get(key)) is None:
        model, contract, market, given = problem
        method = choose_method(model, contract, given, market)
        if len(_PLANS) >= _MOST_PLANS:
            _PLANS.clear()
        plan = _PLANS[key] = Plan(method if given is None else None, rules.shape_of(model, contract, market))
    return problem if plan.default is None else Problem(*problem[:3], plan.default), plan, in_numpy
