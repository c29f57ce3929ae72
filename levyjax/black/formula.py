"""Black-Scholes prices from volatilities, and volatilities from prices."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real, as_real, replaced
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, common_shape, enforce, is_concrete
from levyjax.black.american import ByBoundary
from levyjax.black.european import ByFormula
from levyjax.black.route import CallOrPut, Route, sanitised
from levyjax.black.status import VolStatus as VolStatus
from levyjax.black.status import where_solved
from levyjax.black.stepped import ByStepping
from levyjax.contracts.early_exercise import American
from levyjax.contracts.european import European
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Method
from levyjax.methods.early_exercise.boundary_iteration.options import may_be_two_sided
from levyjax.methods.european.sinh.method import Sinh
from levyjax.models.base import Model
from levyjax.pricing import choose_method, price_with_error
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
    return run(_black_price, contract, market, vol=vol)


def implied_vol(price: Real, contract: European | American, market: Market) -> Array:
    """The volatility at which `black_price` gives each price, or NaN where none does.

    A price at its limit for zero volatility, to within rounding, gives zero, unless that is an
    American's exercise value. `implied_vol_status` says why an entry is NaN. Derivatives of any
    order come from the implicit function theorem.

    `price` may also be a named tuple with `price` and `error`, such as `price_with_error` returns. The
    volatility is then NaN wherever the time value is not above its error.

    >>> options = lj.European(strike=[100, 200, 100], maturity=1)
    >>> print(np.round(lj.implied_vol([7.965567, 1e-50, 101], options, lj.Market(100)), 4))
    [0.2    0.0466    nan]
    """
    return run(_implied_vol, contract, market, **_numbers_of(price))


def implied_vol_status(price: Real, contract: European | American, market: Market) -> Array:
    """The `VolStatus` of each entry of `implied_vol`, as an integer.

    >>> status = lj.implied_vol_status([12, 5, 101], lj.European(90, 1), lj.Market(100))
    >>> [lj.VolStatus(code).name for code in status.tolist()]
    ['OK', 'BELOW_INTRINSIC', 'ABOVE_MAXIMUM']
    """
    return run(_implied_vol_status, contract, market, **_numbers_of(price))


def model_vol(
    model: Model,
    contract: European | American,
    market: Market,
    method: Method | None = None,
    *,
    rtol: float = 1e-4,
) -> Array:
    """The implied volatility of the model's price for each option, or NaN where that is uncertain.

    A European is priced on the side that is out of the money, whatever `call` says, as that side keeps its
    digits in the wings. An American is priced as it is. This works under `jit`, `vmap` and `grad`.

    Args:
        model: Any model that `price` takes with this contract.
        contract: The calls or puts.
        market: Their market.
        method: By default that of `price`, but with `Sinh(per_strike=True)` in place of `Sinh()`, so that
            a price has nine digits however small it is.
        rtol: The volatility is NaN where the price's estimated error would move it by more than this
            share of itself. So it is where the price underflows, or has no volatility.

    >>> model = lj.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7)
    >>> options = lj.European(strike=[50, 100, 150], maturity=1 / 52)
    >>> print(np.round(lj.model_vol(model, options, lj.Market(100)), 4))
    [0.385  0.199  0.1764]
    """
    _check_types(contract, market)
    rtol = as_real(rtol, "rtol")
    enforce([POSITIVE.rule("rtol", rtol)])
    if method is None and isinstance(choose_method(model, contract, None, market), Sinh):
        method = Sinh(per_strike=True)
    if isinstance(contract, European):
        common_shape(contract.entries() | market.entries())
        contract = replaced(contract, call=in_padded_book(_call_is_out_of_the_money, contract, market))
    estimate = price_with_error(model, contract, market, method)
    return run(_vol_within, contract, market, price=estimate.price, error=estimate.error, rtol=rtol)


def _numbers_of(price: Any) -> dict[str, Real]:
    if isinstance(price, tuple) and hasattr(price, "price") and hasattr(price, "error"):
        return {"price": price.price, "error": price.error}
    return {"price": price}


def _check_types(contract: object, market: object) -> None:
    if not isinstance(contract, European | American):
        raise TypeError(
            f"contract must be a European or an American for Black's formula, but is {contract!r:.60}"
        )
    if isinstance(contract, American) and contract.payoff is not None:
        raise TypeError("contract must be a call or a put for Black's formula, but has a payoff: use price")
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market for Black's formula, but is {market!r:.60}")


def run(function: Callable[..., Array], contract: CallOrPut, market: Market, **numbers: Real) -> Array:
    """Check the input, and call `function(route, contract, market, *numbers.values())`."""
    _check_types(contract, market)
    numbers = {name: as_real(value, name) for name, value in numbers.items()}
    shape = common_shape(numbers | contract.entries() | market.entries())
    if Feature.ESCROW in market.features:
        fits = _escrow_fits(contract.maturity, market)
        if is_concrete(fits) and not np.asarray(fits):
            enforce(market.maturity_rules(contract.maturity))
    route = ByFormula() if 0 in shape else _route(contract, market)
    # An option that takes a solve of its own is too dear to repeat as padding.
    if isinstance(route, ByStepping) and function in (_black_price, _implied_vol, _vol_within):
        return function(route, contract, market, *numbers.values())
    return in_padded_book(functools.partial(function, route), contract, market, *numbers.values())


def _route(contract: CallOrPut, market: Market) -> Route:
    if isinstance(contract, European):
        return ByStepping() if Feature.DROPS in market.features else ByFormula()
    return ByStepping() if market.features else ByBoundary(may_be_two_sided(market))


@compiled
def _escrow_fits(maturity: Array, market: Market) -> Array:
    return ~jnp.any(market.escrow(maturity) >= market.spot)


@compiled
def _call_is_out_of_the_money(contract: European, market: Market) -> Array:
    shape = common_shape(contract.entries() | market.entries())
    return jnp.broadcast_to(contract.strike >= market.forward(contract.maturity), shape)


@compiled
def _black_price(route: Route, contract: CallOrPut, market: Market, vol: Array) -> Array:
    contract, market, valid = sanitised(contract, market)
    valid &= NON_NEGATIVE.rule("vol", vol).holds
    return jnp.where(valid, route.price(jnp.where(valid, vol, 1.0), contract, market), jnp.nan)


@compiled
def _implied_vol_status(
    route: Route, contract: CallOrPut, market: Market, price: Array, error: Array | None = None
) -> Array:
    contract, market, valid = sanitised(contract, market)
    return route.range(contract, market).classify(price, valid, error)[0]


@compiled
def _implied_vol(
    route: Route, contract: CallOrPut, market: Market, price: Array, error: Array | None = None
) -> Array:
    contract, market, valid = sanitised(contract, market)
    status, solved = route.range(contract, market).classify(price, valid, error)
    return where_solved(route.vol(jnp.where(solved, price, jnp.nan), contract, market), status, solved)


@compiled
def _vol_within(
    route: Route, contract: CallOrPut, market: Market, price: Array, error: Array, rtol: Array
) -> Array:
    # The tangent is the error over vega: how far the volatility may be off.
    vol, uncertainty = jax.jvp(lambda p: _implied_vol(route, contract, market, p, error), (price,), (error,))
    return jnp.where(jnp.abs(uncertainty) <= rtol * vol, vol, jnp.nan)
