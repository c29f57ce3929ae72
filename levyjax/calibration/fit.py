"""The result of a calibration."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from levyjax.calibration.implied_market import market_of
from levyjax.calibration.parameters import parameters_of
from levyjax.markets.market import Market
from levyjax.quotes.quotes import Quotes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, how well it fits, and how the search ended.

    Residuals are model less market, one for each of `quotes`, and the root mean squares are unweighted.
    `standard_errors` has an entry for each of `parameters`: 0 if it is `fixed`, NaN if it is `at_boundary`
    or no quote is spare, and infinite if the quotes do not determine it. `undetermined` names those
    that could be far from their values at little cost. `message` says why the search stopped, after
    `steps` evaluations, and what to beware of.

    >>> quotes = lj.Quotes.from_vols([0.22, 0.2, 0.18], lj.European([90, 100, 110], 0.5), lj.Market(100))
    >>> fit = lj.calibrate(lj.BlackScholes, quotes)
    >>> print(fit.residuals.round(3) + 0, f"{fit.standard_errors['sigma']:.4f}")
    [-0.02  0.    0.02] 0.0115
    """

    model: Any
    quotes: Quotes
    objective: str
    vol_residuals: np.ndarray
    price_residuals: np.ndarray
    standard_errors: Mapping[str, float]
    fixed: tuple[str, ...]
    at_boundary: tuple[str, ...]
    converged: bool
    message: str
    steps: int
    undetermined: tuple[str, ...] = ()

    @functools.cached_property
    def market(self) -> Market:
        """The spot, with the rate and dividend curves that give each expiry's forward and discount factor."""
        return market_of(self.quotes)

    @property
    def parameters(self) -> dict[str, float]:
        """The model's parameters by name, those of inner models with a prefix such as `clock.`."""
        return parameters_of(self.model)

    @property
    def residuals(self) -> np.ndarray:
        """The residuals in the objective's unit."""
        return self.vol_residuals if self.objective == "vol" else self.price_residuals

    @property
    def rmse_vol(self) -> float:
        """The root mean square error in implied volatility."""
        return float(np.sqrt(np.mean(self.vol_residuals**2)))

    @property
    def rmse_price(self) -> float:
        """The root mean square error in price."""
        return float(np.sqrt(np.mean(self.price_residuals**2)))

    @property
    def within_spread(self) -> float:
        """The fraction of model prices between bid and ask, or NaN if the quotes have none."""
        price, quotes = self.quotes.price + self.price_residuals, self.quotes
        inside = ((quotes.bid <= price) & (price <= quotes.ask))[np.isfinite(quotes.bid + quotes.ask)]
        return float(inside.mean()) if inside.size else np.nan

    def __repr__(self) -> str:
        errors = f"rmse_vol={self.rmse_vol:.4g}, rmse_price={self.rmse_price:.4g}"
        return f"Fit({self.model!r}, {errors}, converged={self.converged})"
