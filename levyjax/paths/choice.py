"""Which paths a model gets, by what it offers."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.rules import Rule
from levyjax.markets.market import Feature, Market
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import Model
from levyjax.models.capabilities import (
    Driven,
    HasFactors,
    HasParts,
    OnClock,
    Reverting,
    StochasticVariance,
    Switching,
    offers,
)
from levyjax.paths.clocks import Clocked, Regimes
from levyjax.paths.grid import TimeGrid
from levyjax.paths.prices import AroundForward, Drifted, Paths, Reverted
from levyjax.paths.sampler import Additive, Sampler, Summed
from levyjax.paths.variance import Variance


def has_paths(model: Model) -> bool:
    """Whether the model says enough of how it moves. A characteristic function at each time does not."""
    return offers(model, Driven) or offers(model, HasFactors) or _has_sampler(model)


def honoured(model: Model) -> Feature:
    """What the market and the model may have. A model with its own drift takes no dividends."""
    if offers(model, Driven):
        return Feature.CURVES
    own_law = Feature.OWN_LAW if offers(model, AdditiveModel) else Feature.NONE
    return Feature.MARKET | (Feature.NONE if offers(model, HasFactors) else Feature.OWN_FORWARD | own_law)


def path_rules(model: Any) -> Iterator[Rule]:
    """What the parameters must satisfy for there to be paths."""
    if offers(model, AdditiveModel):
        yield from model.increment_rules()
    elif offers(model, HasParts):
        for part in model.parts():
            yield from path_rules(part)


def paths_of(model: Any, markets: Sequence[Market], grid: TimeGrid, steps: int) -> Paths:
    """Paths at the grid's times. A scheme that is not exact takes at least `steps` substeps in all."""
    if offers(model, Driven):
        return Reverted(model, grid) if offers(model, Reverting) else Drifted(model, grid, steps)
    drops = [m.cash.times if m.cash and Feature.DROPS in m.features else jnp.zeros(0) for m in markets]
    wanted: Any = slice(None)
    ex_dates: Any = [None] * len(markets)
    if any(map(len, drops)):
        grid, wanted, places = grid.including(jnp.concatenate(drops))
        ex_dates = jnp.split(places, np.cumsum([len(times) for times in drops])[:-1])
    if not offers(model, HasFactors):
        return AroundForward([_sampler(model, grid, steps)], grid, wanted, ex_dates, model.forward)
    mixing = model.exposures(), -_factor_exponents(model, jnp.array([-1j]))[:, 0].real
    return AroundForward(
        [Additive(part, grid) for part in model.factors()], grid, wanted, ex_dates, mixing=mixing
    )


def _has_sampler(model: Any) -> bool:
    if any(offers(model, kind) for kind in (AdditiveModel, StochasticVariance, OnClock, Switching)):
        return True
    return offers(model, HasParts) and all(map(_has_sampler, model.parts()))


def _sampler(model: Any, grid: TimeGrid, steps: int) -> Sampler:
    if offers(model, AdditiveModel):
        return Additive(model, grid)
    if offers(model, StochasticVariance):
        return Variance(model.variance(), model.roughness(), grid, steps)
    if offers(model, OnClock):
        return Clocked(model, grid, steps)
    if offers(model, Switching):
        return Regimes(model, grid)
    return Summed([_sampler(part, grid, steps) for part in model.parts()])


def _factor_exponents(model: Any, u: Array) -> Array:
    """The exponent of each asset's sum of factors, with a row an asset."""
    columns = zip(model.factors(), model.exposures().T, strict=True)
    return jnp.stack([factor.log_increment(own[:, None] * u, 0.0, 1.0) for factor, own in columns]).sum(0)


def log_characteristics(model: Any, u: Array, t: Array) -> Array:
    """log E exp(iu·log(S_t/forward)), with a row an asset; or the driver's, under a drift of its own."""
    if offers(model, HasFactors):
        drifts = _factor_exponents(model, jnp.array([-1j])).real
        return t * (_factor_exponents(model, u) - 1j * u * drifts)
    return (model.driver if offers(model, Driven) else model).log_return_characteristic(u, t)[None]


def has_variance(model: Any, t: Array) -> Array:
    """Whether the price has a finite variance at time `t`."""
    if offers(model, HasFactors):
        return model.has_moment(2.0, 0.0) & model.has_moment(0.0, 2.0)
    return jnp.asarray((model.driver if offers(model, Driven) else model).moment_bounds_at(t)[1] > 2)
