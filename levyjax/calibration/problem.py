"""From a model, quotes and options to the arrays that the solver takes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from levyjax._core.records import Real
from levyjax._core.rules import require_untraced
from levyjax.calibration.loss import criterion_of, weights_of
from levyjax.calibration.parameters import parameters_of
from levyjax.calibration.solver import Problem
from levyjax.calibration.starts import Fixed, Start, held_values, start_vectors, starting_models
from levyjax.calibration.target import places_of, row_count, target_of
from levyjax.models.base import Model
from levyjax.quotes.quotes import Quotes


@dataclasses.dataclass(frozen=True)
class Options:
    """The keywords of `calibrate` that shape the problem."""

    objective: str = "vol"
    loss: str = "squares"
    loss_scale: float | None = None
    fixed: Fixed = None
    starts: int | None = None
    max_steps: int = 300

    def __post_init__(self) -> None:
        starts = 1 if self.starts is None else self.starts
        for name, count in (("starts", starts), ("max_steps", self.max_steps)):
            if not isinstance(count, int | np.integer) or count < 1:
                raise ValueError(f"{name} must be a whole number, at least 1, but is {count!r}")


def step_limit(max_steps: int | None, optimizer: Any) -> int:
    """`max_steps`, or its default for this optimizer."""
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise TypeError(
            f"optimizer must be an optax optimizer such as optax.lbfgs(), but is {optimizer!r:.60}"
        )
    return max_steps if max_steps is not None else 300 if optimizer is None else 3000


def room_for(count: int, least: int, factor: int) -> int:
    """The first of least, least·factor, least·factor², ... that holds `count`."""
    return least if count <= least else room_for(count, least * factor, factor)


def pose(
    model: Start,
    quotes: Quotes,
    weights: Real,
    options: Options,
    capacity: int | None = None,
    also: Sequence[Model] = (),
) -> Problem:
    """One problem, with `also` as further starts.

    By default it has room for any day's chain, so that all of them have one shape.
    """
    require_untraced("a fit's start and options", (model, weights, options.fixed, options.loss_scale))
    criterion = criterion_of(quotes, options.objective, options.loss, options.loss_scale)
    weights, places = weights_of(quotes, weights, options.objective), places_of(quotes)
    rows = row_count(places)
    models, given = starting_models(model, quotes), isinstance(model, Model)
    held = held_values(models[0], options.fixed, given)
    free = np.array([name not in held for name in parameters_of(models[0])], dtype=bool)
    if not free.any():
        raise ValueError(f"{type(models[0]).__name__} has no parameter left to fit")
    if np.count_nonzero(weights) < free.sum():
        raise ValueError(
            f"too few quotes: {np.count_nonzero(weights)} cannot determine {free.sum()} parameters of "
            f"{type(models[0]).__name__}; add quotes, fix parameters or choose a smaller model"
        )
    tries = options.starts or (1 if given else min(int(free.sum()) + 1, 8)) + len(also)
    starts, jitter = start_vectors([models[0], *also, *models[1:]], held, room_for(tries, 16, 4))
    target = target_of(quotes, weights, places, capacity or room_for(rows, 256, 4))
    return Problem(models[0], target, rows, criterion, free, starts, jitter, tries, options.max_steps)


def stack(model: Start, quote_sets: Sequence[Quotes], weights: Any = None, **options: Any) -> Problem:
    """Problems padded to one shape and stacked along a leading axis, ready for `jax.vmap(solve)`.

    `weights` is one choice for all sets, or a list with an array for each. The rest is as in `calibrate`.
    """
    if isinstance(quote_sets, Quotes) or not quote_sets or not all(isinstance(q, Quotes) for q in quote_sets):
        raise TypeError(f"quote_sets must be a list of one or more Quotes, but is {quote_sets!r:.60}")
    each = [weights] * len(quote_sets) if weights is None or isinstance(weights, str) else weights
    if len(each) != len(quote_sets):
        raise ValueError(
            f"weights must have an array for each of {len(quote_sets)} sets, but has {len(each)}"
        )
    capacity = room_for(max(row_count(places_of(quotes)) for quotes in quote_sets), 1, 2)
    shared = Options(**options)
    problems = [pose(model, *pair, shared, capacity) for pair in zip(quote_sets, each, strict=True)]

    def stacked(*leaves: Any) -> Any:
        array = np.asarray(leaves)
        if array.dtype.kind in "fiu":
            return array.astype(float)
        return array if array.dtype == bool else leaves[0]

    return jax.tree.map(stacked, *problems)
