"""What the driver asks of a method."""

import abc
import dataclasses
from collections.abc import Collection, Iterable, Iterator
from typing import ClassVar, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.rules import Rule, is_concrete
from levyjax._core.tracing import is_eager
from levyjax.contracts.base import Contract
from levyjax.markets.market import Feature, Market
from levyjax.methods.released import ReleasedHooks, attempts_from, overrides_hooks
from levyjax.models.base import Model

Markets = Market | tuple[Market, Market]
# The model, the contract and the market that a method supports.
M = TypeVar("M")
C = TypeVar("C")
K = TypeVar("K")


class Estimate(NamedTuple):
    """Prices, and estimates of their absolute errors."""

    price: Array
    error: Array


class Judged(NamedTuple):
    """An estimate, for a method whose whole error takes a second solve. What is not read is not compiled."""

    price: Array
    error: Array
    evident_error: Array
    """The part that decides the status. It leaves out the second solve where the first is known to do."""
    lean_error: Array | None = None
    """The part of that which could lead to a finer attempt, if it is less. `price` needs no more."""


class Plan(NamedTuple):
    """How to price one book."""

    attempts: Iterator["Method"]
    """The method at ever finer sizes. Each prices the options that those before it left inaccurate.

    An eager call, whose numbers may choose the sizes, goes on as far as it needs. A trace must compile all
    that it might need, so it takes the first two.
    """
    shared: Collection[str] | None = None
    """The fields in which options may differ and still share one costly solve. None if there is no solve."""
    width: int = 8
    """How many options a trace gives to one solve, or to one finer call: about as many as double its time."""
    reliable: bool = False
    """The first attempt is known to be accurate, so an eager call need not wait to find out."""


class Method(ReleasedHooks, Generic[M, C, K]):
    """A way to price. Its sizes are static fields; it works with none given."""

    # Whether a price becomes NaN when its error exceeds it and is far beyond `allowed_error`. A method says
    # no if its estimate can be far above the true error.
    voids_lost_prices: ClassVar[bool] = True

    @abc.abstractmethod
    def supports(self, model: Model, contract: Contract) -> bool:
        """Whether the model and the contract offer what this method needs, whatever their numbers."""

    def is_default(self, model: M, contract: C) -> bool:
        """Whether `price` may pick this method unasked, for a pairing that it supports."""
        return True

    def honours(self, model: M, contract: C) -> Feature:
        """What the market may have beyond flat rates. `price` refuses the rest."""
        return Feature.NONE

    def domain_rules(self, model: M, contract: C, market: K) -> Iterable[Rule]:
        """What the numbers must satisfy for this method in particular."""
        return ()

    @abc.abstractmethod
    def estimate(self, model: M, contract: C, market: K) -> Estimate:
        """Price every entry. The contract and the market are valid, traced and not yet broadcast.

        An entry's price may depend on no other entry's fields, at least in its derivatives: `greeks` moves
        all entries at once, in forward mode, and twice in spot.
        """

    def judged(self, model: M, contract: C, market: K) -> Judged:
        """`estimate`, for a method whose whole error costs more than every price should pay."""
        price, error = self.estimate(model, contract, market)
        return Judged(price, error, error)

    def allowed_error(self, price: Array, model: M, contract: C, market: K) -> Array:
        """The tolerance: the absolute error that the defaults promise for each price. Infinity is none.

        A larger error makes a price `INACCURATE`, whoever chose the sizes. This is traced with every price.
        """
        return jnp.full((), jnp.inf)

    def plan(self, model: M, contract: C, market: K) -> Plan:
        """How to price this book. Its numbers may be traced unless `is_eager()`."""
        return Plan(iter([self]))


def can_price(method: Method, model: Model, contract: Contract, features: Feature) -> bool:
    """Whether the method supports the pairing, in a market that has these features."""
    return method.supports(model, contract) and features in method.honours(model, contract)


def has_settings(method: Method) -> bool:
    """Whether the caller chose any of the method's sizes. If so they are kept, and nothing is refined."""

    def is_default(value: object, default: object) -> bool:
        if isinstance(value, Method):
            return type(value) is type(default) and not has_settings(value)
        return value is default or (np.isscalar(value) and value == default)

    return not all(is_default(getattr(method, f.name), f.default) for f in dataclasses.fields(method))


def plan_of(method: Method, model: Model, contract: Contract, market: Markets) -> Plan:
    """The method's plan, or the one that its released hooks amount to."""
    if not overrides_hooks(type(method)):
        return method.plan(model, contract, market)
    # The hooks were promised numbers that they can read.
    if not all(map(is_concrete, jax.tree.leaves((contract, market)))):
        return Plan(iter([method]))
    first = method.first_attempt(model) if is_eager() and not has_settings(method) else method
    attempts, shared = attempts_from(first, model, contract, market), method.shared(model, contract, market)
    return Plan(attempts, shared, reliable=is_eager() and method.trusted(model, contract))
