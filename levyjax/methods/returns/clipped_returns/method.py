"""Cliquets, by convolving the laws of the clipped returns."""

from typing import final

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.contracts.base import Contract
from levyjax.contracts.cliquet import Cliquet
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.returns.base import ReturnsMethod
from levyjax.methods.returns.clipped_returns.lattice import Returns
from levyjax.methods.returns.clipped_returns.sums import mean_of_lesser
from levyjax.methods.returns.clipped_returns.table import puts, roughness, tabulated
from levyjax.methods.returns.periods import Periods
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import Model
from levyjax.models.capabilities import offers
from levyjax.numerics.derivatives import within

# Cells of the lattice for each frequency of the tables of puts.
_CELLS_PER_NODE = 128
# A return so far above the forward that no price shows it.
_NO_CAP = 1e6
# A price weighs a table's errors by the density of the other returns' sum, which is taken as at most this.
_MOST_DENSITY = 100.0


@final
class ClippedReturns(ReturnsMethod):
    """The default method for a `Cliquet`, under any model with independent increments.

    The sum Σ of the clipped returns has the product of their transforms, and clip(Σ, floor, cap) is made
    of two puts on it. Paths on which every return is clipped are atoms, which are summed exactly; the rest
    is inverted by FFT. It is tested against lattices, and against calls where it reduces to them.

    Args:
        nodes: Frequencies for the puts on one return. The lattice of the sum has 128 times as many cells.

    >>> option = lj.Cliquet(maturity=1, dates=1, local_floor=0.0)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100), lj.ClippedReturns()):.6f}")
    0.079656
    """

    nodes: int = eqx.field(static=True, default=256)
    node_range = (64, 1024)
    tolerance = 1e-5
    shared_fields = ("global_floor", "global_cap", "spot")

    def supports(self, model: Model, contract: Contract) -> bool:
        return isinstance(contract, Cliquet) and offers(model, AdditiveModel)

    def notional(self, contract: Contract, market: Market) -> float:
        return 1.0

    def solve(self, model: AdditiveModel, contract: Cliquet, market: Market) -> Estimate:
        periods, repeats = Periods.distinct(model, contract, market)
        counted = contract.periods()[: len(periods.end)]
        floor, cap = contract.local_bounds()
        # No return is below −1.
        floor, cap = jnp.maximum(floor, jnp.minimum(-1.0, cap)), jnp.asarray(cap)
        returns = Returns(*tabulated(model, periods, self.nodes), counted, repeats, floor, cap)
        mean, table_error = _mean_sum(returns, periods)
        if contract.global_floor is None and contract.global_cap is None:
            return Estimate(*(jnp.broadcast_to(part, market.spot.shape) for part in (mean, table_error)))

        # clip(Σ, a, b) = min(Σ, b) + a − min(Σ, a).
        lower, upper, _ = jnp.broadcast_arrays(*contract.global_bounds(), market.spot)
        floored = lower > -jnp.inf
        strikes = jnp.concatenate([jnp.where(floored, lower, jnp.inf), upper])
        lesser, error = mean_of_lesser(returns, contract.dates, strikes, mean, _CELLS_PER_NODE * self.nodes)
        under_lower, under_upper = jnp.split(lesser, 2)
        value = within(under_upper + jnp.where(floored, lower - under_lower, 0), lower, upper)
        live = periods.end[-1] > 0
        error = error.reshape(2, -1).sum(0) + table_error
        return Estimate(jnp.where(live, value, jnp.clip(mean, lower, upper)), jnp.where(live, error, 0))


def _mean_sum(returns: Returns, periods: Periods) -> tuple[Array, Array]:
    """The mean of the sum of the clipped returns, and the error that the tables may cause in any price."""
    grid, rows, _, _, floor, cap = returns
    capped, live = cap < _NO_CAP, periods.end > periods.start
    bounds = jnp.stack([floor, jnp.where(capped, cap, floor)])
    at_floor, at_cap = jax.vmap(lambda row: puts(grid, row, bounds))(rows).T
    means = at_floor + jnp.where(capped, bounds[1] - at_cap, jnp.expm1(periods.carry))
    errors = _MOST_DENSITY * (roughness(grid, rows) + 16 * epsilon())
    return returns.total(jnp.where(live, means, jnp.clip(0.0, floor, cap))), returns.total(live * errors)
