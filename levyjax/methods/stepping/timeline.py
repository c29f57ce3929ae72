"""The times that a solve passes through, as runs of equal steps.

Which times coincide, and in what order things then happen, is settled here. The loop only counts.

Within a run neither the rates nor the model change, so its steps share one multiplier. Runs end at
ex-dates, knots and the model's own break times, which move with the input, so their number is a bound:
those that are not needed have no steps, and the loop skips them.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.records import Flag, Real
from levyjax.contracts.stepped import Stepped
from levyjax.markets.dividends import is_due
from levyjax.markets.market import Market
from levyjax.markets.schedules import capacity_of, count_of, in_use
from levyjax.markets.times import after, coincide, earliest, elapsed, even_dates

# The number of a stop that is not one of the contract's dates.
_UNDATED = -1
# A stop of the method's own gives way to a break or an ex-date within this share of the maturity. The steps
# between the two would be too short to smooth anything, and would put noise into theta.
_CROWDED = 1e-4
# A counted date on a break or an ex-date lags it by this share of the maturity, or in 32 bits by this many
# units of rounding. Prices hardly feel that, and a step of no length after a barrier has a noisy derivative.
_LAG, _LAG_ROUNDINGS = 1e-8, 64
# A part that is added near today is this many times shorter than the one that it is cut from.
_CLOSER = 5.0


class Runs(NamedTuple):
    """Arrays with an entry for each run, the latest first. Going back from `end`, a run does this in order:

    drops the price by `amount` if `drops`; has the contract's events if `opens`; takes `steps` steps of this
    `length` to `start`, with events after each, but after the last only if `closes`.
    """

    start: Array
    end: Array
    steps: Array
    length: Array
    drops: Array
    amount: Array
    cash_left: Array
    """Today's value of the dividends that are still to come during the run, its own included."""
    opens: Array
    closes: Array
    number: Array
    """Which of a count of dates it starts on."""
    level: Array
    """Which solve it belongs to, where several with more and more dates are extrapolated."""


class Timeline(NamedTuple):
    """Runs of at most `longest` steps, in `levels` solves. They stop `remaining` short of today."""

    runs: Runs
    longest: int
    levels: int
    remaining: Array | None = None
    date: Callable[[Array], Array] | None = None
    """From a number to that date, where the contract's dates lie inside runs."""

    def time(self, run: Runs, place: Real) -> Array:
        """The time that is `place` steps before the run's end."""
        return jnp.where(place == 0, run.end, run.start + (run.steps - place) * run.length)

    def contract_time(self, run: Runs, place: Real) -> Array:
        """The same as the contract knows it: exactly its date, with no rounding and no lag."""
        time = self.time(run, place)
        if self.date is None:
            return time
        counted = (run.number != _UNDATED) & (place > 0)
        return jnp.where(counted, self.date(run.number + run.steps - place), time)


class Grading(NamedTuple):
    """How dates that stand for continuous monitoring are spread: a share of them by each part of the life."""

    parts: np.ndarray
    shares: np.ndarray
    skipped: Array | None = None
    """How many of the first parts have no dates of their own, and are joined to the next."""

    def dates(self, count: int) -> np.ndarray:
        """Today and `count` dates, as fractions of the maturity."""
        return np.interp(np.linspace(0, 1, count + 1), self.shares, self.parts)

    def closer_at_first(self, factor: Array, most: int) -> "Grading":
        """With the first dates closer by at least this factor, through at most so many more parts."""
        parts = np.r_[0, self.parts[1] / _CLOSER ** np.arange(most, 0, -1), self.parts[1:]]
        shares = np.r_[self.shares[1] * np.arange(most + 1), self.shares[1:] + most * self.shares[1]]
        return Grading(parts, shares, (factor <= _CLOSER ** np.arange(most)).sum())

    def in_use(self) -> Flag:
        """Whether each part has dates of its own."""
        return True if self.skipped is None else np.arange(len(self.parts) - 1) >= self.skipped

    def share_by(self, part: Array) -> Array:
        """The share of the dates that have come by these fractions of the maturity."""
        slopes = np.diff(self.shares) / np.diff(self.parts) * self.in_use()
        return (slopes * jnp.clip(part[:, None] - np.array(self.parts[:-1]), 0, np.diff(self.parts))).sum(1)


class _Stops(NamedTuple):
    """Where runs end, in order. Those that are not `used` come last, and stand at the maturity."""

    times: Array
    used: Array
    numbers: Array
    is_maturity: Array
    drops: Array
    amounts: Array
    cash_left: Array


def _stops(market: Market, maturity: Array, times: Array, used: Flag, numbers: Real = _UNDATED) -> _Stops:
    """The ex-dates, and these times, of which the last is the maturity. An ex-date goes first in a tie."""
    count, cash = len(times), market.cash
    numbers, is_maturity = jnp.broadcast_to(numbers, count), jnp.arange(count) == count - 1
    none = jnp.zeros(count)
    stops = _Stops(times, jnp.broadcast_to(used, count), numbers, is_maturity, none != 0, none, none)
    if cash is None and used is True:
        return stops
    keys = times
    if cash is not None:
        due = is_due(cash.times, maturity)
        worth = jnp.where(due, cash.amounts / market.growth(jnp.where(due, cash.times, 0.0)), 0.0)
        undated, never = jnp.full(len(due), _UNDATED), jnp.zeros_like(due)
        ex_dates = _Stops(cash.times, due, undated, never, due, cash.amounts, worth)
        stops = jax.tree.map(jnp.append, ex_dates, stops)
        keys = jnp.append(earliest(cash.times), times)
    order = jnp.argsort(jnp.where(stops.used, jax.lax.stop_gradient(keys), jnp.inf), stable=True)
    stops = jax.tree.map(lambda column: column[order], stops)
    return stops._replace(
        times=jnp.where(stops.used, stops.times, maturity),
        cash_left=jax.lax.cumsum(stops.cash_left, reverse=True),
    )


def _previous(column: Array, today: float = 0) -> Array:
    return jnp.pad(column[:-1], (1, 0), constant_values=today)


def on_dates(contract: Stepped, market: Market, breaks: Array, longest: int, to_today: bool) -> Timeline:
    """A step from each of the contract's dates to the next. `longest` is 1 if no two steps are alike.

    Unless `to_today`, the step from the first date is left to the caller.
    """
    maturity, count, date = contract.maturity, count_of(contract.dates), None
    if contract.evenly_spaced:
        ex_dates = jnp.zeros(0) if market.cash is None else market.cash.times
        fixed = jnp.append(breaks, ex_dates)
        numbers, longest = _ends_of_runs(contract, fixed, longest)
        date = functools.partial(even_dates, maturity, count=count)
        stops = _stops(market, maturity, date(numbers), True, numbers)
        # As time passes, a break or an ex-date overtakes a counted date. Theta must be that side's slope.
        tied = coincide(stops.times[:, None], fixed).any(1) & (stops.numbers % count > 0) & ~stops.drops
        lag = max(_LAG, _LAG_ROUNDINGS * epsilon()) * jax.lax.stop_gradient(maturity)
        stops = stops._replace(times=stops.times + lag * (tied & stops.used))
    else:
        times, longest = jnp.append(contract.times(), maturity), 1
        # Today's events are the caller's, and those at maturity open the first run.
        used = jnp.append(in_use(contract.dates), True).at[0].set(after(times[0], 0.0))
        used = used.at[count - 1].set(used[count - 1] & after(maturity, times[-2]))
        stops = _stops(market, maturity, times, used, jnp.arange(len(times)).at[-1].set(_UNDATED))

    # Even stops that coincide have a step between them, of no length, as they may move apart.
    start, first = _previous(stops.times), _previous(stops.numbers, _UNDATED)
    steps = (
        jnp.where((first != _UNDATED) & (stops.numbers != _UNDATED), stops.numbers - first, 1) * stops.used
    )
    runs = Runs(
        start=start,
        end=stops.times,
        steps=steps if to_today else steps.at[0].set(0),
        length=elapsed(start, stops.times) / jnp.maximum(steps, 1),
        drops=stops.drops,
        amount=stops.amounts,
        cash_left=stops.cash_left,
        opens=stops.is_maturity & _opens_at_maturity(contract),
        closes=first != _UNDATED,
        number=first,
        level=jnp.zeros_like(steps),
    )
    return Timeline(jax.tree.map(jnp.flip, runs), longest, 1, None if to_today else stops.times[0], date)


def _ends_of_runs(contract: Stepped, breaks: Array, longest: int) -> tuple[Array, int]:
    """The numbers of the evenly spaced dates at which runs end: a few, and those around each break.

    A number may come several times, which makes runs of no steps.
    """
    count, most = count_of(contract.dates), capacity_of(contract.dates)
    longest = longest if longest == 1 else max(min(longest, most - 1), math.isqrt(most))
    regular = jnp.minimum(np.r_[np.arange(1, most, longest), most], count)
    if longest == 1 or not len(breaks):
        return regular, longest
    nearest = jnp.round(count * jax.lax.stop_gradient(breaks / contract.maturity))
    around = jnp.clip(jnp.nan_to_num(nearest)[:, None] + np.array([-1, 0, 1]), 1, count).astype(int)
    return jnp.sort(jnp.concatenate([regular, around.ravel()])), longest


def ever_finer(
    contract: Stepped,
    market: Market,
    breaks: Array,
    longest: int,
    grading: Grading,
    levels: int,
    steps: Array | float,
    most_steps: int,
) -> Timeline:
    """Solves whose dates double in number, up to about `steps`, to stand for a continuous contract.

    Each has a date on every break, where exercise may begin at once: a miss there would not shrink evenly.
    With no steps, one solve has dates on either side of each ex-date and few others.
    """
    maturity = contract.maturity
    stops = _graded_stops(market, maturity, breaks, grading)
    # No step is taken between stops that coincide, so they all move as the first does.
    lasts = stops.used & after(stops.times, _previous(stops.times)) | stops.is_maturity
    periods = np.arange(len(lasts))
    ends = stops.times[jax.lax.cummax(jnp.where(lasts, periods, 0))]
    starts = _previous(ends)

    # Each period between two stops gets a whole number of the coarsest solve's steps.
    so_far = grading.share_by(jax.lax.stop_gradient(ends / jnp.where(maturity > 0, maturity, 1.0)))
    doublings = 2 ** np.arange(levels)[:, None]
    coarse = jnp.ceil(steps / doublings[-1] * jnp.diff(so_far, prepend=0.0) - 1e-3).astype(int)
    counts = lasts * jnp.where(steps > 0, jnp.maximum(coarse, 1) * doublings, doublings == doublings[-1])
    due = stops.drops & ((steps > 0) | (doublings == doublings[-1]))

    # A row for each level and period, the latest first, is cut into as many runs as it needs.
    counts, due = counts[:, ::-1].ravel(), due[:, ::-1].ravel()
    needed = jnp.maximum(-(-counts // longest), due)
    most = math.ceil(most_steps * grading.shares[-1] / doublings[-1, 0]) + len(ends)
    number = np.arange(sum(most * int(factor) // longest + len(ends) for factor in doublings[:, 0]))
    row = (number[:, None] >= jnp.cumsum(needed)[:-1]).sum(1)
    taken = longest * (number - (jnp.cumsum(needed) - needed)[row])
    period, total = len(ends) - 1 - row % len(ends), counts[row]
    count = jnp.clip(total - taken, 0, longest)
    length = elapsed(starts, ends)[period] / jnp.maximum(total, 1)

    def before_end(steps: Array) -> Array:
        return jnp.where(steps == 0, ends[period], starts[period] + length * jnp.maximum(total - steps, 0))

    # An exercise may come just before an ex-date, and a barrier is monitored up to maturity.
    drops, at_maturity = due[row] & (taken == 0), stops.is_maturity[period] & (taken == 0) & (count > 0)
    runs = Runs(
        start=before_end(taken + count),
        end=before_end(taken),
        steps=count,
        length=length,
        drops=drops,
        amount=stops.amounts[period],
        cash_left=stops.cash_left[period],
        opens=drops | at_maturity & _opens_at_maturity(contract),
        closes=(period > 0) | (taken + count < total),
        number=jnp.full_like(count, _UNDATED),
        level=row // len(ends),
    )
    return Timeline(runs, longest, levels)


def _graded_stops(market: Market, maturity: Array, breaks: Array, grading: Grading) -> _Stops:
    """The breaks, the ex-dates, and the times at which the dates change their spacing."""
    own = maturity * np.array(grading.parts[1:])
    given = breaks if market.cash is None else jnp.append(breaks, market.cash.times)
    if not len(given):
        return _stops(market, maturity, own, grading.in_use())
    clear = (jnp.abs(own[:, None] - given) >= _CROWDED * maturity).all(1).at[-1].set(True)
    inside = after(breaks, 0.0) & after(maturity, breaks)
    return _stops(market, maturity, jnp.append(breaks, own), jnp.append(inside, clear & grading.in_use()))


def _opens_at_maturity(contract: Stepped) -> Array | bool:
    """Whether the loop has the last date's events. With a choice, it starts from their outcome."""
    return not contract.has_choice and contract.ends_on_date()
