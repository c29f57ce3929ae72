"""The choice of a grid's size before an eager call, so that only that size is compiled."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from jax import Array

from levyjax.contracts.base import Contract
from levyjax.markets.market import Market
from levyjax.methods.book import with_entries


def largest_needed(
    needed: Callable[[Contract, Market], Array], contract: Contract, market: Market, shared: Collection[str]
) -> np.ndarray:
    """The most of each thing that `needed` asks for any solve of the book.

    Every call has scalars, and the two extremes in each `shared` field, so one program serves all books.
    """
    fields = {name: np.asarray(value) for name, value in (contract.entries() | market.entries()).items()}
    # The highest spot goes with the lowest strike, so that their ratios are the extremes too.
    extremes = {
        name: np.array([np.min(fields[name]), np.max(fields[name])])[:: -1 if name == "spot" else 1]
        for name in shared
    }
    separate = [name for name in fields if name not in shared]
    rows = np.stack(np.broadcast_arrays(*(fields[name] for name in separate)), -1).reshape(-1, len(separate))

    def one(row: tuple[Any, ...]) -> Any:
        terms = extremes | {
            name: value.astype(fields[name].dtype) for name, value in zip(separate, row, strict=True)
        }
        return needed(*with_entries(contract, market, terms))

    return np.max([one(row) for row in set(map(tuple, rows))], axis=0)
