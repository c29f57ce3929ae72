"""The exercise boundary of an American or Bermudan option."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax.contracts.early_exercise import American, Bermudan
from levyjax.markets.market import Market
from levyjax.methods.early_exercise.boundary_iteration.method import BoundaryIteration
from levyjax.methods.stepping.method import FourierStepping, SemiLagrangian, Stepping
from levyjax.models.base import Model
from levyjax.pricing.entry import run_checked
from levyjax.pricing.validation import validity


class ExerciseBoundary(NamedTuple):
    """At each of `times`, the holder exercises once the spot falls `below` or rises `above`.

    A put has `below`, and a call `above`. A boundary is NaN where there is none within reach of the
    spot and the strike. Under regime switching each has a last axis of regimes. Under stochastic
    variance it is the boundary if the variance then is today's.
    """

    times: Array
    below: Array
    above: Array


def exercise_boundary(
    model: Model,
    contract: American | Bermudan,
    market: Market,
    method: Stepping | BoundaryIteration | None = None,
) -> ExerciseBoundary:
    """The exercise boundary of one option: on a Bermudan's dates, or from today on for an American.

    >>> put = lj.American(strike=100, maturity=1, call=False)
    >>> boundary = lj.exercise_boundary(lj.BlackScholes(0.2), put, lj.Market(100, rate=0.1))
    >>> print(f"{boundary.times[0]:.1f} {boundary.below[0]:.1f}")
    0.0 86.3
    """
    if not (isinstance(contract, American | Bermudan) and isinstance(market, Market)):
        given = f"{type(contract).__name__} and {type(market).__name__}"
        raise TypeError(f"an exercise boundary needs an American or Bermudan and one Market, not {given}")
    for name, value in (contract.entries() | market.entries()).items():
        if shape := jnp.shape(value):
            raise ValueError(f"{name} must be a scalar, but has shape {shape}: find many with jax.vmap")
    if method is None:
        method = SemiLagrangian() if SemiLagrangian().supports(model, contract) else FourierStepping()
    if not isinstance(method, Stepping | BoundaryIteration):
        raise TypeError(
            f"method must be FourierStepping, SemiLagrangian or BoundaryIteration, but is {method!r:.60}"
        )
    return run_checked(_exercise_boundary, model, contract, market, method)


@compiled
def _exercise_boundary(
    model: Model, contract: American | Bermudan, market: Market, method: Stepping
) -> tuple[ExerciseBoundary, Array]:
    _, valid = validity(model, contract, market, method)
    times, spots = method.boundary(model, contract, market)
    spots = jnp.where(valid, spots[..., 0] if spots.shape[-1] == 1 else spots, jnp.nan)
    return ExerciseBoundary(times, spots[:, 0], spots[:, 1]), valid
