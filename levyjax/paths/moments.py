"""The warning for a price whose variance is infinite."""

import warnings

import jax

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real
from levyjax._core.rules import is_concrete
from levyjax._core.tracing import eval_context
from levyjax.models.base import Model
from levyjax.paths.choice import has_variance

_has_variance = compiled(has_variance)


def warn_of_infinite_variance(model: Model, horizon: Real) -> None:
    """Warn if the numbers are concrete and E S² is infinite at this time."""
    if not all(map(is_concrete, jax.tree.leaves((model, horizon)))):
        return
    with eval_context():
        finite = bool(_has_variance(model, horizon))
    if not finite:
        warnings.warn(
            f"the price has an infinite variance under {type(model).__name__} at time {horizon:g}, so the "
            "mean of a payoff that grows with it settles slowly, and its standard error is too low: cap the "
            "payoff, or price the put and use parity",
            stacklevel=3,
        )
