"""From American prices to the European prices that have the same volatility, for whole chains."""

import jax.numpy as jnp
from jax import Array

from levyjax._core.chunks import in_chunks
from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real
from levyjax.black.american import ByBoundary
from levyjax.black.european import Terms, terms_of
from levyjax.black.formula import run
from levyjax.black.lattice import Schedule, premium, schedule_of
from levyjax.black.limits import american_range
from levyjax.black.route import CallOrPut, Route, flattened, sanitised
from levyjax.black.search import QUEUE, Pricer, search
from levyjax.black.status import where_solved
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.book import with_entries
from levyjax.methods.early_exercise.boundary_iteration.options import piece_size

# The lattice's own error is far above what these leave.
_TOLERANCE, _MOST_TRIES = 1e-5, 12


def european_equivalent(price: Real, contract: American, market: Market) -> Array:
    """Black's price on the forward, at each American's implied volatility. NaN where it has none.

    In a flat market that is as accurate as `implied_vol`. With curves or cash dividends the premium
    for early exercise comes from `lattice`, which treats dividends as escrowed. It has no derivatives.
    """
    if not isinstance(contract, American):
        raise TypeError(f"contract must be an American, but is {contract!r:.60}")
    return run(_european_equivalent, contract, market, price=price)


@compiled
def _european_equivalent(route: Route, contract: CallOrPut, market: Market, price: Array) -> Array:
    contract, market, valid = sanitised(contract, market)
    status, solved = route.range(contract, market).classify(price, valid)
    invert = route.vol if isinstance(route, ByBoundary) else _vol_on_a_lattice
    vol = invert(jnp.where(solved, price, jnp.nan), contract, market) if status.size else price
    vol = where_solved(vol, status, solved)
    return jnp.where(jnp.isnan(vol), jnp.nan, terms_of(contract, market).price(vol))


def _vol_on_a_lattice(price: Array, contract: CallOrPut, market: Market) -> Array:
    shape, prices, entries = flattened(price, contract, market)

    def piece(price: Array, *fields: Array) -> Array:
        some = with_entries(contract, market, dict(zip(entries, fields, strict=True)))
        terms, limits = terms_of(*some), american_range(*some)
        pricer = Pricer(_time_value, (terms, schedule_of(*some), limits.floor), None, piece_size() // 2)
        return search(pricer, price, terms, limits, _TOLERANCE, _MOST_TRIES)[0]

    return in_chunks(piece, QUEUE * piece_size() // 2, prices, *entries.values()).reshape(shape)


def _time_value(vol: Array, data: tuple[Terms, Schedule, Array], _: None) -> tuple[Array, None]:
    terms, schedule, floor = data
    return jnp.maximum(terms.price(vol) + premium(schedule, vol * terms.root_time) - floor, 0), None
