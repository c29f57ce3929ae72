"""Black-Scholes prices from volatilities, and volatilities from prices."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real, as_real
from levyjax._core.rules import NON_NEGATIVE, common_shape, enforce, is_concrete
from levyjax.black.american import ByBoundary
from levyjax.black.european import ByFormula
from levyjax.black.route import Route, sanitised
from levyjax.black.status import VolStatus as VolStatus
from levyjax.black.status import where_solved
from levyjax.black.stepped import ByStepping
from levyjax.contracts.early_exercise import American
from levyjax.contracts.european import European
from levyjax.markets.market import Feature, Market
from levyjax.methods.early_exercise.boundary_iteration.options import may_be_two_sided
from levyjax.pricing.padding import in_padded_book


def black_price(vol: Real, contract: European | American, market: Market) -> Array:
    """The Black-Scholes price of each call or put, at its own volatility.

    A European's is ±D·[F·Φ(±d) − K·Φ(±(d − s))], where s = vol·√T and d = log(F/K)/s + s/2 (Black, 1976).
    It keeps its relative accuracy however far out of the money the option is. An American's comes
    from `BoundaryIteration`. Time steps serve where those cannot: for a spot that drops at ex-dates,
    and for Americans with curves or cash dividends.

    >>> print(np.round(lj.black_price([0.2, 0.3], lj.European(100, 1), lj.Market(100)), 4))
    [ 7.9656 11.9235]
    """
    vol = as_real(vol, "vol")
    enforce([NON_NEGATIVE.rule("vol", vol)])
    return run(_black_price, "vol", vol, contract, market)


def implied_vol(price: Real, contract: European | American, market: Market) -> Array:
    """The volatility at which `black_price` gives each price, or NaN where none does.

    A price at its limit for zero volatility, to within rounding, gives zero, unless that is an
    American's exercise value. `implied_vol_status` says why an entry is NaN. Derivatives of any
    order come from the implicit function theorem.

    >>> options = lj.European(strike=[100, 200, 100], maturity=1)
    >>> print(np.round(lj.implied_vol([7.965567, 1e-50, 101], options, lj.Market(100)), 4))
    [0.2    0.0466    nan]
    """
    return run(_implied_vol, "price", price, contract, market)


def implied_vol_status(price: Real, contract: European | American, market: Market) -> Array:
    """The `VolStatus` of each entry of `implied_vol`, as an integer.

    >>> status = lj.implied_vol_status([12, 5, 101], lj.European(90, 1), lj.Market(100))
    >>> [lj.VolStatus(code).name for code in status.tolist()]
    ['OK', 'BELOW_INTRINSIC', 'ABOVE_MAXIMUM']
    """
    return run(_implied_vol_status, "price", price, contract, market)


def run(function: Callable[..., Array], name: str, value: Real, contract: Any, market: Market) -> Array:
    """Check the input, and call `function(value, contract, market, route)`."""
    if not isinstance(contract, European | American):
        raise TypeError(
            f"contract must be a European or an American for Black's formula, but is {contract!r:.60}"
        )
    if isinstance(contract, American) and contract.payoff is not None:
        raise TypeError("contract must be a call or a put for Black's formula, but has a payoff: use price")
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market for Black's formula, but is {market!r:.60}")
    value = as_real(value, name)
    shape = common_shape({name: value, **contract.entries(), **market.entries()})
    if Feature.ESCROW in market.features:
        fits = _escrow_fits(contract.maturity, market)
        if is_concrete(fits) and not np.asarray(fits):
            enforce(market.maturity_rules(contract.maturity))
    route = ByFormula() if 0 in shape else _route(contract, market)
    # An option that takes a solve of its own is too dear to repeat as padding.
    if isinstance(route, ByStepping) and function in (_black_price, _implied_vol):
        return function(value, contract, market, route=route)
    return in_padded_book(functools.partial(function, route=route), value, contract, market)


def _route(contract: European | American, market: Market) -> Route:
    if isinstance(contract, European):
        return ByStepping() if Feature.DROPS in market.features else ByFormula()
    return ByStepping() if market.features else ByBoundary(may_be_two_sided(market))


@compiled
def _escrow_fits(maturity: Array, market: Market) -> Array:
    return ~jnp.any(market.escrow(maturity) >= market.spot)


@compiled
def _black_price(vol: Array, contract: Any, market: Market, route: Route) -> Array:
    contract, market, valid = sanitised(contract, market)
    valid &= NON_NEGATIVE.rule("vol", vol).holds
    return jnp.where(valid, route.price(jnp.where(valid, vol, 1.0), contract, market), jnp.nan)


@compiled
def _implied_vol_status(price: Array, contract: Any, market: Market, route: Route) -> Array:
    contract, market, valid = sanitised(contract, market)
    return route.range(contract, market).classify(price, valid)[0]


@compiled
def _implied_vol(price: Array, contract: Any, market: Market, route: Route) -> Array:
    contract, market, valid = sanitised(contract, market)
    status, solved = route.range(contract, market).classify(price, valid)
    return where_solved(route.vol(jnp.where(solved, price, jnp.nan), contract, market), status, solved)
