"""Options whose market leaves no shorter way than time steps. Each takes a solve of its own."""

from collections.abc import Callable
from typing import final

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.black.european import terms_of
from levyjax.black.limits import american_range, european_range
from levyjax.black.route import CallOrPut, Route, flattened
from levyjax.black.search import Pricer, search, with_implicit_derivative
from levyjax.black.status import Range
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.book import with_entries
from levyjax.models.diffusions import BlackScholes
from levyjax.numerics.derivatives import not_below
from levyjax.pricing import choose_method

# Below this vol·√T a grid cannot resolve the law, and the price is its limit to 4e-7 of the spot.
_LEAST_TOTAL_VOL = 1e-6
# A price whose estimated error is above this share of itself plus the spot is no answer.
_MOST_ERROR = 1e-3


@final
class ByStepping(Route):
    """Whichever method `price` would choose for `BlackScholes`."""

    def price(self, vol: Array, contract: CallOrPut, market: Market) -> Array:
        return _one_by_one(_price, vol, contract, market)

    def range(self, contract: CallOrPut, market: Market) -> Range:
        return _range(contract, market)

    def vol(self, price: Array, contract: CallOrPut, market: Market) -> Array:
        return _one_by_one(with_implicit_derivative(_invert, _price), price, contract, market)


def _one_by_one(function: Callable[..., Array], number: Array, contract: CallOrPut, market: Market) -> Array:
    shape, numbers, entries = flattened(number, contract, market)

    def one(row: tuple[Array, dict[str, Array]]) -> Array:
        return function(row[0], with_entries(contract, market, row[1]))

    return jax.lax.map(one, (numbers, entries)).reshape(shape)


def _price(vol: Array, terms: tuple[CallOrPut, Market]) -> Array:
    (contract, market), black, limits = terms, terms_of(*terms), _range(*terms)
    still = vol * black.root_time < _LEAST_TOTAL_VOL
    model = BlackScholes(jnp.where(still, 1.0, vol))
    price, error = choose_method(model, contract, None, market).estimate(model, contract, market)
    price = jnp.where(error > _MOST_ERROR * (jnp.abs(price) + market.spot), jnp.nan, price)
    price = jnp.where(still, limits.floor, not_below(price, limits.floor))
    if isinstance(contract, American):
        return price
    return jnp.where(market.cash_left(contract.maturity) > 0, price, black.price(vol))


def _range(contract: CallOrPut, market: Market) -> Range:
    return (american_range if isinstance(contract, American) else european_range)(contract, market)


def _invert(price: Array, terms: tuple[CallOrPut, Market]) -> Array:
    def time_value(vol: Array, floor: Array, _: None) -> tuple[Array, None]:
        return jnp.maximum(_price(vol[0], terms) - floor, 0), None

    black, limits = jax.tree.map(jnp.atleast_1d, (terms_of(*terms), _range(*terms)))
    pricer = Pricer(time_value, limits.floor, None, width=1)
    vol, reached = search(pricer, price[None], black, limits, tolerance=20 * epsilon() ** 0.5)
    return jnp.where(reached, vol, jnp.nan)[0]
