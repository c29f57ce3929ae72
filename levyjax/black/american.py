"""Americans in a flat market, through their exercise boundaries."""

import functools
from typing import final

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.black.european import terms_from
from levyjax.black.route import CallOrPut, Route
from levyjax.black.search import QUEUE, Pricer, search, with_implicit_derivative
from levyjax.black.status import Range
from levyjax.markets.market import Market
from levyjax.methods.early_exercise.boundary_iteration.options import (
    Options,
    as_puts,
    by_pieces,
    cold_start,
    piece_size,
    prices,
)
from levyjax.methods.early_exercise.boundary_iteration.value import value


@final
class ByBoundary(Route):
    """The solver of `BoundaryIteration`, with `two_sided` as there."""

    two_sided: bool | None = eqx.field(static=True)

    def price(self, vol: Array, contract: CallOrPut, market: Market) -> Array:
        return by_pieces(_price, as_puts(contract, market), vol, self.two_sided)

    def range(self, contract: CallOrPut, market: Market) -> Range:
        return _range(as_puts(contract, market))

    def vol(self, price: Array, contract: CallOrPut, market: Market) -> Array:
        return by_pieces(_vol, as_puts(contract, market), price, self.two_sided, QUEUE * piece_size() // 2)


def _price(options: Options, vol: Array, side_count: int) -> Array:
    return prices(options, vol, side_count).price


def _range(options: Options) -> Range:
    floor = options.without_volatility()
    ceiling = options.strike * jnp.exp(jnp.maximum(-options.rate * options.maturity, 0))
    room = jnp.where(options.is_optional, ceiling - floor, 1)
    return Range(floor, room, options.is_optional, options.strike - options.spot)


def _vol(options: Options, price: Array, side_count: int) -> Array:
    def price_of(vol: Array, options: Options) -> Array:
        return by_pieces(_price, options, vol, side_count == 2)

    inverse = with_implicit_derivative(functools.partial(_invert, side_count=side_count), price_of)
    price, *fields = jnp.broadcast_arrays(price, *options)
    return inverse(price.ravel(), Options(*(field.ravel() for field in fields))).reshape(price.shape)


def _invert(price: Array, options: Options, side_count: int) -> Array:
    def time_value(vol: Array, data: tuple[Options, Array, Range], correction: Array) -> tuple[Array, Array]:
        options, x, limits = data
        found = value(options.put(vol), x, correction, side_count)
        payoff = jnp.where(found.over_payoff, limits.exercise, 0)
        above = payoff - limits.floor + options.strike * found.amount
        return jnp.maximum(above, 0) - options.strike * found.shortfall**2, found.correction

    limits, (spot, strike, maturity, rate, dividend) = _range(options), options
    forward, discount = spot * jnp.exp((rate - dividend) * maturity), jnp.exp(-rate * maturity)
    terms = terms_from(forward, strike, discount, maturity, call=False)
    memory = cold_start(options.put(1.0), side_count)
    pricer = Pricer(time_value, (options, options.log_spot, limits), memory, piece_size() // 2)
    vol, reached = search(pricer, price, terms, limits, tolerance=3 * epsilon() ** 0.5)
    return jnp.where(reached, vol, jnp.nan)
