"""Quotes laid out for pricing, and a model's residuals against them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.black.formula import implied_vol
from levyjax.contracts.european import European
from levyjax.markets.market import Market
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.pricing import choose_method, estimate
from levyjax.quotes.quotes import Quotes, in_blocks

# The options of a row share one maturity, and so most of the work. One width serves every chain.
WIDTH = 64


class Target(NamedTuple):
    """Out-of-the-money quotes in rows of `WIDTH`. Padding repeats real quotes, with no weight."""

    maturity: Any
    spot: Any
    rate: Any
    dividend: Any
    strike: Any
    call: Any
    price: Any
    vol: Any
    weight: Any


class Residuals(NamedTuple):
    """Model less market, and the pricing method's estimate of its own error."""

    vol: Any
    price: Any
    error: Any


def _floor() -> float:
    """Below this fraction of the forward a model's price may be mostly noise, and is taken at this level."""
    return epsilon() ** 0.8


def places_of(quotes: Quotes) -> np.ndarray:
    """Where each quote goes in the flattened rows. A long expiry is split evenly, by strike."""
    order = np.lexsort((quotes.strike, quotes.discount, quotes.forward, quotes.maturity))
    terms = np.stack([quotes.maturity, quotes.forward, quotes.discount])[:, order]
    expiries = np.split(order, np.flatnonzero(np.diff(terms).any(axis=0)) + 1)
    rows = [row for expiry in expiries for row in np.array_split(expiry, -(-len(expiry) // WIDTH))]
    places = np.empty(len(quotes), dtype=int)
    for number, row in enumerate(rows):
        places[row] = number * WIDTH + np.arange(len(row))
    return places


def row_count(places: np.ndarray) -> int:
    """How many rows these places fill."""
    return int(places.max()) // WIDTH + 1


def target_of(quotes: Quotes, weights: np.ndarray, places: np.ndarray, rows: int) -> Target:
    """The quotes at their places in this many rows."""
    call = quotes.strike >= quotes.forward
    price = quotes.price - (call != quotes.call) * quotes.discount * np.abs(quotes.forward - quotes.strike)
    vol, lowest = quotes.vol, _floor() * quotes.forward
    if np.any(price < lowest):
        vol = np.where(price < lowest, in_blocks(implied_vol, lowest, {**vars(quotes), "call": call}), vol)

    filled = np.zeros(rows * WIDTH, dtype=int)
    filled[places] = places
    occupant = np.zeros(rows * WIDTH, dtype=int)
    occupant[places] = np.arange(len(quotes))
    source = occupant[np.maximum.accumulate(filled)].reshape(rows, WIDTH)
    weight = np.zeros(rows * WIDTH)
    weight[places] = weights
    market: Any = quotes.market
    first = source[:, :1]
    return Target(
        *(
            quotes.maturity[first],
            np.full((rows, 1), quotes.spot),
            market.rate[first],
            market.dividend[first],
        ),
        *(quotes.strike[source], call[source], price[source], vol[source], weight.reshape(rows, WIDTH)),
    )


def residuals(model: Model, target: Target, method: Method | None) -> Residuals:
    """NaN throughout if the model cannot be priced."""
    options = European(target.strike, target.maturity, target.call)
    market = Market(target.spot, target.rate, target.dividend)
    # One attempt: a fit judges the errors itself, and must not compile a finer one into every step.
    (price, error), _ = estimate(model, options, market, choose_method(model, options, method, market))
    forward = market.forward(target.maturity)
    highest = 0.9999 * market.discount(target.maturity) * jnp.minimum(forward, target.strike)
    vol: Array = implied_vol(jnp.clip(price, _floor() * forward, highest), options, market)
    return Residuals(vol - target.vol, price - target.price, jax.lax.stop_gradient(error))
