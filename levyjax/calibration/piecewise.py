"""Fits a Lévy model to each period between expiries, the earliest first."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from levyjax._core.records import Real
from levyjax.calibration.calibrate import fitted
from levyjax.calibration.cautions import with_advice_on_wings
from levyjax.calibration.continued import Continued
from levyjax.calibration.fit import Fit
from levyjax.calibration.loss import is_equal, weights_of
from levyjax.calibration.parameters import parameters_of
from levyjax.calibration.problem import Options, pose, room_for, step_limit
from levyjax.calibration.starts import Fixed, Start
from levyjax.methods.base import Method
from levyjax.models.levy import LevyModel
from levyjax.models.piecewise import Piecewise
from levyjax.quotes.quotes import Quotes


def calibrate_piecewise(
    model: Start,
    quotes: Quotes,
    *,
    objective: str = "vol",
    weights: Real = None,
    loss: str = "squares",
    loss_scale: float | None = None,
    fixed: Fixed = None,
    starts: int | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    method: Method | None = None,
) -> Fit:
    """Fit a `Piecewise` model with a piece of this Lévy `model` for each expiry.

    Piece i is fitted to expiry i with the earlier pieces held, so its standard errors take them as known.
    The options are those of `calibrate`, and hold for each piece. `model` may also be an earlier
    `Piecewise` to start from. An expiry with fewer quotes than free parameters shares a neighbour's
    piece, with a warning.

    >>> options = lj.European([90, 100, 110], [[0.5], [1]])
    >>> quotes = lj.Quotes.from_vols([[0.1], [0.5]], options, lj.Market(100))
    >>> [round(value, 4) for value in lj.calibrate_piecewise(lj.BlackScholes, quotes).parameters.values()]
    [0.1, 0.7]
    """
    options = Options(objective, loss, loss_scale, fixed, starts, step_limit(max_steps, optimizer))
    whole = pose(_start_at(model, 0.0), quotes, weights, options)
    if not isinstance(whole.model, LevyModel):
        name = type(whole.model).__name__
        raise TypeError(f"the pieces must be a Lévy model, but {name} is not one: fit it with calibrate")
    each = weights_of(quotes, weights, objective)
    times = _ends_of_pieces(quotes.maturity, each > 0, int(whole.free.sum()))
    period = np.minimum(np.searchsorted(times, quotes.maturity), len(times) - 1)

    def bootstrap(start: Start, weights: np.ndarray, options: Options) -> Fit:
        fits: list[Fit] = []
        for number, time in enumerate(times):
            here, pieces = period == number, [fit.model for fit in fits]
            problem = pose(_start_at(start, time), quotes[here], weights[here], options, also=pieces[-1:])
            piece: Any = problem.model
            continued = Continued.after(pieces, times[:number], piece, room_for(len(times), 64, 4))
            fits.append(fitted(problem, quotes[here], optimizer, method, priced_as=continued))
        return _joined(fits, times, period, quotes)

    fit = bootstrap(model, each, options)
    if objective != "vol" or not is_equal(weights):
        return fit
    again = dataclasses.replace(options, starts=1)
    return with_advice_on_wings(fit, lambda: bootstrap(fit.model, weights_of(quotes, "vega", "vol"), again))


def _start_at(start: Start, time: float) -> Start:
    if not isinstance(start, Piecewise):
        return start
    if len({tuple(parameters_of(piece)) for piece in start.models}) > 1:
        raise TypeError("the pieces to start from must be of one class: fit a mixed Piecewise with calibrate")
    return start.models[np.searchsorted(start.times[:-1], time)]


def _ends_of_pieces(maturity: np.ndarray, counted: np.ndarray, least: int) -> list[float]:
    """The expiries, without those that would leave a piece fewer than `least` quotes."""
    expiries, which = np.unique(maturity, return_inverse=True)
    ends, gathered = [], 0
    for expiry, count in zip(expiries.tolist(), np.bincount(which, counted), strict=True):
        gathered += count
        if gathered >= least:
            ends.append(expiry)
            gathered = 0
    ends[-1] = float(expiries[-1])
    if len(ends) < len(expiries):
        days = ", ".join(f"{365 * expiry:.4g}" for expiry in np.setdiff1d(expiries, ends))
        warnings.warn(f"a piece needs {least} quotes, so none ends at {days} days", stacklevel=3)
    return ends


def _joined(fits: list[Fit], times: list[float], period: np.ndarray, quotes: Quotes) -> Fit:
    """One fit from those of the pieces, under the names that `Piecewise` gives its parameters."""

    def names(field: str) -> tuple[str, ...]:
        return tuple(f"models[{i}].{name}" for i, fit in enumerate(fits) for name in getattr(fit, field))

    def residuals(field: str) -> np.ndarray:
        joined = np.empty(len(quotes))
        joined[np.argsort(period, kind="stable")] = np.concatenate([getattr(fit, field) for fit in fits])
        return joined

    days: dict[str, list[str]] = {}
    for fit, time in zip(fits, times, strict=True):
        for remark in fit.message.split("; "):
            days.setdefault(remark, []).append(f"{365 * time:.4g}")
    converged = all(fit.converged for fit in fits)
    remarks = [f"{remark} (to {', '.join(at)} days)" for remark, at in days.items() if remark != "converged"]
    errors = [error for fit in fits for error in fit.standard_errors.values()]
    return Fit(
        model=Piecewise(tuple(fit.model for fit in fits), times),
        quotes=quotes,
        objective=fits[0].objective,
        vol_residuals=residuals("vol_residuals"),
        price_residuals=residuals("price_residuals"),
        standard_errors=dict(zip(names("standard_errors"), errors, strict=True)),
        fixed=names("fixed"),
        at_boundary=names("at_boundary"),
        converged=converged,
        message="; ".join(["converged" if converged else "not every piece converged", *remarks]),
        steps=sum(fit.steps for fit in fits),
        undetermined=names("undetermined"),
    )
