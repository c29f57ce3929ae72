"""The log returns between a contract's dates."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.records import Real
from levyjax._core.sharding import varying_as
from levyjax.contracts.dates import Dated
from levyjax.markets.market import Market
from levyjax.markets.schedules import count_of
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import FourierModel
from levyjax.models.capabilities import offers
from levyjax.numerics.fusion import stored

State = TypeVar("State")

# Periods that a sum takes at once, so that its memory does not grow with the number of dates.
_AT_ONCE = 256
# Of padded periods it takes fewer, so that little of the padding is computed.
_PADDED_AT_ONCE = 32


class Periods(NamedTuple):
    """Periods along a first axis. `carry` is the logarithm of the market's growth over each."""

    start: Array
    end: Array
    carry: Array

    @classmethod
    def of(cls, contract: Dated, market: Market) -> "Periods":
        """From today to the first date, and from each date to the next. Padding adds periods of no length."""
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
    def distinct(cls, model: FourierModel, contract: Dated, market: Market) -> tuple["Periods", Real]:
        """The periods and 1; or, if all returns have one law, the first period and their number."""
        if contract.evenly_spaced and _is_stationary(model) and not market.curves():
            count = count_of(contract.dates)
            end = jnp.reshape(contract.maturity / count, 1)
            return cls.between(jnp.zeros_like(end), end, market), count
        return cls.of(contract, market), 1


def _is_stationary(model: FourierModel) -> bool:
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


def folded(
    step: Callable[[State, Any], State], state: State, rows: Any, count: Real, reverse: bool = False
) -> State:
    """The state after a step for each of the rows, but for padding beyond the first `count`.

    A loop that stops at a traced count has no reverse mode. Only eager calls pad, and they need none.
    """
    if isinstance(count, int) or len(jax.tree.leaves(rows)[0]) == 1:
        advance = jax.checkpoint(lambda state, row: (step(state, row), None))
        return lax.scan(advance, state, rows, reverse=reverse)[0]

    def at(index: Array, state: State) -> State:
        return step(state, jax.tree.map(lambda column: column[count - 1 - index if reverse else index], rows))

    return lax.fori_loop(0, count, at, state)


def summed(terms: Callable[[Any], Array], rows: Any, count: Real, at_once: int = _PADDED_AT_ONCE) -> Array:
    """`terms(rows).sum(0)` over the first `count` rows, of which it takes `at_once` if there is padding."""
    length, at_once = len(jax.tree.leaves(rows)[0]), _AT_ONCE if isinstance(count, int) else at_once

    def total(rows: Any, counted: Array) -> Array:
        return jnp.tensordot(counted, terms(rows), 1, precision="highest")

    if length <= at_once:
        return terms(rows).sum(0)

    def in_blocks(column: Array) -> Array:
        padded = jnp.pad(column, [(0, -length % at_once)] + [(0, 0)] * (column.ndim - 1), mode="edge")
        return padded.reshape(-1, at_once, *column.shape[1:])

    counted = (jnp.arange(length + -length % at_once) < count).astype(float).reshape(-1, at_once)
    blocks = jax.tree.map(in_blocks, rows), counted
    nothing = jnp.zeros_like(jax.eval_shape(total, *jax.tree.map(lambda column: column[0], blocks)))
    return folded(
        lambda so_far, block: so_far + total(*block), varying_as(nothing, rows), blocks, -(-count // at_once)
    )
