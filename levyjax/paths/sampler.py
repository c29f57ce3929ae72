"""What draws a model's returns, and the simplest kinds: from tables, and as a sum of others."""

import abc
from collections.abc import Sequence
from typing import final

import jax.numpy as jnp
from jax import Array

from levyjax.models.additive import AdditiveModel
from levyjax.paths.draws import Draws
from levyjax.paths.grid import TimeGrid
from levyjax.paths.table import tables_of


class Sampler(abc.ABC):
    """Draws the change of Z = log(S/forward) over each step of a grid."""

    # The power of the step at which the scheme's bias falls, or None if the steps are exact.
    order: float | None = None
    # The relative error that tables leave in the variance.
    distortion: Array | float = 0.0

    @abc.abstractmethod
    def increments(self, draws: Draws, coarse: Array) -> Array:
        """A row for each step. If `coarse`, a scheme takes half as many substeps, which shows its bias."""


@final
class Additive(Sampler):
    """Independent increments, each from the table of its own law."""

    def __init__(self, model: AdditiveModel, grid: TimeGrid) -> None:
        if model.stationary:
            self.laws = grid.kinds
            self.table = tables_of(lambda u, length: model.log_increment(u, 0.0, length), grid.lengths)
        else:
            self.laws = jnp.arange(len(grid.times), dtype=jnp.int32)
            self.table = tables_of(model.log_increment, grid.starts, grid.times)
        self.distortion = mean_over_time(self.table.distortion[self.laws], grid)

    def increments(self, draws: Draws, coarse: Array) -> Array:
        return self.table.draw(draws.words(len(self.laws)), self.laws[:, None])


@final
class Summed(Sampler):
    """The sum of independent parts."""

    def __init__(self, parts: Sequence[Sampler]) -> None:
        self.parts = parts
        self.order = min((part.order for part in parts if part.order), default=None)
        self.distortion = sum(part.distortion for part in parts)

    def increments(self, draws: Draws, coarse: Array) -> Array:
        first, *others = (part.increments(draws, coarse) for part in self.parts)
        return sum(others, first)


def mean_over_time(values: Array, grid: TimeGrid) -> Array:
    """The mean of a value for each step, weighted by the steps' lengths."""
    return (values * grid.steps).sum() / jnp.where(grid.times[-1] > 0, grid.times[-1], 1.0)
