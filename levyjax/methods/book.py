"""Splits a book of options into as few solves as it needs."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from levyjax._core.chunks import over_rows
from levyjax._core.records import replaced
from levyjax.contracts.base import Contract
from levyjax.markets.market import Market
from levyjax.methods.base import Markets

Results = TypeVar("Results")
Terms = TypeVar("Terms", bound=Contract)


def count_solves(contract: Contract, market: Markets, shared: Collection[str]) -> int:
    """How many solves the book takes if options that differ only in the `shared` fields have one."""
    shapes = (np.shape(value) for (_, name), value in _fields(contract, market).items() if name not in shared)
    return math.prod(np.broadcast_shapes(*shapes))


def by_solve(
    solve: Callable[[Any, Any], Results], contract: Contract, market: Markets, shared: Collection[str]
) -> Results:
    """Call `solve` on each group of options, with vectors in the `shared` fields and scalars in the rest.

    Groups are told from shapes alone. A CPU takes them in turn, and an accelerator a few side by side.
    """
    fields = _fields(contract, market)
    shape = np.broadcast_shapes(*map(jnp.shape, fields.values()))
    if count_solves(contract, market, shared) > 2 * count_solves(contract, market, {*shared, "call"}):
        flags = np.array([True, False]).reshape((2,) + (1,) * len(shape))
        both = by_solve(solve, replaced(contract, call=flags), market, shared)
        return jax.tree.map(lambda pair: jnp.where(contract.entries()["call"], *pair), both)

    separate = np.broadcast_shapes(
        (1,) * len(shape), *(jnp.shape(value) for (_, name), value in fields.items() if name not in shared)
    )
    order, count = sorted(range(len(shape)), key=lambda axis: separate[axis] == 1), math.prod(separate)

    def grouped(name: str, value: Any) -> jax.Array:
        table = jnp.broadcast_to(value, shape if name in shared else separate).transpose(order)
        return table.reshape(count, -1) if name in shared else table.ravel()

    def one(group: dict[tuple[int, str], jax.Array]) -> Results:
        option, *markets = (
            replaced(record, **{name: group[number, name] for name in record.entries()})
            for number, record in enumerate(_records(contract, market))
        )
        return solve(option, tuple(markets) if isinstance(market, tuple) else markets[0])

    groups = {key: grouped(key[1], value) for key, value in fields.items()}
    results = over_rows(one, groups) if count > 1 else one({key: table[0] for key, table in groups.items()})
    ordered = [shape[axis] for axis in order]
    return jax.tree.map(lambda part: part.reshape(ordered).transpose(np.argsort(order)), results)


def with_entries(contract: Terms, market: Market, entries: Mapping[str, Any]) -> tuple[Terms, Market]:
    """The contract and the market of other options, which have these values in the fields that broadcast."""
    own, its = ({name: entries[name] for name in record.entries()} for record in (contract, market))
    return replaced(contract, **own), replaced(market, **its)


def _records(contract: Contract, market: Markets) -> tuple[Any, ...]:
    return contract, *(market if isinstance(market, tuple) else (market,))


def _fields(contract: Contract, market: Markets) -> dict[tuple[int, str], Any]:
    """Each record's entries, by its number and their names."""
    records = enumerate(_records(contract, market))
    return {(number, name): value for number, record in records for name, value in record.entries().items()}
