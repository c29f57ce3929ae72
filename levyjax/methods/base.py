"""What `price` asks of a method."""

import abc
from collections.abc import Iterable
from typing import Any, NamedTuple

from jax import Array

from levyjax.checks import Rule
from levyjax.pytrees import Record


class Estimate(NamedTuple):
    """Prices, and estimates of their absolute errors."""

    price: Array
    error: Array


class Method(Record):
    """A way to price. Its sizes are static fields; it works with none given."""

    @abc.abstractmethod
    def supports(self, model: Any, contract: Any) -> bool:
        """Whether the model and the contract offer what this method needs, whatever their numbers."""

    def domain_rules(self, model: Any, contract: Any, market: Any) -> Iterable[Rule]:
        """What the numbers must satisfy for this method in particular."""
        return ()

    @abc.abstractmethod
    def estimate(self, model: Any, contract: Any, market: Any) -> Estimate:
        """Price every entry. The contract and the market are valid, traced and not yet broadcast.

        An entry's price may depend on no other entry's spot, rate or maturity, at least in its
        derivatives: `greeks` moves all entries at once, in forward mode, and twice in spot.
        """
