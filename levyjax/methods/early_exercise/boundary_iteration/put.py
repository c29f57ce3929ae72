"""The put to which every American call and put reduces, and what is known of it in closed form.

A call is worth the put with spot and strike exchanged, and rate and yield too (McDonald and
Schroder, 1998). With the strike as the unit of money and the maturity as the unit of time, that
leaves three numbers and the log spot x.

Holding the exercised position earns r − q·exp(x), so the holder exercises only where that is positive:

    r > 0, or r = 0 > q    below one boundary, which starts from min(0, log(r/q)) at expiry
    q < r < 0              between an upper boundary that starts from 0 and a lower one from log(r/q)
    otherwise              never

A boundary's *depth* is how far it has moved from its start: down for the upper, up for the lower.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.methods.early_exercise.boundary_iteration.normal import cumulative
from levyjax.numerics.derivatives import not_below

# A boundary is within exp(−_SETTLED) of its perpetual level at the horizon.
_SETTLED = 10.0
# Stands for an infinite depth: exp(−50) of the strike is nothing.
_DEEPEST = 50.0


class Put(NamedTuple):
    """vol·√T, r·T and q·T."""

    vol: Array
    rate: Array
    dividend: Array

    @property
    def drift(self) -> Array:
        """The drift of the log spot."""
        return self.rate - self.dividend - self.vol**2 / 2

    @property
    def exercises_early(self) -> Array:
        """Whether early exercise can gain more than rounding."""
        return jnp.maximum(self.rate, jnp.minimum(self.rate, 0) - self.dividend) > 16 * epsilon()

    @property
    def is_two_sided(self) -> Array:
        """Whether there is a lower boundary too."""
        return self.exercises_early & (self.rate < 0)

    def european(self, x: Array) -> Array:
        """The value without early exercise."""
        vol = self.vol + epsilon() ** 1.5
        d = (x + (self.rate - self.dividend)) / vol + vol / 2
        return jnp.exp(-self.rate) * cumulative(vol - d) - jnp.exp(x - self.dividend) * cumulative(-d)

    def solvable(self) -> "Put":
        """This put with a floor under its volatility, or a harmless one if it is never exercised early.

        The premium is of second order in vol/drift, so the floor costs the root of the precision.
        """
        floor = epsilon() ** 0.25 * jnp.abs(self.rate - self.dividend) + epsilon() ** 0.5
        vol = not_below(self.vol, floor)
        early = self.exercises_early
        return Put(*(jnp.where(early, a, b) for a, b in ((vol, 0.2), (self.rate, 0.05), (self.dividend, 0))))

    def until(self, time: Array) -> "Put":
        """The put with this fraction of the maturity."""
        return Put(self.vol * jnp.sqrt(time), self.rate * time, self.dividend * time)

    def perpetual(self) -> tuple[Array, Array, Array]:
        """For the put that never expires: its upper and lower boundaries, and how fast they are neared.

        The last is not positive where there is no such put, as when two boundaries meet.
        """
        variance, drift, rate = self.vol**2, self.drift, self.rate
        square = drift**2 + 2 * rate * variance
        exists = (rate > 0) | ((drift > 0) & (square > 0))
        larger = jnp.abs(drift) + jnp.sqrt(jnp.where(exists, square, 1))
        # Outside a boundary the value is a power of the spot, and these are minus its reciprocal.
        lower = larger / jnp.abs(2 * jnp.where(exists & ((rate < 0) | (drift < 0)), rate, 1))
        upper = jnp.where(drift >= 0, variance / larger, lower)
        upper, lower = (jnp.where(exists, -jnp.log1p(power), -_DEEPEST) for power in (upper, lower))
        return upper, lower, jnp.where(exists, square / (2 * variance), 0)


class Sides(NamedTuple):
    """The boundaries of puts, along a leading axis: the upper one, then the lower if any put has one."""

    put: Put
    sign: Array
    """1 for the upper and −1 for the lower: the side on which the option is held."""
    start: Array
    """The log spot at expiry."""
    interest: Array
    """r·exp(−start)."""

    def level(self, depth: Array) -> Array:
        """The log spot at a depth."""
        return self.start - self.sign * depth


def sides_of(put: Put, count: int) -> Sides:
    """The first `count` boundaries. A put with no lower boundary repeats its upper one."""
    rate, dividend = put.rate, put.dividend
    lower = (np.arange(count) == 1).reshape(-1, *[1] * rate.ndim) & put.is_two_sided
    shifted = lower | (dividend > rate)
    start = jnp.log(jnp.where(shifted, rate, 1) / jnp.where(shifted, dividend, 1))
    return Sides(put, jnp.where(lower, -1, jnp.ones_like(start)), start, jnp.where(shifted, dividend, rate))


def final_depth_and_horizon(sides: Sides) -> tuple[Array, Array]:
    """The depth of each perpetual boundary, and the time to expiry, at most 1, by which it is reached."""
    put = sides.put
    upper, lower, speed = put.perpetual()
    depth = jnp.where(sides.sign > 0, sides.start - upper, lower - sides.start)
    # The difference of two levels has lost its digits when the volatility is tiny.
    scale = 2 * jnp.abs(put.drift) + 2 * jnp.sqrt(jnp.abs(put.rate)) * put.vol + put.vol**2
    least = lax.stop_gradient(put.vol**2 / (2 * scale))
    depth = jnp.where(speed > 0, jnp.clip(depth, least, _DEEPEST), _DEEPEST)
    # A spot that drifts down must first cover the depth.
    travel = depth[0] * jnp.maximum(-put.drift, 0) / put.vol**2
    return depth, 1 / jnp.maximum(speed / (_SETTLED + travel), 1)
