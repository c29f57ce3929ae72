"""What `price` asks of a method."""

import abc
from collections.abc import Collection, Iterable
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Record
from levyjax._core.rules import Rule
from levyjax.markets.market import Feature


class Estimate(NamedTuple):
    """Prices, and estimates of their absolute errors."""

    price: Array
    error: Array


class Judged(NamedTuple):
    """An estimate, and the part of its error that `price` goes by."""

    price: Array
    error: Array
    evident_error: Array


class Method(Record):
    """A way to price. Its sizes are static fields; it works with none given."""

    # Among the built-in methods that can price a pairing, the default is the one with the lowest number.
    preference: ClassVar[int] = 100
    # Whether a price becomes NaN when its error exceeds it and is far beyond `allowed_error`. A method says
    # no if its estimate can be far above the true error, or costs a solve that a traced `price` should skip.
    voids_lost_prices: ClassVar[bool] = True

    @abc.abstractmethod
    def supports(self, model: Any, contract: Any) -> bool:
        """Whether the model and the contract offer what this method needs, whatever their numbers."""

    def honours(self, model: Any, contract: Any) -> Feature:
        """What the market may have beyond flat rates. `price` refuses the rest."""
        return Feature.NONE

    def is_default(self, model: Any, contract: Any) -> bool:
        """Whether `price` may pick this method unasked, for a pairing that it supports."""
        return True

    def domain_rules(self, model: Any, contract: Any, market: Any) -> Iterable[Rule]:
        """What the numbers must satisfy for this method in particular."""
        return ()

    @abc.abstractmethod
    def estimate(self, model: Any, contract: Any, market: Any) -> Estimate:
        """Price every entry. The contract and the market are valid, traced and not yet broadcast.

        An entry's price may depend on no other entry's spot, rate or maturity, at least in its
        derivatives: `greeks` moves all entries at once, in forward mode, and twice in spot.
        """

    def judged(self, model: Any, contract: Any, market: Any) -> Judged:
        """`estimate`, for a method whose whole error costs more than `price` should pay for every answer."""
        price, error = self.estimate(model, contract, market)
        return Judged(price, error, error)

    def shared(self, model: Any, contract: Any, market: Any) -> Collection[str] | None:
        """The fields in which options may differ and still share one costly solve. None if it has none."""
        return None

    def first_attempt(self, model: Any) -> Self:
        """A cheaper method to start with, for a call that will go on to refine its `poor` answers."""
        return self

    def settled(self, model: Any, contract: Any, market: Any) -> Self:
        """The method with its sizes chosen for these concrete numbers, so that only those are compiled."""
        return self

    def trusted(self, model: Any, contract: Any) -> bool:
        """Whether no answer is `poor` for these types, so that an eager call need not wait to find out."""
        return False

    def allowed_error(self, price: Array, model: Any, contract: Any, market: Any) -> Array:
        """The absolute error that the method's defaults promise for each price. Infinity promises nothing.

        An eager call warns of a larger one, whoever chose the sizes. This is traced with `price`, so it
        must be cheap.
        """
        return jnp.full((), jnp.inf)

    def poor(self, estimate: Estimate, model: Any, contract: Any, market: Any) -> Array:
        """Which entries have an error that is not within `allowed_error`, as NaN is not."""
        allowed = self.allowed_error(estimate.price, model, contract, market)
        return ~((estimate.error <= allowed) | (allowed == jnp.inf))

    def refined(self, model: Any, contract: Any, market: Any) -> "Method | None":
        """A finer method for a concrete call to try after a `poor` answer, if there is one."""
        return None
