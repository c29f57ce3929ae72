"""Which times are the same.

Two roads to one date seldom end at the same float: 0.1 + 0.2 is not 0.3. So every comparison of dates,
ex-dates, knots and a model's breaks is made here, with one tolerance. A time on a knot or a break belongs to
the period that ends there, and a date on an ex-date comes after the drop.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import Flag, Real

# Times this close, as a share of their size, are one: a third of a millisecond in a year. That covers a sum
# of 100,000 steps. In 32 bits the share is the second figure's units of rounding, two minutes in a year.
_SHARE, _ROUNDINGS = 1e-11, 32
# So are times this many years apart. A difference of two larger times can leave that much in place of zero.
_YEARS = 1e-14
# The fractions that people write times in: four decimals, weeks, and days of years of 252, 360 or 365.
_DENOMINATOR = math.lcm(10_000, 52, 252, 360, 365)
# A product and a quotient of rounded numbers are within this share of the fraction that they stand for.
_NEAR_FRACTION = 1e-15


def earliest(time: Real) -> Real:
    """The earliest time that is still this one. Sorted by it, a time goes before others that it ties with."""
    return time - max(_SHARE, _ROUNDINGS * epsilon()) * abs(time) - _YEARS


def after(time: Real, other: Real) -> Flag:
    """Whether `time` is later than `other` by more than rounding. NumPy's numbers stay NumPy's."""
    return earliest(time) > other


def not_after(time: Real, other: Real) -> Flag:
    """Whether `time` is `other` or earlier. Unlike `~after`, this is false for NaN, as a rule must be."""
    return earliest(time) <= other


def coincide(time: Real, other: Real) -> Flag:
    """Whether only rounding sets the two times apart."""
    return not_after(time, other) & not_after(other, time)


def within_life(time: Real, maturity: Real) -> Array:
    """The time, or exactly today or the maturity where it is one of those. It then moves with them."""
    return jnp.where(after(time, 0.0), jnp.where(after(maturity, time), time, maturity), 0.0)


def further_off(time: Real, shift: Real) -> Real:
    """The time as it stood `shift` ago. Today stays today, whenever that is, and the past stays past."""
    return time + shift * after(time, 0.0)


def elapsed(start: Real, end: Real) -> Array:
    """end − start, but exactly zero between two later times that coincide.

    It keeps its derivative, as the two may move apart.
    """
    length = jnp.asarray(end - start)
    return length - lax.stop_gradient(jnp.where(after(end, start) | not_after(start, 0.0), 0.0, length))


def meets(start: Real, end: Real, first: Real, last: Real) -> Flag:
    """Whether the step from `start` to `end` has a part in the period from `first` to `last`.

    A step that starts just as the period ends has one of no length, which counts in derivatives.
    """
    return after(end, first) & not_after(start, last)


def time_within(start: Real, end: Real, first: Real, last: Real) -> Array:
    """How much of that step lies in that period, whose ends may be infinite."""
    inside = elapsed(jnp.where(after(start, first), start, first), jnp.where(after(end, last), last, end))
    return jnp.where(meets(start, end, first, last), inside, 0.0)


def even_dates(maturity: Real, numbers: Real, count: Real) -> Array:
    """The dates of these numbers, of `count` equal steps that end at `maturity`.

    The last is exactly the maturity, and one such as 0.3 or 5/12 is the very float that those give.
    """
    fixed = lax.stop_gradient(maturity)
    # XLA multiplies by the reciprocal of a divisor that entries share, which can leave a date a float short.
    multiples = fixed * numbers
    opaque = 0 * multiples
    dates = multiples / (count + opaque)
    fractions = jnp.round(dates * _DENOMINATOR) / (_DENOMINATOR + opaque)
    dates = jnp.where(jnp.abs(fractions - dates) <= _NEAR_FRACTION * dates, fractions, dates)
    return jnp.where(numbers == count, maturity, dates + (maturity - fixed) * (numbers / count))
