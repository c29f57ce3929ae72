"""Where a grid of log prices lies.

The grid is periodic, so it must hold nearly every path. Chernoff's bound, P(X > b) ≤ E exp(aX)·exp(−ab) at
the best order a, says how far paths go. Values that grow like a power of the price are held divided by that
power, the tilt, so that what wraps around stays small.
"""

import abc
import functools
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax.contracts.events import Points
from levyjax.markets.dividends import is_due
from levyjax.markets.market import Market
from levyjax.methods.stepping.cell_space import FAR, log_level
from levyjax.methods.stepping.claims import Claim
from levyjax.numerics.cells import CellGrid
from levyjax.numerics.extents import orders_within, rounded_width
from levyjax.numerics.fusion import stored

# With few widths, finite differences of prices seldom straddle two. This many waste at most 9% of the cells.
_WIDTHS_PER_OCTAVE = 8
# Keeps a grid for a law with no spread from being a point.
_LEAST_REACH = 1e-4
# An option far out of the money is small, so escape must be rarer for it, by up to this logarithm.
_MOST_EXTRA_RARITY = 8.0
# A barrier within this log distance above the spot caps the value, which then needs no tilt.
_CAPPING_DISTANCE = 3.0
# Logarithms of the two multiples of the price between which a payoff's growth is measured.
_FAR_PROBES = np.array([[6.0], [8.0]])
# A value is linear in prices that can reach no dividend, strike or barrier, and are under this share of each.
_LINEAR_SHARE = 0.1


class LineLaw(abc.ABC):
    """What the layout and the resolution need to know of a model in a market."""

    model: Any
    market: Market
    scale_free: ClassVar[bool]
    # Whether a step of any length is exact.
    exact: ClassVar[bool] = True
    # How much more the cubics may miss, as a mean square, than for prices with a tolerance of 1e-6.
    slack: ClassVar[float] = 1.0
    # The fewest dates, in the finest solve, that stand for exercise at any time.
    least_exercise_dates: ClassVar[int] = 256

    @abc.abstractmethod
    def exponents(self, u: Array, maturity: Array) -> Array:
        """The exponent of the noise, a year, up to `maturity`: for each regime, along a leading axis."""

    def step_exponents(self, u: Array, maturity: Array, length: Array) -> Array:
        """The same over single steps of this length, for each of a few that stand for all."""
        return self.exponents(u, maturity)

    def fine_exponents(self, u: Array, maturity: Array) -> Array:
        """The same over a typical instant."""
        return self.exponents(u, maturity)

    def is_stationary(self) -> bool:
        """Whether `exponents` holds for every step too."""
        return True

    def moment_bounds(self, maturity: Array) -> tuple[Real, Real]:
        """The interval of `a` on which every exponent is finite at −ia."""
        return self.model.moment_bounds_at(maturity)

    @abc.abstractmethod
    def carry(self, end: Array, start: Array | None = None) -> Array:
        """How far the forward moves the log price from `start`, or from today, to `end`."""

    def is_easy(self, claim: Claim) -> Array | bool:
        """Whether the least size may do, if its cells are fine enough."""
        return True

    def memory(self, duration: Array) -> Array:
        """The time over which the noise would spread as far as the log price does in `duration`."""
        return duration

    def span(self, low: Array, high: Array, reach: Array, duration: Array) -> tuple[Array, Array]:
        """Where log prices between `low` and `high` get to, if the noise keeps within `reach`."""
        return low - reach[0], high + reach[1]

    def pace(self, x: Array, duration: Array) -> Real:
        """The rate, a year, at which a drift changes the problem. It adds to the time steps."""
        return 0.0

    def rarity(self, claim: Claim) -> float:
        """Minus the logarithm of the chance that a path may leave the grid: well below the tolerance."""
        return 16.0 if claim.schedule.continuous else 19.0


class Layout(NamedTuple):
    """The log prices from `low` to `high`, which a path leaves with a chance below `escape`.

    Cells have an edge at `anchor`, and another `corridor` above it unless that is zero. A dividend that takes
    the log price under `linear_below` finds values there by a straight line in the price.
    """

    low: Array
    high: Array
    escape: Array
    tilt: Array
    linear_below: Array
    anchor: Array
    corridor: Array

    def grid(self, cells: int) -> CellGrid:
        """A grid that covers the range."""
        width = rounded_width((self.high - self.low) / (cells - 1), _WIDTHS_PER_OCTAVE)
        width = jnp.where(
            self.corridor > 0, self.corridor / jnp.maximum(jnp.floor(self.corridor / width), 1), width
        )
        below = jnp.round((self.anchor - (self.low + self.high) / 2) / width + cells / 2)
        return CellGrid(self.anchor - below * width, width, cells, self.tilt)


def barriers(claim: Claim) -> tuple[Array, Array]:
    """The log prices between which the claim stays alive on its last date."""
    corridors = [event.corridor() for event in claim.events()]
    lower = functools.reduce(jnp.maximum, (log_level(end, -FAR) for end, _ in corridors), jnp.asarray(-FAR))
    return lower, functools.reduce(
        jnp.minimum, (log_level(end, FAR) for _, end in corridors), jnp.asarray(FAR)
    )


def log_spots(law: LineLaw, claim: Claim) -> Array:
    """The log prices that the model starts from. One that is knocked out today stays by its barrier."""
    spot = jnp.atleast_1d(law.market.spot)
    if claim.schedule.watched_today:
        spot = jnp.clip(spot, *jnp.exp(jnp.clip(jnp.stack(barriers(claim)), -80, 80)))
    driven = spot - law.market.escrow(claim.contract.maturity)
    return jnp.log(jnp.where(driven > 0, driven, spot))


def life(claim: Claim) -> Array:
    """The maturity, or next to nothing where it is zero."""
    return jnp.maximum(claim.contract.maturity, 1e-10)


def lay_out(law: LineLaw, claim: Claim, x: Array) -> Layout:
    """The layout for log spots `x`. Barriers that are in reach lie on edges of cells, or else the strike."""
    low, high, escape, tilt, linear_below = _extent(*jax.lax.stop_gradient((law, claim, x)))
    lower, upper = barriers(claim)
    above, below = _support(claim)
    strike = jnp.where(above > -FAR, above, below) if not claim.strip() else jnp.asarray(FAR)
    anchor = jnp.select([lower > low, upper < high, jnp.abs(strike) < FAR], [lower, upper, strike], 0.0)
    between = jnp.where((lower > low) & (upper < high), upper - lower, 0.0)
    return Layout(low, jnp.maximum(high, low + _LEAST_REACH), escape, tilt, linear_below, anchor, between)


def unseen_error(claim: Claim, layout: Layout, x: Array) -> Array:
    """What leaving the grid, or rounding, may cost: its chance, times the most that is then at stake."""
    probes = jnp.linspace(layout.low, layout.high, 65)[:, None]
    space, damping = Points(jnp.exp(probes)), jnp.exp(layout.tilt * jnp.minimum(x - probes, 0.0))
    stake = functools.reduce(jnp.maximum, (jnp.abs(space.hold(payoff)) for payoff in claim.payoffs()))
    return (stake * damping).max(0) * (layout.escape + 50 * epsilon())


def gaps(claim: Claim) -> Array:
    """The times between today, the dates and maturity."""
    return jnp.diff(claim.schedule.times(), prepend=0.0, append=claim.contract.maturity)


def _support(claim: Claim) -> tuple[Array, Array]:
    """The log prices above and below which alone the last of the payouts is paid."""
    above, below = claim.payouts()[-1][1].support()
    return log_level(above, -FAR), log_level(below, FAR)


def _extent(law: LineLaw, claim: Claim, x: Array) -> tuple[Array, ...]:
    """The first five fields of the layout."""
    maturity, tilt = life(claim), _tilt(law, claim, x)
    # A plain call is a put in units of the asset. Other values may be large, once tilted, far below.
    lopsided = 0.0 if law.scale_free and all(payoff.smooth for payoff in claim.payoffs()) else tilt
    orders, growth = _moment_growth(law, jnp.stack([tilt - lopsided, tilt]), maturity)
    times = maturity * np.linspace(0, 1, 17)
    bend = jnp.abs(law.carry(times) - times / maturity * law.carry(maturity)).max()

    def reach(duration: Array, rarity: Array) -> Array:
        down, up = law.memory(duration) * growth + rarity
        below = jnp.min(down / orders[0])
        return jnp.stack([below, jnp.min((up + lopsided * below) / orders[1])]) + 2 * bend + _LEAST_REACH

    def rarity_of(down: Array, up: Real) -> Array:
        return jnp.max(orders * jnp.stack([down, up])[:, None] - law.memory(maturity) * growth)

    above, below = _support(claim)
    remoteness = rarity_of(x.max() - below.min(), above.max() - x.min())
    rarity = law.rarity(claim) + jnp.clip(remoteness, 0, _MOST_EXTRA_RARITY)
    low, high = law.span(x.min(), x.max(), reach(maturity, rarity), maturity)
    lower, upper = barriers(claim)
    linear_below = low

    if (cash := law.market.cash) is not None and not cash.escrowed:
        # Dividends lower the lowest path by their sum. If they can take all, the grid goes on down to where
        # values are linear, and further by as much as the few paths that get there need.
        amounts = jnp.where(is_due(cash.times, maturity), cash.amounts, 0.0)
        total = amounts.sum() * jnp.exp(jnp.maximum(law.carry(maturity), 0) + 2 * bend)
        least = jnp.maximum(jnp.min(amounts, where=amounts > 0, initial=jnp.inf), 0.1 * amounts.max())
        levels = jnp.stack([jnp.log(least), x.min(), lower, above.min(), below.min()])
        left = rarity - jnp.clip(rarity_of(x.min() - jnp.log(total), -FAR), 0, rarity)
        out_of_reach = jnp.maximum(reach(maturity, left / 2)[1], -np.log(_LINEAR_SHARE))
        linear = jnp.min(levels, where=levels > -FAR, initial=FAR) - out_of_reach
        spared = jnp.exp(low) > 1.5 * total
        linear_below = jnp.where(spared, low + jnp.log1p(-total * jnp.exp(-low)), linear)
        low = jnp.where(spared, linear_below, jnp.minimum(low, linear - reach(maturity, left)[0]))

    # Beyond a barrier only one step's reach matters. Two barriers can share that room, unless the last date
    # is early: the payout on both sides then counts.
    schedule = claim.schedule
    if (
        law.exact
        and law.is_stationary()
        and schedule.steady
        and schedule.watched_today
        and law.market.cash is None
    ):
        longest = maturity if schedule.continuous else gaps(claim).max()
        ends = jnp.maximum(lower, low), jnp.minimum(upper, high)
        floor, ceiling = law.span(*ends, reach(longest, rarity), longest)
        room = jnp.maximum(lower - floor, ceiling - upper) / 2
        low, high = jnp.maximum(low, floor), jnp.minimum(high, ceiling)
        walled = (tilt == 0) & (lower > low) & (upper < high) & (upper - lower + 2 * room < high - low)
        walled &= schedule.ends_on_date()
        low, high = jnp.where(walled, lower - room, low), jnp.where(walled, upper + room, high)
    return low, high, jnp.exp(-rarity), tilt, linear_below


def _tilt(law: LineLaw, claim: Claim, x: Array) -> Array:
    """The power of the price as which the claim's value grows, to a tenth."""
    sizes = [
        jnp.max(jnp.abs(v), where=jnp.isfinite(v), initial=0.0)
        for v in map(_floats, claim.contract.entries().values())
    ]
    space = Points(functools.reduce(jnp.maximum, sizes, jnp.exp(x.max())) * np.exp(_FAR_PROBES))

    def power(payoffs: list[Any]) -> Array:
        far, further = jnp.log(sum(jnp.abs(space.hold(p)).max(1) for p in payoffs) + jnp.full(2, 1e-30))
        return jnp.maximum(jnp.round(10 * (further - far) / np.ptp(_FAR_PROBES)) / 10, 0.0)

    capped = (barriers(claim)[1] < x.max() + _CAPPING_DISTANCE) & claim.schedule.ends_on_date()
    tilt = jnp.where(capped, power([event.pays for event in claim.events()]), power(claim.payoffs()))
    # A payoff that outgrows the model's moments has no finite price.
    return jnp.where((tilt <= 1) | (tilt < law.moment_bounds(life(claim))[1]), tilt, jnp.nan)


def _floats(value: Real) -> Array:
    return jnp.asarray(value, float)


def _moment_growth(law: LineLaw, tilts: Array, maturity: Array) -> tuple[Array, Array]:
    """Orders a, and the yearly growth of log E exp(∓aX) under each tilt: downwards, then upwards."""
    sides = np.array([[-1.0], [1.0]])
    orders = orders_within(sides[:, 0] * (jnp.stack(law.moment_bounds(maturity)) - tilts))
    logs = stored(
        law.exponents(-1j * (tilts[:, None] + sides * jnp.pad(orders, ((0, 0), (1, 0)))), maturity).real
    )
    growth = jnp.maximum(
        (logs[..., 1:] - logs[..., :1]).max(0) + sides * orders * law.carry(maturity) / maturity, 0.0
    )
    return orders, jnp.where(growth < 1e30, growth, 1e30)
