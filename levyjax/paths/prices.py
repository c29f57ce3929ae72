"""From a model's randomness to prices in a market."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, final

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.inspection import may_be_discontinuous
from levyjax._core.records import replaced
from levyjax.markets.dividends import is_due
from levyjax.markets.market import Feature, Market
from levyjax.models.capabilities import Driven
from levyjax.numerics.products import product
from levyjax.paths.derivatives import differentiable
from levyjax.paths.draws import Draws
from levyjax.paths.grid import TimeGrid, substep_lengths, substeps
from levyjax.paths.sampler import Sampler, mean_over_time
from levyjax.paths.table import tables_of


class Paths(abc.ABC):
    """Paths in two stages, so that one draw of the noise can serve several spots."""

    # As for a `Sampler`.
    order: float | None = None
    distortion: Array | float = 0.0

    @abc.abstractmethod
    def noise(self, draws: Draws, coarse: Array) -> Any:
        """All that is random. It does not depend on the spot."""

    @abc.abstractmethod
    def prices(self, noise: Any, markets: Sequence[Market]) -> Array:
        """Prices of shape (assets, times, paths)."""

    def returns(self, noise: Any) -> Array | None:
        """log(S/forward) before cash dividends, in that shape, if its exponential is a martingale."""
        return None


@final
class AroundForward(Paths):
    """Prices that are their forwards times martingales, less any cash dividends.

    The samplers' grid has the ex-dates too. `wanted` and `ex_dates` say where the two kinds of time are.
    `mixing` holds the exposures and drifts that make two assets of the samplers.
    """

    def __init__(
        self,
        samplers: Sequence[Sampler],
        grid: TimeGrid,
        wanted: Any,
        ex_dates: Any,
        forward: Callable[[Market, Array], Array] = Market.forward,
        mixing: tuple[Array, Array] | None = None,
    ) -> None:
        self.samplers, self.times, self.wanted, self.ex_dates = samplers, grid.times, wanted, ex_dates
        self.forward, self.mixing = forward, mixing
        self.order = min((sampler.order for sampler in samplers if sampler.order), default=None)
        self.distortion = sum(sampler.distortion for sampler in samplers)

    def noise(self, draws: Draws, coarse: Array) -> Array:
        sums = jnp.stack([running_sum(sampler.increments(draws, coarse)) for sampler in self.samplers])
        if self.mixing is None:
            return sums
        exposures, drifts = self.mixing
        return (exposures[:, :, None, None] * sums).sum(1) + (drifts[:, None] * self.times)[..., None]

    def returns(self, noise: Array) -> Array:
        return noise[:, self.wanted]

    def prices(self, noise: Array, markets: Sequence[Market]) -> Array:
        rows = zip(noise, markets, self.ex_dates, strict=True)
        return jnp.stack([self._of_asset(*row) for row in rows])

    def _of_asset(self, returns: Array, market: Market, ex_dates: Any) -> Array:
        times, horizon = self.times[self.wanted], self.times[-1]
        carried = self.forward(replaced(market, cash=None), self.times)[:, None] / market.spot
        growth = carried[self.wanted] * jnp.exp(returns[self.wanted])
        if Feature.DROPS not in market.features:
            held = jnp.reshape(market.escrow(horizon, times), (-1, 1))
            return (market.spot - market.escrow(horizon)) * growth + held
        # A dividend takes from the spot the amount that would have grown to it on this path.
        cash: Any = market.cash
        due = is_due(cash.times, horizon) & (ex_dates < self.wanted[:, None])
        taken = cash.amounts[:, None] * jnp.exp(-returns[ex_dates]) / carried[ex_dates]
        return jnp.maximum(market.spot - product(due, taken), 0.0) * growth


@final
class Reverted(Paths):
    """A log price with a linear drift. The noise that survives a step has a known law, so steps are exact."""

    def __init__(self, model: Any, grid: TimeGrid) -> None:
        self.model, self.grid, self.table = model, grid, tables_of(model.log_characteristic, grid.lengths)
        self.distortion = mean_over_time(self.table.distortion[grid.kinds], grid)

    def noise(self, draws: Draws, coarse: Array) -> Array:
        return self.table.draw(draws.words(len(self.grid.times)), self.grid.kinds[:, None])

    def prices(self, noise: Array, markets: Sequence[Market]) -> Array:
        def step(log_price: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            log_price += self.model.pull(log_price, row[0]) + row[1]
            return log_price, log_price

        start = jnp.log(markets[0].spot) + 0 * (noise[0] + self.model.pull(0.0, 0.0))
        return jnp.exp(jax.lax.scan(step, start, (self.grid.steps, noise))[1])[None]


@final
class Drifted(Paths):
    """A log price with any drift, by Strang's splitting: half the drift, the noise, and the other half."""

    order = 1.0

    def __init__(self, model: Driven, grid: TimeGrid, steps: int) -> None:
        self.drift, self.grid, self.parts = model.drift, grid, substeps(grid, steps)
        self.table = tables_of(model.driver.log_characteristic, grid.lengths / self.parts)
        self.distortion = mean_over_time(self.table.distortion[grid.kinds], grid)

    def noise(self, draws: Draws, coarse: Array) -> tuple[Array, Array]:
        laws = jnp.repeat(self.grid.kinds, self.parts)
        fine = self.table.draw(draws.words(len(laws)), laws[:, None])
        paired = (fine + jnp.roll(fine, 1, axis=0)) * (jnp.arange(len(laws)) % 2)[:, None]
        return substep_lengths(self.grid, self.parts, coarse).ravel(), jnp.where(coarse, paired, fine)

    def prices(self, noise: tuple[Array, Array], markets: Sequence[Market]) -> Array:
        drift, (lengths, moves) = jnp.vectorize(self.drift), noise

        def flow(log_price: Array, time: Array, length: Array) -> Array:
            middle = log_price + length / 2 * drift(time, log_price)
            return log_price + length * drift(time + length / 2, middle)

        def step(log_price: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            time, half, move = row
            log_price = flow(flow(log_price, time, half) + move, time + half, half)
            return log_price, log_price

        start = flow(jnp.log(markets[0].spot) + 0 * moves[0], lengths[0], 0 * lengths[0])
        logs = jax.lax.scan(step, start, (jnp.cumsum(lengths) - lengths, lengths / 2, moves))[1]
        if may_be_discontinuous(lambda x: self.drift(lengths[0], x), jax.ShapeDtypeStruct((), logs.dtype)):
            logs = differentiable(
                0, logs, "paths have no derivative under a drift that may be discontinuous: smooth it"
            )
        return jnp.exp(logs[self.parts - 1 :: self.parts])[None]


def running_sum(rows: Array) -> Array:
    """`cumsum` down the first axis, in one pass. XLA's own takes several on a CPU."""
    return jax.lax.scan(lambda total, row: (total + row,) * 2, 0 * rows[0], rows)[1]
