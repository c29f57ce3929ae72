"""The base of the methods that work from the transforms of returns."""

import abc
from collections.abc import Collection, Iterable, Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.rules import Rule, whole_number
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method
from levyjax.methods.book import by_solve, count_solves
from levyjax.models.additive import AdditiveModel
from levyjax.models.capabilities import offers

# An answer is refined if its error is above the method's share of the price plus this share of the notional.
_ABSOLUTE_AIM = 1e-9
# In 32 bits rounding allows no more than this many of its units.
_ROUNDING_AIM = 1e4
# In a book of more solves than this, reverse mode repeats each solve rather than keep them all.
_MOST_SOLVES_KEPT = 8


class ReturnsMethod(Method):
    """A method whose one solve serves all strikes and spots. It honours curves, and no cash dividends."""

    preference = 70
    nodes: eqx.AbstractVar[int]

    # The sizes that the method takes, and the relative error above which it asks for a larger one.
    node_range: ClassVar[tuple[int, int]]
    aim: ClassVar[float] = 1e-6
    shared_fields: ClassVar[tuple[str, ...]] = ("strike", "call", "spot")

    @abc.abstractmethod
    def solve(self, model: Any, contract: Any, market: Market) -> Estimate:
        """The mean payments, undiscounted. Shared fields are vectors, and the others scalars."""

    def notional(self, contract: Any, market: Market) -> Any:
        """The size of the contract, which tiny prices are judged by."""
        return market.spot

    def rules(self) -> Iterator[Rule]:
        yield whole_number("nodes", self.nodes, *self.node_range)

    def honours(self, model: Any, contract: Any) -> Feature:
        return Feature.CURVES | Feature.OWN_LAW

    def domain_rules(self, model: Any, contract: Any, market: Any) -> Iterable[Rule]:
        return model.increment_rules() if offers(model, AdditiveModel) else ()

    def shared(self, model: Any, contract: Any, market: Any) -> Collection[str]:
        return self.shared_fields

    def estimate(self, model: Any, contract: Any, market: Market) -> Estimate:
        def discounted(contract: Any, market: Market) -> Estimate:
            mean, error = self.solve(model, contract, market)
            discount = market.discount(contract.maturity)
            return Estimate(
                discount * mean, lax.stop_gradient(discount * (error + 4 * epsilon() * abs(mean)))
            )

        many = count_solves(contract, market, self.shared_fields) > _MOST_SOLVES_KEPT
        return by_solve(
            jax.checkpoint(discounted) if many else discounted, contract, market, self.shared_fields
        )

    def allowed_error(self, price: Array, model: Any, contract: Any, market: Any) -> Array:
        rounding = _ROUNDING_AIM * epsilon()
        relative, absolute = max(self.aim, rounding), max(_ABSOLUTE_AIM, rounding)
        return relative * abs(price) + absolute * self.notional(contract, market)

    def refined(self, model: Any, contract: Any, market: Any) -> Self | None:
        return type(self)(2 * self.nodes) if 2 * self.nodes <= self.node_range[1] else None
