"""The base of the methods that work from the transforms of returns."""

import abc
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, TypeVar, cast

import equinox as eqx
import jax
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import replaced
from levyjax._core.rules import Rule, whole_number
from levyjax._core.tracing import is_eager
from levyjax.contracts.base import Contract
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method, Plan
from levyjax.methods.book import by_solve, count_solves
from levyjax.models.additive import AdditiveModel
from levyjax.models.capabilities import offers

M = TypeVar("M")
C = TypeVar("C", bound=Contract)

# An answer is refined if its error is above the method's share of the price plus this share of the notional.
_ABSOLUTE = 1e-9
# In 32 bits rounding allows no more than this many of its units.
_ROUNDINGS = 1e4
# In a book of more solves than this, reverse mode repeats each solve rather than keep them all.
_MOST_SOLVES_KEPT = 8
# An eager call doubles the nodes until they are enough. A trace has one finer attempt, with this many times.
_TRACED_FINER = 4
# So many options take about as long as a solve with few dates.
_WIDTH = 64


class ReturnsMethod(Method[M, C, Market]):
    """A method whose one solve serves all strikes and spots. It honours curves, and no cash dividends."""

    nodes: eqx.AbstractVar[int]

    # The sizes that the method takes, and the relative error above which it asks for a larger one.
    node_range: ClassVar[tuple[int, int]]
    tolerance: ClassVar[float] = 1e-6
    shared_fields: ClassVar[tuple[str, ...]] = ("strike", "call", "spot")

    @abc.abstractmethod
    def solve(self, model: M, contract: C, market: Market) -> Estimate:
        """The mean payments, undiscounted. Shared fields are vectors, and the others scalars."""

    def notional(self, contract: C, market: Market) -> Any:
        """The size of the contract, which tiny prices are judged by."""
        return market.spot

    def rules(self) -> Iterator[Rule]:
        yield whole_number("nodes", self.nodes, *self.node_range)

    def honours(self, model: M, contract: C) -> Feature:
        return Feature.CURVES | Feature.OWN_LAW

    def domain_rules(self, model: M, contract: C, market: Market) -> Iterable[Rule]:
        return cast(AdditiveModel, model).increment_rules() if offers(model, AdditiveModel) else ()

    def estimate(self, model: M, contract: C, market: Market) -> Estimate:
        def discounted(contract: C, market: Market) -> Estimate:
            mean, error = self.solve(model, contract, market)
            discount = market.discount(contract.maturity)
            return Estimate(
                discount * mean, lax.stop_gradient(discount * (error + 4 * epsilon() * abs(mean)))
            )

        many = count_solves(contract, market, self.shared_fields) > _MOST_SOLVES_KEPT
        return by_solve(
            jax.checkpoint(discounted) if many else discounted, contract, market, self.shared_fields
        )

    def allowed_error(self, price: Array, model: M, contract: C, market: Market) -> Array:
        rounding = _ROUNDINGS * epsilon()
        relative, absolute = max(self.tolerance, rounding), max(_ABSOLUTE, rounding)
        return relative * abs(price) + absolute * self.notional(contract, market)

    def plan(self, model: M, contract: C, market: Market) -> Plan:
        def attempts() -> Iterator[Method]:
            yield self
            nodes, most = self.nodes, self.node_range[1]
            while (nodes := nodes * (2 if is_eager() else _TRACED_FINER)) <= most:
                yield replaced(self, nodes=nodes)

        return Plan(attempts(), self.shared_fields, _WIDTH)
