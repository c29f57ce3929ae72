"""Books of American calls and puts in their own units, each with its own volatility, rate and yield."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.chunks import in_chunks
from levyjax._core.precision import epsilon
from levyjax._core.rules import is_concrete
from levyjax.contracts.base import Option
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.early_exercise.boundary_iteration.put import Put
from levyjax.methods.early_exercise.boundary_iteration.value import value
from levyjax.numerics.derivatives import not_below

NODES = 14


class Options(NamedTuple):
    """Options as puts, by the symmetry in `put`: on exercise the holder gives `spot` for `strike`."""

    spot: Array
    strike: Array
    maturity: Array
    rate: Array
    dividend: Array

    @property
    def is_optional(self) -> Array:
        """Whether the price depends on the volatility at all."""
        return (self.spot > 0) & (self.strike > 0) & (self.maturity > 0)

    @property
    def log_spot(self) -> Array:
        """log(spot/strike), or 0 where that is infinite."""
        finite = (self.spot > 0) & (self.strike > 0)
        return jnp.log(jnp.where(finite, self.spot, 1) / jnp.where(finite, self.strike, 1))

    def put(self, vol: Array | float) -> Put:
        """The puts with the maturity as their unit of time. An expired one stands for a year."""
        time = jnp.where(self.maturity > 0, self.maturity, 1)
        return Put(*jnp.broadcast_arrays(vol * jnp.sqrt(time), self.rate * time, self.dividend * time))

    def exercised_at(self, time: Array | float) -> Array:
        """Today's value of exercise at a time fixed in advance, whatever the spot is then."""
        return self.strike * jnp.exp(-self.rate * time) - self.spot * jnp.exp(-self.dividend * time)

    def without_volatility(self) -> Array:
        """The limit of the price as the volatility vanishes: exercise at the best time, or never."""
        cash, shares = lax.stop_gradient((self.rate * self.strike, self.dividend * self.spot))
        turn = jnp.log(shares / cash) / lax.stop_gradient(self.dividend - self.rate)
        turn = jnp.where((turn > 0) & (turn < self.maturity), turn, 0)
        now, at_end = self.strike - self.spot, self.exercised_at(self.maturity)
        best = jnp.where(at_end > now, at_end, now)
        best = jnp.where(self.exercised_at(turn) > best, self.exercised_at(turn), best)
        return jnp.where(best > 0, best, 0)


def as_puts(contract: Option, market: Market) -> Options:
    """The calls and puts of a contract in a flat market."""

    def swapped(first: Array, second: Array) -> tuple[Array, Array]:
        return jnp.where(contract.call, second, first), jnp.where(contract.call, first, second)

    spot, strike = swapped(market.spot, contract.strike)
    return Options(spot, strike, contract.maturity, *swapped(market.rate, market.dividend))


def may_be_two_sided(market: Market) -> bool | None:
    """Whether any option has a negative rate and yield, as two boundaries take; None if tracing hides it."""
    negative = [np.asarray(rate) < 0 for rate in (market.rate, market.dividend) if is_concrete(rate)]
    if len(negative) == 2:
        return bool(np.any(negative[0] & negative[1]))
    return False if negative and not negative[0].any() else None


def piece_size() -> int:
    """How many options to hold in memory at once: few enough for a CPU's cache, or enough to fill a GPU."""
    return 256 if jax.default_backend() == "cpu" else 2**15


def by_pieces(
    function: Callable[..., Any],
    options: Options,
    number: Array,
    two_sided: bool | None,
    size: int | None = None,
) -> Any:
    """`function(options, number, side_count)` in bounded memory. Fields that options share stay shared."""
    shape = jnp.broadcast_shapes(*(jnp.shape(field) for field in (*options, number))) or (1,)
    fields = [jnp.reshape(f, (1,) * (len(shape) - jnp.ndim(f)) + jnp.shape(f)) for f in (*options, number)]

    def run(side_count: int) -> Any:
        def piece(*fields: Array) -> Any:
            return function(Options(*fields[:-1]), fields[-1], side_count)

        return in_chunks(piece, size or piece_size(), jnp.broadcast_to(fields[0], shape), *fields[1:])

    if two_sided is None:
        results = lax.cond(options.put(1.0).is_two_sided.any(), lambda: run(2), lambda: run(1))
    else:
        results = run(1 + two_sided)
    scalar = not any(jnp.ndim(field) for field in (*options, number))
    return jax.tree.map(lambda result: result[0], results) if scalar else results


def cold_start(put: Put, side_count: int, node_count: int = NODES) -> Array:
    """The `correction` of a solve that has no earlier one to start from."""
    ones = 1 + 0 * lax.stop_gradient(put.vol).ravel()
    return jnp.broadcast_to(ones, (node_count, side_count, put.vol.size))


def prices(options: Options, vol: Array, side_count: int, node_count: int = NODES) -> Estimate:
    """The prices of options whose fields have one rank, with their errors."""
    put = options.put(vol)
    found = value(put, options.log_spot, cold_start(put, side_count, node_count), side_count)
    price = options.strike * found.amount + jnp.where(found.over_payoff, options.strike - options.spot, 0)
    least = options.without_volatility()
    price = jnp.where(options.is_optional, not_below(price, least), least)
    error = jnp.where(options.is_optional, options.strike * found.error, 0)
    rounding = 8 * epsilon() * jnp.where(price > 0, jnp.minimum(options.strike, 1e3 * price), 0)
    return Estimate(price, error + rounding)
