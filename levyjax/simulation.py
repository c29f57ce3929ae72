"""Simulated paths of the price."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real
from levyjax._core.rules import (
    MOST_TIMES,
    NON_NEGATIVE,
    Rule,
    check_count,
    enforce,
    hold_throughout,
    is_concrete,
    whole_number,
)
from levyjax.markets.market import Market
from levyjax.markets.schedules import as_series, increasing
from levyjax.models.base import Model
from levyjax.models.capabilities import HasFactors, offers
from levyjax.paths.choice import has_paths, honoured, path_rules, paths_of
from levyjax.paths.draws import Independent, as_key
from levyjax.paths.grid import TimeGrid
from levyjax.paths.moments import warn_of_infinite_variance
from levyjax.paths.pieces import as_count, as_devices, over_pieces, piece_size


@jax.tree_util.register_static
class _Sizes(NamedTuple):
    paths: int
    steps: int
    devices: tuple[Any, ...] | None


def simulate(
    model: Model,
    market: Market | tuple[Market, Market],
    times: Real,
    key: Any,
    paths: int,
    *,
    steps: int = 256,
    devices: Sequence[Any] | None = None,
) -> Array:
    """Independent paths of the price under the pricing measure, of shape (paths, len(times)).

    `times` increase from today, which may be the first. Two assets add a leading axis. Steps are exact,
    except under square-root variance or a drift of your own: those take at least `steps` substeps, and
    have a bias of the order of one. Escrowed dividends are those up to the last time. The same key gives
    the same paths on any `devices`. Bad input raises `ValueError`, or gives NaN under tracing.

    >>> spots = lj.simulate(lj.NIG(10, -4, 0.4), lj.Market(100, 0.05), [0.5, 1], jax.random.key(0), 100_000)
    >>> print(spots.shape, spots.mean(0).round())
    (100000, 2) [103. 105.]
    """
    markets = _markets(model, market)
    times = as_series(times, "times")
    if not len(times):
        raise ValueError("times must have at least one entry, but is empty")
    devices = None if devices is None else as_devices(devices, "devices")
    sizes = _Sizes(as_count(paths, "paths"), as_count(steps, "steps"), devices)
    check_count("the array of paths × times × assets", sizes.paths * len(times) * len(markets))
    enforce([whole_number("steps", sizes.steps, 1, MOST_TIMES)])
    times = np.asarray(times, float) if is_concrete(times) else times
    enforce(_time_rules(times))
    spots, valid = _simulate(model, markets, TimeGrid.at(times), as_key(key), sizes)
    if is_concrete(valid) and not valid:
        with np.errstate(all="ignore"):
            enforce(_rules(model, markets, times))
    warn_of_infinite_variance(model, times[-1])
    return spots


def _markets(model: Model, market: Any) -> tuple[Market, ...]:
    """A market for each of the model's assets, if paths can be drawn in them."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be an instance of a levyjax Model, but is {model!r:.60}")
    name, assets = type(model).__name__, 2 if offers(model, HasFactors) else 1
    if not has_paths(model):
        raise TypeError(
            f"{name} does not say how it moves between times, as a LevyModel does: it has no paths"
        )
    markets = tuple(market) if isinstance(market, tuple | list) else (market,)
    if len(markets) != assets or not all(isinstance(one, Market) for one in markets):
        raise TypeError(
            f"market must be {'a Market' if assets == 1 else 'two Markets'}, but is {market!r:.60}"
        )
    for one in markets:
        if refused := (one.features | model.features) & ~honoured(model):
            raise TypeError(f"{name} cannot be simulated with {refused.in_words()}")
        scalars = {field: getattr(model, field) for field in model.constraints()} | one.entries()
        for field, value in scalars.items():
            if np.ndim(value) and field not in model.array_parameters:
                raise ValueError(f"{field} must be a scalar, but has shape {np.shape(value)}: use jax.vmap")
    return markets


def _time_rules(times: Real) -> Iterator[Rule]:
    yield NON_NEGATIVE.rule("times", times)
    yield increasing("times", times)


def _rules(model: Model, markets: tuple[Market, ...], times: Real) -> Iterator[Rule]:
    yield from _time_rules(times)
    yield from model.rules()
    yield from model.pricing_rules()
    yield from model.maturity_rules(times[-1])
    yield from path_rules(model)
    for market in markets:
        yield from market.rules()
        yield from market.maturity_rules(times[-1])


@compiled
def _simulate(
    model: Model, markets: tuple[Market, ...], grid: TimeGrid, key: Array, sizes: _Sizes
) -> tuple[Array, Array]:
    valid = hold_throughout(_rules(model, markets, grid.times))
    source = paths_of(model, markets, grid, sizes.steps)
    largest = piece_size(2 * sizes.paths, max(len(grid.times), sizes.steps if source.order else 1))
    count = -(-sizes.paths // largest)
    size = -(-sizes.paths // count)

    def piece(number: Array) -> Array:
        noise = source.noise(Independent(jax.random.fold_in(key, number), size), coarse=jnp.asarray(False))
        return (source.prices(noise, markets) * jnp.where(valid, 1.0, jnp.nan)).transpose(2, 0, 1)

    spots = over_pieces(piece, count, sizes.devices).reshape(count * size, len(markets), -1)[: sizes.paths]
    return spots[:, 0] if len(markets) == 1 else spots.swapaxes(0, 1), valid
