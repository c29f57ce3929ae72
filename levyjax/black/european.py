"""Black's formula on the forward, for a European whose dividends, if any, are escrowed."""

from typing import Any, NamedTuple, final

import jax.numpy as jnp
from jax import Array

from levyjax.black.route import CallOrPut, Route
from levyjax.black.status import Range
from levyjax.black.unit import unit_implied_vol, unit_price
from levyjax.markets.market import Market


class Terms(NamedTuple):
    """A price is intrinsic + unit·c, with c as in `levyjax.black.unit`."""

    distance: Array
    root_time: Array
    intrinsic: Array
    unit: Array
    optional: Array

    def price(self, vol: Array) -> Array:
        """Black's price."""
        # Sixty deviations out, the time value has underflowed.
        alive = self.optional & (60 * vol * self.root_time > self.distance)
        time_value = self.unit * unit_price(self.distance, jnp.where(alive, vol, 1.0) * self.root_time)
        return self.intrinsic + jnp.where(alive, time_value, 0.0)


def terms_from(forward: Array, strike: Array, discount: Array, maturity: Array, call: Any) -> Terms:
    """The terms of options on a forward."""
    optional = (strike > 0) & (maturity > 0) & (forward > 0)
    # One side is chosen for everything, so that the kinks at the money cancel in the derivatives.
    above = strike > forward
    gap = jnp.where(above, strike - forward, forward - strike)
    lesser = jnp.where(optional, jnp.where(above, forward, strike), 1.0)
    intrinsic = jnp.where(above == call, 0.0, discount * gap)
    root_time = jnp.sqrt(jnp.where(optional, maturity, 1.0))
    return Terms(jnp.log1p(gap / lesser), root_time, intrinsic, discount * lesser, optional)


def terms_of(contract: CallOrPut, market: Market) -> Terms:
    """The terms of the Europeans with this contract's strike, maturity and side."""
    t = contract.maturity
    forward = jnp.maximum(market.forward(t), 0)
    return terms_from(forward, contract.strike, market.discount(t), t, contract.call)


@final
class ByFormula(Route):
    """Black's formula and its inverse."""

    def price(self, vol: Array, contract: CallOrPut, market: Market) -> Array:
        return terms_of(contract, market).price(vol)

    def range(self, contract: CallOrPut, market: Market) -> Range:
        terms = terms_of(contract, market)
        return Range(terms.intrinsic, terms.unit, terms.optional)

    def vol(self, price: Array, contract: CallOrPut, market: Market) -> Array:
        terms = terms_of(contract, market)
        time_value = jnp.where(jnp.isnan(price), 0.1 * terms.unit, price - terms.intrinsic)
        return unit_implied_vol(terms.distance, time_value / terms.unit) / terms.root_time
