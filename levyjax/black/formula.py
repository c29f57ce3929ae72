"""Black-Scholes prices from volatilities, and volatilities from prices."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from levyjax.black.unit import unit_implied_vol, unit_price
from levyjax.checks import NON_NEGATIVE, all_hold, common_shape, enforce
from levyjax.contracts.european import European
from levyjax.market import Market
from levyjax.pytrees import Real, as_real, compiled


class VolStatus(enum.IntEnum):
    """Whether a price has an implied volatility, and if not, why.

    >>> lj.VolStatus(2).name
    'ABOVE_MAXIMUM'
    """

    OK = 0
    BELOW_INTRINSIC = 1
    """The price is under the discounted payoff at the forward."""
    ABOVE_MAXIMUM = 2
    """The price reaches the discounted forward (a call) or strike (a put): no volatility is enough."""
    NO_OPTIONALITY = 3
    """The maturity or the strike is zero, so every volatility gives the same price."""
    INVALID_INPUT = 4
    """The price is NaN, or a traced field of the contract or the market breaks its rule."""


def black_price(vol: Real, contract: European, market: Market) -> Array:
    """Black's price ±D·[F·Φ(±d) − K·Φ(±(d − s))], where s = vol·√T and d = log(F/K)/s + s/2.

    It keeps its relative accuracy however far out of the money the option is (Black, 1976).

    >>> print(np.round(lj.black_price([0.2, 0.3], lj.European(100, 1), lj.Market(100)), 4))
    [ 7.9656 11.9235]
    """
    vol = as_real(vol, "vol")
    enforce([NON_NEGATIVE.rule("vol", vol)])
    return _run(_black_price, "vol", vol, contract, market)


def implied_vol(price: Real, contract: European, market: Market) -> Array:
    """The volatility at which `black_price` gives each price, or NaN where none does.

    A price equal to its intrinsic value, to within rounding, gives zero. `implied_vol_status` says why
    an entry is NaN. Derivatives of any order come from the implicit function theorem.

    >>> options = lj.European(strike=[100, 200, 100], maturity=1)
    >>> print(np.round(lj.implied_vol([7.965567, 1e-50, 101], options, lj.Market(100)), 4))
    [0.2    0.0466    nan]
    """
    return _run(_implied_vol, "price", price, contract, market)


def implied_vol_status(price: Real, contract: European, market: Market) -> Array:
    """The `VolStatus` of each entry of `implied_vol`, as an integer.

    >>> status = lj.implied_vol_status([12, 5, 101], lj.European(90, 1), lj.Market(100))
    >>> [lj.VolStatus(code).name for code in status.tolist()]
    ['OK', 'BELOW_INTRINSIC', 'ABOVE_MAXIMUM']
    """
    return _run(_implied_vol_status, "price", price, contract, market)


def _run(function: Callable[..., Array], name: str, value: Real, contract: European, market: Market) -> Array:
    for role, given, kind in (("contract", contract, European), ("market", market, Market)):
        if not isinstance(given, kind):
            raise TypeError(f"{role} must be a {kind.__name__} for Black's formula, but is {given!r:.60}")
    value = as_real(value, name)
    common_shape({name: value, **contract.entries(), **market.entries()})
    return function(value, contract, market)


class _Terms(NamedTuple):
    """A price is intrinsic + unit·c, with c as in `levyjax.black.unit`. Bad entries hold harmless numbers."""

    distance: Array
    root_time: Array
    intrinsic: Array
    unit: Array
    valid: Array
    optional: Array


def _terms(contract: European, market: Market) -> _Terms:
    valid = all_hold([*contract.rules(), *market.rules()])
    fields = contract.strike, contract.maturity, market.spot, market.rate, market.dividend
    strike, maturity, spot, rate, dividend = (jnp.where(valid, field, 1.0) for field in fields)
    forward, discount = spot * jnp.exp((rate - dividend) * maturity), jnp.exp(-rate * maturity)
    optional = (strike > 0) & (maturity > 0)
    # One side is chosen for everything, so that the kinks at the money cancel in the derivatives.
    above = strike > forward
    gap = jnp.where(above, strike - forward, forward - strike)
    lesser = jnp.where(optional, jnp.where(above, forward, strike), 1.0)
    intrinsic = jnp.where(above == contract.call, 0.0, discount * gap)
    root_time = jnp.sqrt(jnp.where(optional, maturity, 1.0))
    return _Terms(jnp.log1p(gap / lesser), root_time, intrinsic, discount * lesser, valid, optional)


@compiled
def _black_price(vol: Array, contract: European, market: Market) -> Array:
    terms = _terms(contract, market)
    valid = terms.valid & NON_NEGATIVE.rule("vol", vol).holds
    # Sixty deviations out, the time value has underflowed.
    alive = valid & terms.optional & (60 * vol * terms.root_time > terms.distance)
    time_value = terms.unit * unit_price(terms.distance, jnp.where(alive, vol, 1.0) * terms.root_time)
    return jnp.where(valid, terms.intrinsic + jnp.where(alive, time_value, 0.0), jnp.nan)


def _status(price: Array, terms: _Terms) -> tuple[Array, Array]:
    """Each entry's `VolStatus`, and whether its time value stands clear of rounding."""
    time_value = price - terms.intrinsic
    eps = jnp.finfo(time_value.dtype).eps
    rounding = jnp.where(terms.intrinsic > 0, 4 * eps * (terms.intrinsic + terms.unit), 0.0)
    status = jnp.where(time_value < -rounding, VolStatus.BELOW_INTRINSIC.value, VolStatus.OK.value)
    status = jnp.where(time_value >= terms.unit - rounding, VolStatus.ABOVE_MAXIMUM.value, status)
    status = jnp.where(terms.optional, status, VolStatus.NO_OPTIONALITY.value)
    status = jnp.where(terms.valid & ~jnp.isnan(price), status, VolStatus.INVALID_INPUT.value)
    return status, time_value > rounding


@compiled
def _implied_vol_status(price: Array, contract: European, market: Market) -> Array:
    return _status(price, _terms(contract, market))[0]


@compiled
def _implied_vol(price: Array, contract: European, market: Market) -> Array:
    terms = _terms(contract, market)
    status, positive = _status(price, terms)
    exists = status == VolStatus.OK.value
    solved = exists & positive
    time_value = jnp.where(solved, price - terms.intrinsic, 0.1 * terms.unit)
    vol = unit_implied_vol(terms.distance, time_value / terms.unit) / terms.root_time
    return jnp.where(solved, vol, jnp.where(exists, 0.0, jnp.nan))
