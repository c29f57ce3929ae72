"""The early-exercise premium with curves and cash dividends, to about 2%, for a whole chain at once.

A small trinomial lattice prices the American and the European side by side, and most of its error
cancels in their difference. It treats dividends as escrowed, so that the European is Black's on the forward.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.black.route import CallOrPut
from levyjax.markets.dividends import is_due
from levyjax.markets.market import Market

_STEPS = 108
# Nodes on each side of the spot. They reach 4.2 deviations.
_HALF_WIDTH = 25


class Schedule(NamedTuple):
    """For each step and option: exercise is worth `shares`·M + `cash` today, M being a martingale."""

    shares: Array
    cash: Array
    share_of_time: Array
    """The length of the step that starts there, over the maturity."""
    at_maturity: tuple[Array, Array]


def schedule_of(contract: CallOrPut, market: Market) -> Schedule:
    """For flat arrays of options. The step nearest to each ex-date is moved onto it."""
    maturity, steps = jnp.where(contract.maturity > 0, contract.maturity, 1), np.arange(_STEPS + 1)[:, None]
    times = maturity * (steps / _STEPS)
    paid = paid_before = jnp.zeros_like(times)
    if market.cash is not None:

        def add(state: tuple[Array, Array, Array], dividend: tuple[Array, Array]) -> tuple[Any, None]:
            (times, paid, paid_before), (ex_date, amount) = state, dividend
            due = is_due(ex_date, contract.maturity)
            nearest = jnp.clip(jnp.round(ex_date / maturity * _STEPS), 1, _STEPS - 1)
            worth = jnp.where(due, amount / market.growth(ex_date), 0)
            times = jnp.where(due & (steps == nearest), ex_date, times)
            return (times, paid + worth * (steps >= nearest), paid_before + worth * (steps > nearest)), None

        dividends = market.cash.times, market.cash.amounts
        (times, paid, paid_before), _ = lax.scan(add, (times, paid, paid), dividends)
    # A call is exercised just before an ex-date, and a put just after.
    escrow = paid[-1] - jnp.where(contract.call, paid_before, paid)
    money, growth = jnp.where(contract.call, 1, -1) * market.discount(times), market.growth(times)
    shares, cash = money * growth * (market.spot - paid[-1]), money * (growth * escrow - contract.strike)
    return Schedule(shares[:-1], cash[:-1], jnp.diff(times, axis=0) / maturity, (shares[-1], cash[-1]))


def premium(schedule: Schedule, total_vol: Array) -> Array:
    """The American's price less the European's, given vol·√T."""
    # With this spacing an even step matches the normal law's fourth moment, and thrice that step is stable.
    spacing = total_vol * np.sqrt(3 / _STEPS)
    martingale = jnp.exp(np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)[:, None] * spacing)
    share_up = 1 / (1 + jnp.exp(spacing))

    def back(
        values: tuple[Array, Array], step: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, Array], None]:
        shares, cash, share_of_time = step
        moving = share_of_time * (_STEPS / 3)

        def held(value: Array) -> Array:
            middle = value[1:-1]
            return middle + moving * (value[:-2] + share_up * (value[2:] - value[:-2]) - middle)

        american = jnp.maximum(held(values[0]), shares * martingale[1:-1] + cash)
        return (values[0].at[1:-1].set(american), values[1].at[1:-1].set(held(values[1]))), None

    payoff = jnp.maximum(schedule.at_maturity[0] * martingale + schedule.at_maturity[1], 0)
    (american, european), _ = lax.scan(back, (payoff, payoff), schedule[:3], reverse=True)
    return american[_HALF_WIDTH] - european[_HALF_WIDTH]
