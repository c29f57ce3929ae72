"""Models of one kind as one pytree of arrays, so that a program holds their formula once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np


class Stack(NamedTuple):
    """The `numbers` of some models along a leading axis, the `rest` that they share, and their `places`."""

    numbers: Any
    rest: Any
    places: np.ndarray

    def model(self, numbers: Any) -> Any:
        """The model with one row of the numbers."""
        return eqx.combine(numbers, self.rest)

    def map(self, function: Callable[[Any], Any]) -> Any:
        """The function's result for each model, along a leading axis."""
        each = jax.vmap(lambda numbers: function(self.model(numbers)), axis_size=len(self.places))
        return each(self.numbers)


def stacks(models: Sequence[Any]) -> list[Stack]:
    """The models, grouped by all that is not a number: class, static fields and shapes."""
    split = [eqx.partition(model, eqx.is_array_like) for model in models]
    kinds = [
        (jax.tree.flatten(rest), list(map(np.shape, jax.tree.leaves(numbers)))) for numbers, rest in split
    ]
    firsts = np.array([kinds.index(kind) for kind in kinds])
    groups = (np.flatnonzero(firsts == first) for first in np.unique(firsts))
    return [
        Stack(
            jax.tree.map(lambda *row: jnp.array(row), *(split[i][0] for i in group)),
            split[group[0]][1],
            group,
        )
        for group in groups
    ]
