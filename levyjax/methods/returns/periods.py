"""The log returns between a contract's dates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax.contracts.dates import Dated
from levyjax.markets.market import Market
from levyjax.models.additive import AdditiveModel
from levyjax.models.capabilities import offers
from levyjax.numerics.fusion import stored

# Periods that a sum takes at once, so that its memory does not grow with the number of dates.
_AT_ONCE = 256


class Periods(NamedTuple):
    """Periods along a first axis. `carry` is the logarithm of the market's growth over each."""

    start: Array
    end: Array
    carry: Array

    @classmethod
    def of(cls, contract: Dated, market: Market) -> "Periods":
        """From today to the first date, and from each date to the next."""
        end = contract.times()
        return cls.between(jnp.pad(end[:-1], (1, 0)), end, market)

    @classmethod
    def between(cls, start: Array, end: Array, market: Market) -> "Periods":
        """Any periods."""
        return cls(*stored((start, end, market.carry(end, start))))

    @classmethod
    def until(cls, maturity: Array) -> "Periods":
        """One period from today, without the market's growth."""
        end = jnp.reshape(maturity, 1)
        return cls(jnp.zeros_like(end), end, jnp.zeros_like(end))

    @classmethod
    def distinct(cls, model: Any, contract: Dated, market: Market) -> tuple["Periods", int]:
        """The periods and 1; or, if all returns have one law, the first period and their number."""
        if contract.evenly_spaced and _is_stationary(model) and not market.curves():
            end = jnp.reshape(contract.maturity / contract.dates, 1)
            return cls.between(jnp.zeros_like(end), end, market), int(contract.dates)
        return cls.of(contract, market), 1


def _is_stationary(model: Any) -> bool:
    return offers(model, AdditiveModel) and model.stationary


def cumulant_at(model: Any, s: Array) -> Callable[[Periods], Array]:
    """The function from periods to log E exp(sX), for their log returns X. `s` runs along the last axis.

    Under a Lévy model the exponent is evaluated here, once for all periods.
    """
    u = lax.complex(s.imag, -s.real)
    yearly = stored(model.log_increment(u, 0.0, 1.0)) if _is_stationary(model) else None

    def cumulant(periods: Periods) -> Array:
        start, end, carry = (column[..., None] for column in periods)
        if yearly is None:
            return stored(model.log_forward_characteristic(u, start, end)) + s * carry
        return (end - start) * yearly + s * carry

    return cumulant


def summed(terms: Callable[..., Array], *columns: Any) -> Array:
    """`terms(*columns).sum(0)`, a few rows at a time. The columns are pytrees with a row for each period."""
    count = len(jax.tree.leaves(columns)[0])
    if count <= _AT_ONCE:
        return terms(*columns).sum(0)
    padding = -count % _AT_ONCE

    def in_blocks(column: Array) -> Array:
        padded = jnp.pad(column, [(0, padding)] + [(0, 0)] * (column.ndim - 1), mode="edge")
        return padded.reshape(-1, _AT_ONCE, *column.shape[1:])

    @jax.checkpoint
    def block(rows: tuple[Array, Any]) -> Array:
        counted, columns = rows
        return jnp.tensordot(counted, terms(*columns), 1, precision="highest")

    counted = (jnp.arange(count + padding) < count).astype(float).reshape(-1, _AT_ONCE)
    return lax.map(block, (counted, jax.tree.map(in_blocks, columns))).sum(0)
