"""A call's arguments, and what their types and shapes decide."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np

from levyjax._core.programs.arguments import split
from levyjax._core.records import Real
from levyjax._core.rules import on_host
from levyjax.contracts.base import Contract
from levyjax.methods.base import Markets, Method
from levyjax.models.base import Model
from levyjax.pricing.choice import choose_method
from levyjax.pricing.validation import host_can_check, shape_of

Results = TypeVar("Results")
# Results that start with the book's axes, and each option's miss, which `status` explains.
Answer: TypeAlias = tuple[Results, Real]
# A compiled function that makes one attempt.
Program: TypeAlias = Callable[[Model, Contract, Markets, Method], Answer[Results]]

_NUMPY = frozenset({np.float64, np.bool_, np.ndarray})
_MOST_REMEMBERED = 1024


class Problem(NamedTuple):
    """The arguments of `price`. The method is None until it has been chosen."""

    model: Model
    contract: Contract
    market: Markets
    method: Any


@dataclasses.dataclass
class Known:
    """The default method if none was given, and the book's shape. Finding them takes as long as a price."""

    default: Method | None
    shape: tuple[int, ...]
    _checkable: bool | None = None

    def host_can_check(self, problem: Problem) -> bool:
        """Whether the rules can be tested without the device."""
        if self._checkable is None:
            self._checkable = host_can_check(*problem)
        return self._checkable


_REMEMBERED: dict[object, Known] = {}


def with_method(problem: Problem) -> Problem:
    """The problem with the default method, or with the given one once that is seen to fit."""
    model, contract, market, given = problem
    return Problem(model, contract, market, choose_method(model, contract, given, market))


def prepared(problem: Problem) -> tuple[Problem, Known, bool]:
    """`with_method`, in NumPy where that is free; what is known of it; and whether it is all NumPy."""
    leaves, structure = jax.tree.flatten(problem)
    key: Any = structure
    if not (in_numpy := _NUMPY.issuperset(map(type, leaves))):
        leaves, key = split(problem)
        leaves = list(map(on_host, leaves))
        problem, in_numpy = key.filled(leaves), _NUMPY.issuperset(map(type, leaves))
    key = key, in_numpy, *[leaf.shape for leaf in leaves]
    if (known := _REMEMBERED.get(key)) is None:
        method = with_method(problem).method
        if len(_REMEMBERED) >= _MOST_REMEMBERED:
            _REMEMBERED.clear()
        known = _REMEMBERED[key] = Known(method if problem.method is None else None, shape_of(*problem[:3]))
    return problem if known.default is None else Problem(*problem[:3], known.default), known, in_numpy
