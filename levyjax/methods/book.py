"""Splits a book of options into as few solves as it needs."""

import math
from collections.abc import Callable, Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from levyjax.checks import common_shape
from levyjax.market import Market
from levyjax.methods.base import Estimate
from levyjax.schedules import replaced

# Enough to keep an accelerator busy, and few enough that memory does not grow with the book.
_SIDE_BY_SIDE = 16


def count_solves(contract: Any, market: Market, shared: Collection[str]) -> int:
    """How many solves the book takes if options that differ only in the `shared` fields have one."""
    fields = contract.entries() | market.entries()
    return math.prod(common_shape({name: value for name, value in fields.items() if name not in shared}))


def by_solve(
    solve: Callable[[Any, Market], Estimate], contract: Any, market: Market, shared: Collection[str]
) -> Estimate:
    """Call `solve` on each group of options, with vectors in the `shared` fields and scalars in the rest.

    Groups are told from shapes alone. A CPU takes them in turn, and an accelerator a few side by side.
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
    order, count = sorted(range(len(shape)), key=lambda axis: separate[axis] == 1), math.prod(separate)

    def grouped(name: str) -> jax.Array:
        table = jnp.broadcast_to(fields[name], shape if name in shared else separate).transpose(order)
        return table.reshape(count, -1) if name in shared else table.ravel()

    def one(group: dict[str, jax.Array]) -> Estimate:
        return solve(
            *(replaced(r, **{name: group[name] for name in r.entries()}) for r in (contract, market))
        )

    groups = {name: grouped(name) for name in fields}
    if count == 1:
        results = one({name: table[0] for name, table in groups.items()})
    else:
        results = jax.lax.map(
            one, groups, batch_size=None if jax.default_backend() == "cpu" else _SIDE_BY_SIDE
        )
    ordered = [shape[axis] for axis in order]
    return Estimate(*(part.reshape(ordered).transpose(np.argsort(order)) for part in results))
