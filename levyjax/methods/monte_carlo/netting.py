"""How much of a contract's payments cancel. A swap is worth about 0, so its price is no scale for errors."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from levyjax.contracts.base import Contract
from levyjax.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.book import by_solve
from levyjax.methods.monte_carlo.payments import grid_of, worth

# Only an order of magnitude is wanted, so Brownian paths of these volatilities stand for every model.
_VOLATILITIES = np.geomspace(0.02, 1.5, 64)
_STEPS = 16


def gross_payments(price: ArrayLike, contract: Contract, market: Market | tuple[Market, ...]) -> Array:
    """Roughly what each option's holder gains plus what they lose, where `price` is the difference."""
    return jnp.abs(price) + 2 * _cancelled(contract, market)


def _cancelled(contract: Contract, market: Market | tuple[Market, ...]) -> Array:
    """Roughly the lesser of what each option's holder gains and loses. It is 0 if payments have one sign."""

    def one(option: Contract, market: Market | tuple[Market, ...]) -> Estimate:
        markets = market if isinstance(market, tuple) else (market,)
        grid, looks = grid_of(option, _STEPS)
        today = jnp.stack([asset.spot for asset in markets])
        normals = np.random.default_rng(0).normal(size=(len(markets), len(grid.times), len(_VOLATILITIES)))
        moves = _VOLATILITIES * jnp.sqrt(jnp.maximum(grid.steps, 0))[:, None] * normals
        prices = today[:, None, None] * jnp.exp((moves - moves**2 / 2).cumsum(1))
        paid = jnp.nan_to_num(
            worth(option, markets[0], today, grid.times[:looks], prices[:, :looks], prices[:, -1]),
            posinf=0.0,
            neginf=0.0,
        )
        lesser = jnp.minimum(jnp.maximum(paid, 0).mean(), jnp.maximum(-paid, 0).mean())
        return Estimate(lesser, jnp.zeros_like(lesser))

    return by_solve(one, *jax.lax.stop_gradient((contract, market)), ()).price
