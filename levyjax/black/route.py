"""What the public functions ask of each way between volatilities and prices."""

import abc
from typing import Any

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Record, replaced
from levyjax._core.rules import all_hold
from levyjax.black.status import Range
from levyjax.contracts.early_exercise import American
from levyjax.contracts.european import European
from levyjax.markets.market import Market

CallOrPut = European | American


class Route(Record):
    """A way to price calls and puts that each have their own volatility. The terms are valid and traced."""

    @abc.abstractmethod
    def price(self, vol: Array, contract: CallOrPut, market: Market) -> Array:
        """The price of each option."""

    @abc.abstractmethod
    def range(self, contract: CallOrPut, market: Market) -> Range:
        """The limits of each price."""

    @abc.abstractmethod
    def vol(self, price: Array, contract: CallOrPut, market: Market) -> Array:
        """The volatility of each price strictly within its range. A NaN price may give any finite number."""


def sanitised(contract: CallOrPut, market: Market) -> tuple[CallOrPut, Market, Array]:
    """The terms with 1 in each field of an entry that breaks a rule, and where none does."""
    valid = all_hold([*contract.rules(), *market.rules(), *market.maturity_rules(contract.maturity)])

    def harmless(record: Any) -> Any:
        numbers = {name: value for name, value in record.entries().items() if name != "call"}
        return replaced(record, **{name: jnp.where(valid, value, 1.0) for name, value in numbers.items()})

    return harmless(contract), harmless(market), valid


def flattened(
    number: Array, contract: CallOrPut, market: Market
) -> tuple[tuple[int, ...], Array, dict[str, Array]]:
    """The book's shape, and as flat arrays the volatility or price and each field that options differ in."""
    entries = contract.entries() | market.entries()
    number, *fields = jnp.broadcast_arrays(number, *entries.values())
    return number.shape, number.ravel(), {name: f.ravel() for name, f in zip(entries, fields, strict=True)}
