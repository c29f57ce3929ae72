"""The entry points: fit a model to one set of quotes, to many, or to each expiry."""

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real
from levyjax.calibration.cautions import with_advice_on_wings
from levyjax.calibration.diagnosis import fit_of
from levyjax.calibration.fit import Fit
from levyjax.calibration.loss import is_equal
from levyjax.calibration.problem import Options, pose, room_for, stack, step_limit
from levyjax.calibration.solver import Problem, Solution, solve
from levyjax.calibration.starts import Fixed, Start
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.quotes.quotes import Quotes

_solve = compiled(solve)


def calibrate(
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
    """Minimise the mean of ρ(√weight · (model − market)) over the model's domain.

    - `model`: a class, its name or a sum such as `"heston + kou"`, to start from the data; or an instance.
    - `objective`: residuals in implied `"vol"` or in `"price"`.
    - `weights`: one number a quote, `"vega"` for vega/√maturity, or `"spread"` for 1/(ask − bid)² in the
      objective's unit.
    - `loss`: ρ is `"squares"`, or `"huber"` or `"cauchy"`, which discount residuals beyond `loss_scale`
      (one volatility point, or its worth in price).
    - `fixed`: `{"Y": 0.5}`, or names to hold at the instance's values.
    - `starts`: how many to try; 1 for an instance, and up to 8 for a class.
    - `optimizer`: any optax optimizer, in place of Levenberg-Marquardt.
    - `max_steps`: 300, or 3,000 with an optimizer. Each start first gets a 25th of that.

    >>> options, market = lj.European(np.linspace(80, 120, 9), [[0.25], [1.0]]), lj.Market(100, 0.03)
    >>> quotes = lj.Quotes.from_prices(lj.price(lj.NIG(10, -4, 0.4), options, market), options, market)
    >>> fit = lj.calibrate(lj.NIG, quotes)
    >>> {name: round(value, 4) for name, value in fit.parameters.items()}
    {'alpha': 10.0, 'beta': -4.0, 'delta': 0.4}
    """
    options = Options(objective, loss, loss_scale, fixed, starts, step_limit(max_steps, optimizer))
    fit = fitted(pose(model, quotes, weights, options), quotes, optimizer, method)

    def weighted_by_vega() -> Fit:
        again = dataclasses.replace(options, fixed=fit.fixed, starts=1)
        return fitted(pose(fit.model, quotes, "vega", again), quotes, optimizer, method)

    return with_advice_on_wings(fit, weighted_by_vega) if is_equal(weights) and objective == "vol" else fit


def fitted(
    problem: Problem, quotes: Quotes, optimizer: Any, method: Method | None, priced_as: Model | None = None
) -> Fit:
    """The solution of one problem, diagnosed. `priced_as` is a larger model with the same free parameters."""
    solved = problem if priced_as is None else problem._replace(model=priced_as)
    return fit_of(problem, jax.device_get(_solve(solved, optimizer, method)), quotes)


def calibrate_batch(
    model: Start,
    quote_sets: Sequence[Quotes],
    *,
    devices: Sequence[Any] | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    method: Method | None = None,
    **options: Any,
) -> list[Fit]:
    """`calibrate` for each set of quotes, in one compiled call, shared out over `devices` if given.

    The sets may differ in size. `weights`, if numbers, is a list with an array for each set.

    >>> options, market = lj.European([90, 100, 110], 0.5), lj.Market(100)
    >>> days = [lj.Quotes.from_vols(vol, options, market) for vol in (0.2, 0.3)]
    >>> [round(fit.parameters["sigma"], 6) for fit in lj.calibrate_batch(lj.BlackScholes, days)]
    [0.2, 0.3]
    """
    problems = stack(model, quote_sets, max_steps=step_limit(max_steps, optimizer), **options)
    mesh = jax.sharding.Mesh(np.array(devices), "fits") if devices else None
    shares, count = len(devices or [None]), len(quote_sets)
    # Spare places get no steps. They let batches of about one size share their code.
    size = shares * room_for(-(-count // shares), 8, 2)
    order = np.arange(size).reshape(-1, shares).T.ravel()
    padded = _entries(problems, np.minimum(order, count - 1))
    padded = padded._replace(max_steps=padded.max_steps * (order < count))
    solutions = jax.device_get(_solve_batch(padded, optimizer, method, mesh))
    return [
        fit_of(_entries(problems, number), _entries(solutions, place), quotes)
        for number, (place, quotes) in enumerate(zip(np.argsort(order), quote_sets, strict=False))
    ]


def calibrate_by_expiry(
    model: Start, quotes: Quotes, *, weights: Real = None, **options: Any
) -> dict[float, Fit]:
    """A separate fit to each expiry, by maturity, in one batched solve. Options are `calibrate_batch`'s.

    Expiries with fewer quotes than free parameters are left out, with a warning.

    >>> options = lj.European([90, 100, 110], [[0.5], [1]])
    >>> quotes = lj.Quotes.from_vols([[0.3], [0.2]], options, lj.Market(100))
    >>> fits = lj.calibrate_by_expiry(lj.BlackScholes, quotes)
    >>> {maturity: round(fit.parameters["sigma"], 6) for maturity, fit in fits.items()}
    {0.5: 0.3, 1.0: 0.2}
    """
    whole = pose(model, quotes, weights, Options(fixed=options.get("fixed")))
    numeric = weights is not None and not isinstance(weights, str)
    counted = np.ravel(weights) > 0 if numeric else True
    masks = {float(maturity): quotes.maturity == maturity for maturity in np.unique(quotes.maturity)}
    kept = {maturity: mask for maturity, mask in masks.items() if np.sum(mask & counted) >= whole.free.sum()}
    if not kept:
        raise ValueError(f"too few quotes: no expiry has the {whole.free.sum()} that its parameters need")
    if len(kept) < len(masks):
        days = ", ".join(f"{365 * maturity:.4g}" for maturity in masks if maturity not in kept)
        warnings.warn(f"left out expiries with fewer quotes than parameters, at {days} days", stacklevel=2)
    weights = [np.ravel(weights)[mask] for mask in kept.values()] if numeric else weights
    fits = calibrate_batch(model, [quotes[mask] for mask in kept.values()], weights=weights, **options)
    return dict(zip(kept, fits, strict=True))


def _entries(batch: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index] if isinstance(leaf, np.ndarray) else leaf, batch)


@compiled
def _solve_batch(problems: Problem, optimizer: Any, method: Method | None, mesh: Any) -> Solution:
    arrays, rest = eqx.partition(problems, eqx.is_array)

    def one(problem: Problem) -> Solution:
        return solve(eqx.combine(problem, rest), optimizer, method)

    # Side by side, every fit takes as many steps as the slowest. That pays only on an accelerator.
    share = functools.partial(jax.lax.map, one) if jax.default_backend() == "cpu" else jax.vmap(one)
    if mesh is None:
        return share(arrays)
    split = jax.sharding.PartitionSpec("fits")
    return jax.shard_map(share, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)(arrays)
