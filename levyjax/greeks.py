"""Sensitivities of `price`, by forward-mode differentiation."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax.contracts.base import Contract
from levyjax.expiry.limits import limit_in_maturity, may_expire, with_limits
from levyjax.markets.market import Market
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.pricing.entry import Markets, assess, run_book
from levyjax.pricing.lengths import with_pieces_of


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
    program = _greeks_near_expiry if isinstance(contract, Contract) and may_expire(contract) else _greeks
    result = run_book(program, model, contract, market, method)
    result = result._replace(model=with_pieces_of(model, result.model))
    return result if isinstance(market, Market) else _with_assets_first(result)


@compiled
def _greeks(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Greeks, Array]:
    return _differentiated(model, contract, market, method, limits=None)


@compiled
def _greeks_near_expiry(
    model: Model, contract: Contract, market: Markets, method: Method
) -> tuple[Greeks, Array]:
    # Theta is put in afterwards. Were it NaN inside, forward mode would spread that to rho and the model.
    result, doubt = _differentiated(
        model, contract, market, method, functools.partial(with_limits, ages=False)
    )
    at_limit, slope = limit_in_maturity(model, contract, market)
    return result._replace(theta=jnp.where(at_limit & ~jnp.isnan(result.price), -slope, result.theta)), doubt


def _differentiated(
    model: Model, contract: Contract, market: Any, method: Method, limits: Callable[..., Array] | None
) -> tuple[Greeks, Array]:
    parameters, rest = eqx.partition(model, eqx.is_inexact_array)
    pair = isinstance(market, tuple)

    # An entry depends on its own spot, maturity and rate alone, so one shift serves all entries.
    def shifted(spot: Array, maturity: Array, rate: Array, parameters: Any) -> tuple[Array, Any]:
        def move(asset: Market, spot: Array) -> Market:
            return asset.shifted(spot, rate).postponed(maturity)

        moved: Any = tuple(map(move, market, spot)) if pair else move(market, spot)
        later = eqx.combine(parameters, rest).postponed(maturity)
        result, doubt = assess(later, contract.postponed(maturity), moved, method, limits)
        return result.price, (result.price, doubt)

    # Each level hands the one below on as auxiliary data, so the price is computed once and no
    # mixed derivative at all.
    def first_order(spot: Array) -> tuple[Array, Any]:
        zero = jnp.zeros(())
        slopes, (price, doubt) = jax.jacfwd(shifted, (1, 2, 3), has_aux=True)(spot, zero, zero, parameters)
        return price, (price, doubt, slopes)

    def with_delta(spot: Array) -> tuple[Array, Any]:
        delta, others = jax.jacfwd(first_order, has_aux=True)(spot)
        return delta, (delta, *others)

    gamma, (delta, price, doubt, slopes) = jax.jacfwd(with_delta, has_aux=True)(jnp.zeros(2 if pair else ()))

    def masked(value: Array) -> Array:
        missing = jnp.isnan(price).reshape(price.shape + (1,) * (value.ndim - price.ndim))
        return jnp.where(missing, jnp.nan, value)

    delta, gamma, (in_maturity, rho, in_model) = jax.tree.map(masked, (delta, gamma, slopes))
    return Greeks(price, delta, gamma, -in_maturity, rho, in_model), doubt


def _with_assets_first(result: Greeks) -> Greeks:
    """Programs put the book's axes first, so that it can be padded and grouped along them."""
    delta, gamma = jnp.moveaxis(result.delta, -1, 0), jnp.moveaxis(result.gamma, (-2, -1), (0, 1))
    return result._replace(delta=delta, gamma=gamma)
