"""Sensitivities of `price`, by forward-mode differentiation."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax.contracts.base import Contract
from levyjax.market import Market
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.pricing import Markets, estimate, run_checked
from levyjax.pytrees import compiled


class Greeks(NamedTuple):
    """Prices and their derivatives, one entry an option.

    `theta` is minus the derivative in maturity, per year, and `rho` is per unit of rate. `model`
    has the model's class and holds d price / d parameter in each parameter's place.

    On two assets `delta` has a leading axis of 2, and `gamma` leading axes (2, 2) that hold the cross gamma.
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
    pair = isinstance(market, tuple)

    # An entry depends on its own spot, maturity and rate alone, so one shift serves all entries.
    def shifted(spot: Array, maturity: Array, rate: Array, parameters: Any) -> tuple[Array, Array]:
        def move(asset: Market, spot: Array) -> Market:
            return eqx.tree_at(lambda m: (m.spot, m.rate), asset, (asset.spot + spot, asset.rate + rate))

        moved: Any = tuple(map(move, market, spot)) if pair else move(market, spot)
        aged = contract.postponed(maturity)
        result, valid = estimate(eqx.combine(parameters, rest), aged, moved, method)
        return result.price, valid

    zero, unmoved = jnp.zeros(()), jnp.zeros(len(market) if pair else ())

    def in_spots(first: Array, second: Array) -> tuple[Array, Array, tuple[Array, Array]]:
        def in_first(spot: Array) -> tuple[Array, tuple[Array, Array]]:
            price, delta, valid = jax.jvp(
                lambda s: shifted(s, zero, zero, parameters), (spot,), (first,), has_aux=True
            )
            return delta, (price, valid)

        return jax.jvp(in_first, (unmoved,), (second,), has_aux=True)

    if pair:
        row = jax.vmap(in_spots, in_axes=(None, 0), out_axes=(None, 0, None))
        matrix = jax.vmap(row, in_axes=(0, None), out_axes=(0, 0, None))
        delta, gamma, (price, valid) = matrix(jnp.eye(len(market)), jnp.eye(len(market)))
    else:
        delta, gamma, (price, valid) = in_spots(jnp.ones(()), jnp.ones(()))
    in_maturity, rho, in_model = jax.jacfwd(lambda rest: shifted(unmoved, *rest)[0])((zero, zero, parameters))

    def masked(value: Array) -> Array:
        return jnp.where(
            jnp.isnan(price).reshape(price.shape + (1,) * (value.ndim - price.ndim)), jnp.nan, value
        )

    delta, gamma = (jnp.where(jnp.isnan(price), jnp.nan, value) for value in (delta, gamma))
    return Greeks(price, delta, gamma, *jax.tree.map(masked, (-in_maturity, rho, in_model))), valid
