"""How much of a contract's payments cancel. A swap is worth about 0, so its price is no scale for errors."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from levyjax.contracts.base import Contract
from levyjax.methods.base import Estimate, Markets
from levyjax.methods.book import by_solve
from levyjax.methods.monte_carlo.monitoring import STRIDES
from levyjax.methods.monte_carlo.payments import grid_of, worth
from levyjax.models.base import Model
from levyjax.numerics.derivatives import held
from levyjax.paths.choice import log_characteristics

# Only an order of magnitude is wanted, so Brownian paths stand for every model. Their deviations are these
# multiples of the model's, so that a swap on variance gains on some and loses on others.
_SCALES = np.geomspace(2 / 3, 3 / 2, 64)
_FEWEST_STEPS = 16
# At so low a frequency u, log |φ(u)| is about −variance·u²/2.
_FREQUENCY = 0.25


def gross_payments(price: ArrayLike, model: Model, contract: Contract, market: Markets, looks: int) -> Array:
    """Roughly what each option's holder gains plus what they lose, where `price` is the difference.

    A user's payoff may not take a path of any length, so it gets one of the views that start at `looks`.
    """
    steps = next(looks * stride for stride in STRIDES if looks * stride >= _FEWEST_STEPS)
    return jnp.abs(price) + 2 * _cancelled(held(model), contract, market, steps)


def _cancelled(model: Model, contract: Contract, market: Markets, steps: int) -> Array:
    """Roughly the lesser of what each option's holder gains and loses. It is 0 if payments have one sign."""

    def one(option: Contract, market: Markets) -> Estimate:
        markets = market if isinstance(market, tuple) else (market,)
        grid, looks = grid_of(option, steps)
        today = jnp.stack([asset.spot for asset in markets])
        normals = np.random.default_rng(0).normal(size=(len(markets), len(grid.times), len(_SCALES)))
        logs = log_characteristics(model, jnp.array([_FREQUENCY + 0j]), option.maturity).real
        variances = (
            -2 * logs / _FREQUENCY**2 * grid.steps / jnp.where(option.maturity > 0, option.maturity, 1)
        )
        moves = _SCALES * jnp.sqrt(jnp.maximum(variances, 0))[..., None] * normals
        prices = today[:, None, None] * jnp.exp((moves - moves**2 / 2).cumsum(1))
        paid = jnp.nan_to_num(
            worth(option, markets[0], today, grid.times[:looks], prices[:, :looks], prices[:, -1], today),
            posinf=0.0,
            neginf=0.0,
        )
        lesser = jnp.minimum(jnp.maximum(paid, 0).mean(), jnp.maximum(-paid, 0).mean())
        return Estimate(lesser, jnp.zeros_like(lesser))

    return by_solve(one, *jax.lax.stop_gradient((contract, market)), ()).price
