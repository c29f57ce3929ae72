"""What a fit minimises."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real, as_real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, enforce
from levyjax.calibration.target import Residuals, Target, places_of, residuals, row_count, target_of
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.quotes.quotes import Quotes


class Criterion(NamedTuple):
    """The choice of objective and loss, as numbers, so that another choice needs no compiling.

    `unit` is the residual that a volatility error of 1 typically makes.
    """

    in_vol: Any
    unit: Any
    huber: Any
    cauchy: Any
    scale: Any

    def pick(self, found: Residuals) -> Array:
        """The residuals that the objective names."""
        return jnp.where(self.in_vol, found.vol, found.price)

    def penalty(self, weighted: Array) -> tuple[Array, Array]:
        """The loss of each weighted residual, and its derivative in the residual's square."""
        square = (weighted / self.scale) ** 2
        beyond = self.huber & (square > 1)
        size = jnp.sqrt(jnp.where(beyond, square, 1.0))
        loss = jnp.where(self.cauchy, jnp.log1p(square), jnp.where(beyond, 2 * size - 1, square))
        return loss * self.scale**2, jnp.where(self.cauchy, 1 / (1 + square), 1 / size)


def vega_of(quotes: Quotes) -> np.ndarray:
    """d price / d vol of each quote."""
    total = quotes.vol * np.sqrt(quotes.maturity)
    d = np.log(quotes.forward / quotes.strike) / total + total / 2
    return quotes.discount * quotes.forward * np.sqrt(quotes.maturity / (2 * np.pi)) * np.exp(-d * d / 2)


def criterion_of(quotes: Quotes, objective: str, loss: str, loss_scale: float | None) -> Criterion:
    """The criterion that these options describe."""
    if not isinstance(quotes, Quotes):
        raise TypeError(f"quotes must be Quotes, as read_quotes returns, but is {quotes!r:.60}")
    if objective not in ("vol", "price"):
        raise ValueError(f"objective must be 'vol' or 'price', but is {objective!r}")
    if loss not in ("squares", "huber", "cauchy"):
        raise ValueError(f"loss must be 'squares', 'huber' or 'cauchy', but is {loss!r}")
    unit = 1.0 if objective == "vol" else float(np.mean(vega_of(quotes)))
    scale = as_real(0.01 * unit if loss_scale is None else loss_scale, "loss_scale")
    enforce([POSITIVE.rule("loss_scale", scale)])
    return Criterion(objective == "vol", unit, loss == "huber", loss == "cauchy", scale)


def weights_of(quotes: Quotes, weights: Real, objective: str) -> np.ndarray:
    """The weight of each squared residual, scaled so that those that are not zero average 1."""
    if isinstance(weights, str):
        weights = _named_weights(weights, quotes, objective)
    weights = np.ravel(np.ones(len(quotes)) if weights is None else weights)
    weights = weights.astype(float) if weights.dtype == bool else as_real(weights, "weights")
    if weights.size != len(quotes):
        raise ValueError(
            f"weights must have one entry for each of {len(quotes)} quotes, but has {weights.size}"
        )
    enforce([NON_NEGATIVE.rule("weights", weights)])
    if not weights.any():
        raise ValueError("weights must not all be zero")
    return weights / weights[weights > 0].mean()


def _named_weights(name: str, quotes: Quotes, objective: str) -> np.ndarray | None:
    if name in ("spread", "bid-ask"):
        return _spread_weights(quotes, objective)
    if name == "vega":
        # Without the root of the maturity, which would leave the short expiries no say.
        return vega_of(quotes) / np.sqrt(quotes.maturity)
    if name != "equal":
        raise ValueError(f"weights must be 'equal', 'vega', 'spread' or one number a quote, but is {name!r}")
    return None


def is_equal(weights: Real) -> bool:
    """Whether these weights are the default."""
    return weights is None or (isinstance(weights, str) and weights == "equal")


def _spread_weights(quotes: Quotes, objective: str) -> np.ndarray:
    spread = (quotes.ask - quotes.bid) / (vega_of(quotes) if objective == "vol" else 1.0)
    if np.isnan(spread).any() or not spread.any():
        raise ValueError("weights='spread' needs a bid and a higher ask for the quotes, and these lack them")
    # A locked or very tight market must not outweigh all the others.
    return np.maximum(spread, np.quantile(spread[spread > 0], 0.1)) ** -2


def calibration_loss(
    model: Model,
    quotes: Quotes,
    *,
    objective: str = "vol",
    weights: Real = None,
    loss: str = "squares",
    loss_scale: float | None = None,
    method: Method | None = None,
) -> Array:
    """The mean of ρ(√weight · residual) that `calibrate` minimises, for use in your own loop.

    With the defaults it is `rmse_vol` squared. It works under `jit`, `grad` and `vmap` in the model.

    >>> quotes = lj.Quotes.from_vols(0.25, lj.European([90, 100, 110], 0.5), lj.Market(100))
    >>> value, slope = jax.value_and_grad(lj.calibration_loss)(lj.BlackScholes(0.2), quotes)
    >>> print(f"{value:.4f} {slope.sigma:.4f}")
    0.0025 -0.1000
    """
    criterion, places = criterion_of(quotes, objective, loss, loss_scale), places_of(quotes)
    target = target_of(quotes, weights_of(quotes, weights, objective), places, row_count(places))
    return _loss(model, target, criterion, method)


@compiled
def _loss(model: Model, target: Target, criterion: Criterion, method: Method | None) -> Array:
    weighted = jnp.sqrt(target.weight) * criterion.pick(residuals(model, target, method))
    return criterion.penalty(weighted)[0].sum() / target.weight.sum()
