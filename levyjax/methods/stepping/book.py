"""Splits a book of options into as few solves as it needs."""

import math
from collections.abc import Callable, Collection
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from levyjax.checks import common_shape
from levyjax.market import Market
from levyjax.methods.base import Estimate


def count_solves(contract: Any, market: Market, shared: Collection[str]) -> int:
    """How many solves the book takes if options that differ only in the `shared` fields have one."""
    fields = contract.entries() | market.entries()
    return math.prod(common_shape({name: value for name, value in fields.items() if name not in shared}))


def by_solve(
    solve: Callable[[Any, Market], Estimate], contract: Any, market: Market, shared: Collection[str]
) -> Estimate:
    """Call `solve` on each group of options, with vectors in the `shared` fields and scalars in the rest.

    Groups are told from shapes alone. They run in turn, so that memory does not grow with the book.
    """
    fields = contract.entries() | market.entries()
    shape = common_shape(fields)
    if count_solves(contract, market, shared) > 2 * count_solves(contract, market, {*shared, "call"}):
        flags = np.array([True, False]).reshape((2,) + (1,) * len(shape))
        both = by_solve(solve, replaced(contract, call=flags), market, shared)
        return Estimate(*(jnp.where(contract.call, call, put) for call, put in both))

    separate = np.broadcast_shapes(
        (1,) * len(shape), *(jnp.shape(fields[n]) for n in fields if n not in shared)
    )
    order = sorted(range(len(shape)), key=lambda axis: separate[axis] == 1)

    def grouped(name: str) -> jax.Array:
        table = jnp.broadcast_to(fields[name], shape if name in shared else separate).transpose(order)
        return table.reshape(math.prod(separate), -1) if name in shared else table.ravel()

    def one(group: dict[str, jax.Array]) -> Estimate:
        return solve(
            *(replaced(r, **{name: group[name] for name in r.entries()}) for r in (contract, market))
        )

    results = jax.lax.map(one, {name: grouped(name) for name in fields})
    ordered = [shape[axis] for axis in order]
    return Estimate(*(part.reshape(ordered).transpose(np.argsort(order)) for part in results))


def replaced(record: Any, **fields: Any) -> Any:
    """A copy with these fields, unchecked."""
    return eqx.tree_at(lambda r: [getattr(r, name) for name in fields], record, list(fields.values()))
