"""A price's limits at zero and infinite volatility, in a market with curves or cash dividends."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.rules import common_shape
from levyjax.black.european import terms_of
from levyjax.black.route import CallOrPut
from levyjax.black.status import Range
from levyjax.markets.curves import accrued
from levyjax.markets.market import Feature, Market
from levyjax.methods.early_exercise.boundary_iteration.options import Options


def european_range(contract: CallOrPut, market: Market) -> Range:
    """For a spot that drops. At a high enough volatility it is gone, or so large that drops are nothing."""
    t, strike = contract.maturity, contract.strike
    floor, optional = terms_of(contract, market).intrinsic, (t > 0) & (strike > 0)
    ceiling = market.discount(t) * jnp.where(contract.call, market.spot * market.growth(t), strike)
    return Range(floor, jnp.where(optional, ceiling - floor, 1), optional)


def american_range(contract: CallOrPut, market: Market) -> Range:
    """Between knots and ex-dates the market is flat, so the floor is the best of several flat options."""
    strike, maturity, call = contract.strike, contract.maturity, contract.call
    shape = common_shape(contract.entries() | market.entries())
    ex_dates = market.cash.times if market.cash else jnp.zeros(0)
    breaks = jnp.concatenate([jnp.zeros(1), market.knots(), ex_dates])
    breaks = jnp.append(jnp.sort(breaks), jnp.inf).reshape(-1, *[1] * len(shape))
    times = jnp.broadcast_to(jnp.clip(breaks, 0, maturity), (len(breaks), *shape))
    starts, length = times[:-1], jnp.diff(times, axis=0)

    def forward_rate(rate: Any) -> Array:
        return accrued(rate, times[1:], starts) / jnp.where(length > 0, length, 1)

    # In today's money: the strike, and the shares that the spot will have become at each start.
    cash, per_share = strike * market.discount(times), market.discount(times) * market.growth(times)
    left = market.spot - market.cash_left(times)
    shares = jnp.maximum(left, 0) * per_share
    rates = forward_rate(market.rate), forward_rate(market.dividend)
    puts = Options(shares[:-1], cash[:-1], length, *rates)
    calls = Options(cash[:-1], shares[:-1], length, *rates[::-1])
    periods = Options(*(jnp.where(call, a, b) for a, b in zip(calls, puts, strict=True)))
    floor = periods.without_volatility().max(0)

    if Feature.ESCROW in market.features:
        # The driven part is at once gone or vast, and the escrow alone is left to exercise against.
        driven = left[-1] * per_share.max(0)
        escrow = (left - left[-1])[:-1]
        gains = jnp.concatenate([escrow * per_share[end] - cash[end] for end in (np.s_[:-1], np.s_[1:])])
        ceiling = jnp.where(call, driven + jnp.maximum(gains.max(0), 0), -gains.min(0))
    else:
        ceiling = jnp.where(call, market.spot * per_share.max(0), cash.max(0))
    optional = (maturity > 0) & (strike > 0)
    exercise = jnp.where(call, market.spot - strike, strike - market.spot)
    return Range(floor, jnp.where(optional, ceiling - floor, 1), optional, exercise)
