"""Cuts an option's life into periods in which the log price is a Lévy process."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from levyjax.markets.curves import Curve, accrued
from levyjax.markets.market import Market
from levyjax.markets.times import after
from levyjax.models.additive import AdditiveModel


class Periods(NamedTuple):
    """Periods in order of time. Those that the maturity leaves unused come last."""

    lengths: Array
    """An unused period has the first one's length, which keeps its numbers harmless."""
    used: Array
    rates: Array
    growths: Array
    """The rate less the yield."""
    exponents: Callable[[Array], Array]
    """log E exp(sZ) over a year at each period's pace, along a new leading axis. Z is log(S/forward)."""


def count_periods(model: AdditiveModel, market: Market) -> int:
    """How many periods there are, used or not."""
    return 1 + model.break_times().size + sum(len(curve.times) - 1 for curve in market.curves().values())


def periods_of(model: AdditiveModel, market: Market, maturity: Array) -> Periods:
    """The periods up to a positive maturity, between the model's breaks and the curves' knots."""
    if count_periods(model, market) == 1:
        edges, used = jnp.stack([0 * maturity, maturity]), jnp.ones(1, bool)
    else:
        breaks = jnp.sort(jnp.concatenate([model.break_times(), market.knots()]))
        # A break that rounding alone sets apart from another, or from the maturity, starts no period.
        kept = after(breaks, jnp.pad(breaks[:-1], (1, 0))) & after(maturity, breaks)
        edges = jnp.concatenate([jnp.zeros(1), jnp.sort(jnp.where(kept, breaks, maturity)), maturity[None]])
        used = jnp.arange(len(edges) - 1) <= kept.sum()
    starts, lengths = jnp.where(used, edges[:-1], 0), jnp.where(used, jnp.diff(edges), edges[1])

    # Paces are read off the middle of each period, which a small move of its ends leaves inside it.
    start, end = (lax.stop_gradient(starts + share * lengths) for share in (0.25, 0.75))
    rates, yields = (_pace(rate, start, end) for rate in (market.rate, market.dividend))

    def exponents(s: Array) -> Array:
        u, shape = lax.complex(s.imag, -s.real), (-1,) + (1,) * s.ndim
        if model.stationary:
            return model.log_increment(u, 0.0, 1.0)[None]
        return model.log_increment(u, start.reshape(shape), end.reshape(shape)) / (end - start).reshape(shape)

    return Periods(lengths, used, rates, rates - yields, exponents)


def _pace(rate: Array | Curve, start: Array, end: Array) -> Array:
    return accrued(rate, end, start) / (end - start)
