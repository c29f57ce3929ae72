"""Sensitivities of `price`, by forward-mode differentiation."""

from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real
from levyjax.contracts.base import Contract
from levyjax.expiry.limits import limit_in_maturity, may_expire
from levyjax.markets.market import Market
from levyjax.methods.base import Markets, Method
from levyjax.models.base import Model
from levyjax.pricing.attempt import attempt, with_expired
from levyjax.pricing.driver import run
from levyjax.pricing.lengths import with_pieces_of
from levyjax.pricing.problem import Problem
from levyjax.pricing.status import BROKEN_RULE, status_of


class _Sensitivities(NamedTuple):
    price: Array
    delta: Array
    gamma: Array
    theta: Array
    rho: Array
    model: Any


@jax.tree_util.register_pytree_with_keys_class
class Greeks(_Sensitivities):
    """A named tuple of `price`, `delta`, `gamma`, `theta`, `rho` and `model`, with one entry an option.

    `theta` is minus the derivative in maturity, per year, and `rho` is per unit of rate. `model`
    has the model's class and holds d price / d parameter in each parameter's place.

    On two assets `delta` has a leading axis of 2, and `gamma` leading axes (2, 2) that hold the cross gamma.
    """

    # The status as a leaf like the others, so that it survives their scaling and summing: zero for a good
    # price, anything else for an inaccurate one, and NaN where the price is. A negative NaN is `INVALID`.
    _flags: Real | None = None

    def __new__(
        cls, price: Real, delta: Real, gamma: Real, theta: Real, rho: Real, model: Any, _flags: Real = None
    ) -> Self:
        self = super().__new__(cls, price, delta, gamma, theta, rho, model)
        self._flags = _flags
        return self

    @property
    def status(self) -> Array:
        """The `Status` of each price. It is no item of the tuple, which still unpacks into six."""
        flags = jnp.asarray(self._leaf(), float)
        return status_of(flags, jnp.where(jnp.isnan(flags) & jnp.signbit(flags), BROKEN_RULE, flags != 0))

    def _leaf(self) -> Real:
        if self._flags is not None:
            return self._flags
        # Built by hand, from numbers or from stand-ins for them such as the axes of a `vmap`.
        return 0 * self.price if eqx.is_inexact_array_like(self.price) else self.price

    def _replace(self, /, **fields: Any) -> Self:
        return type(self)(**self._asdict() | fields, _flags=self._flags)

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], None]:
        """The items and then the status, so that it passes through `jit` and `vmap` with them."""
        keys = map(jax.tree_util.GetAttrKey, (*self._fields, "status"))
        return list(zip(keys, (*self, self._leaf()), strict=True)), None

    @classmethod
    def tree_unflatten(cls, _: None, parts: tuple[Any, ...]) -> Self:
        """The reverse."""
        return cls(*parts)


def greeks(model: Model, contract: Contract, market: Markets, method: Method | None = None) -> Greeks:
    """The price and every first-order sensitivity of each option, with gamma.

    >>> g = lj.greeks(lj.BlackScholes(0.2), lj.European(100, 1), lj.Market(100))
    >>> print(f"{g.delta:.4f} {g.gamma:.4f} {g.model.sigma:.4f}")
    0.5398 0.0198 39.6953
    """
    program = _greeks_near_expiry if isinstance(contract, Contract) and may_expire(contract) else _greeks
    result = run(program, Problem(model, contract, market, method), for_greeks=True)
    result = result._replace(model=with_pieces_of(model, result.model))
    return result if isinstance(market, Market) else _with_assets_first(result)


@compiled
def _greeks(model: Model, contract: Contract, market: Markets, method: Method) -> tuple[Greeks, Array]:
    return _differentiated(model, contract, market, method, near_expiry=False)


@compiled
def _greeks_near_expiry(
    model: Model, contract: Contract, market: Markets, method: Method
) -> tuple[Greeks, Array]:
    # Theta is put in afterwards. Were it NaN inside, forward mode would spread that to rho and the model.
    result, miss = _differentiated(model, contract, market, method, near_expiry=True)
    at_limit, slope = limit_in_maturity(model, contract, market)
    return result._replace(theta=jnp.where(at_limit & ~jnp.isnan(result.price), -slope, result.theta)), miss


def _differentiated(
    model: Model, contract: Contract, market: Markets, method: Method, near_expiry: bool
) -> tuple[Greeks, Array]:
    parameters, rest = eqx.partition(model, eqx.is_inexact_array)
    pair = isinstance(market, tuple)

    # An entry depends on its own spot, maturity and rate alone, so one shift serves all entries.
    def shifted(spot: Array, maturity: Array, rate: Array, parameters: Any) -> tuple[Array, Any]:
        def move(asset: Market, spot: Array) -> Market:
            return asset.shifted(spot, rate).postponed(maturity)

        moved: Any = tuple(map(move, market, spot)) if isinstance(market, tuple) else move(market, spot)
        later = eqx.combine(parameters, rest).postponed(maturity)
        problem = later, contract.postponed(maturity), moved, method
        (price, _), miss = attempt(*problem)
        price = with_expired(price, *problem, ages=False) if near_expiry else price
        return price, (price, miss)

    # Each level hands the one below on as auxiliary data, so the price is computed once and no
    # mixed derivative at all.
    def first_order(spot: Array) -> tuple[Array, Any]:
        zero = jnp.zeros(())
        slopes, (price, miss) = jax.jacfwd(shifted, (1, 2, 3), has_aux=True)(spot, zero, zero, parameters)
        return price, (price, miss, slopes)

    def with_delta(spot: Array) -> tuple[Array, Any]:
        delta, others = jax.jacfwd(first_order, has_aux=True)(spot)
        return delta, (delta, *others)

    gamma, (delta, price, miss, slopes) = jax.jacfwd(with_delta, has_aux=True)(jnp.zeros(2 if pair else ()))

    def masked(value: Array) -> Array:
        missing = jnp.isnan(price).reshape(price.shape + (1,) * (value.ndim - price.ndim))
        return jnp.where(missing, jnp.nan, value)

    delta, gamma, (in_maturity, rho, in_model) = jax.tree.map(masked, (delta, gamma, slopes))
    flags = jnp.where(jnp.isnan(price), jnp.copysign(jnp.nan, miss), miss > 0)
    return Greeks(price, delta, gamma, -in_maturity, rho, in_model, flags), miss


def _with_assets_first(result: Greeks) -> Greeks:
    """Programs put the book's axes first, so that it can be padded and grouped along them."""
    delta, gamma = jnp.moveaxis(result.delta, -1, 0), jnp.moveaxis(result.gamma, (-2, -1), (0, 1))
    return result._replace(delta=delta, gamma=gamma)
