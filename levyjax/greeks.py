"""Sensitivities of `price`, by forward-mode differentiation."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax.contracts.base import Contract
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.pricing import Markets, estimate, run_checked
from levyjax.pytrees import compiled


class Greeks(NamedTuple):
    """Prices and their derivatives, one entry an option.

    `theta` is minus the derivative in maturity, per year, and `rho` is per unit of rate. `model`
    has the model's class and holds d price / d parameter in each parameter's place.
    """

    price: Array
    delta: Array
    gamma: Array
    theta: Array
    rho: Array
    model: Any


def greeks(model: Model, contract: Contract, market: Markets, method: Method | None = None) -> Greeks:
    """The price and every first-order sensitivity of each option, with gamma.

    >>> g = lj.greeks(lj.BlackScholes(0.2), lj.European(100, 1), lj.Market(100))
    >>> print(f"{g.delta:.4f} {g.gamma:.4f} {g.model.sigma:.4f}")
    0.5398 0.0198 39.6953
    """
    return run_checked(_greeks, model, contract, market, method)


@compiled
def _greeks(model: Model, contract: Contract, market: Any, method: Method) -> tuple[Greeks, Array]:
    parameters, rest = eqx.partition(model, eqx.is_inexact_array)

    # An entry depends on its own spot, maturity and rate alone, so one shift serves all entries.
    def shifted(spot: Array, maturity: Array, rate: Array, parameters: Any) -> tuple[Array, Array]:
        moved = eqx.tree_at(lambda m: (m.spot, m.rate), market, (market.spot + spot, market.rate + rate))
        aged = contract.postponed(maturity)
        result, valid = estimate(eqx.combine(parameters, rest), aged, moved, method)
        return result.price, valid

    zero, one = jnp.zeros(()), jnp.ones(())

    def in_spot(spot: Array) -> tuple[Array, tuple[Array, Array]]:
        price, delta, valid = jax.jvp(
            lambda s: shifted(s, zero, zero, parameters), (spot,), (one,), has_aux=True
        )
        return delta, (price, valid)

    delta, gamma, (price, valid) = jax.jvp(in_spot, (zero,), (one,), has_aux=True)
    in_maturity, rho, in_model = jax.jacfwd(lambda rest: shifted(zero, *rest)[0])((zero, zero, parameters))

    def masked(value: Array) -> Array:
        return jnp.where(
            jnp.isnan(price).reshape(price.shape + (1,) * (value.ndim - price.ndim)), jnp.nan, value
        )

    return jax.tree.map(masked, Greeks(price, delta, gamma, -in_maturity, rho, in_model)), valid
