"""Where the grid lies, and how fine it has to be."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.contracts.barrier import Barrier
from levyjax.contracts.early_exercise import American
from levyjax.contracts.stepped import SteppedOption as Dated
from levyjax.contracts.stepped import SteppedOption as PathDependent
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.events import FAR, barriers, log_level
from levyjax.numerics.cells import Grid
from levyjax.numerics.fusion import stored

_WIDTHS_PER_OCTAVE = 8


class Layout(NamedTuple):
    """The log prices from `low` to `high`, which a path leaves with a chance below `escape`.

    Cells have an edge at `anchor`, and another `corridor` above it unless that is zero.
    """

    low: Array
    high: Array
    escape: Array
    tilt: Array
    anchor: Array
    corridor: Array

    def grid(self, cells: int) -> Grid:
        """A grid that covers the range.

        Widths come from a fixed scale, so a small change of input leaves the cells where they
        were, and finite differences of prices are smooth.
        """
        octaves = jnp.log2((self.high - self.low) / (cells - 1))
        width = jnp.exp2(jnp.ceil(octaves * _WIDTHS_PER_OCTAVE) / _WIDTHS_PER_OCTAVE)
        width = jnp.where(
            self.corridor > 0, self.corridor / jnp.maximum(jnp.floor(self.corridor / width), 1), width
        )
        below = jnp.round((self.anchor - (self.low + self.high) / 2) / width + cells / 2)
        return Grid(self.anchor - below * width, width, cells, self.tilt)


def lay_out(dynamics: Dynamics, contract: PathDependent, x: Array) -> Layout:
    """The layout for log spots `x`. Barriers that are in reach lie on edges of cells, or else the strike."""
    low, high, escape, tilt = _extent(*jax.lax.stop_gradient((dynamics, contract, x)))
    lower, upper = barriers(contract)
    strike = log_level(None if jnp.ndim(contract.strike) else contract.strike)
    anchor = jnp.select([lower > low, upper < high, strike > -FAR], [lower, upper, strike], 0.0)
    between = jnp.where((lower > low) & (upper < high), upper - lower, 0.0)
    return Layout(low, jnp.maximum(high, low + 1e-4), escape, tilt, anchor, between)


def _extent(dynamics: Dynamics, contract: PathDependent, x: Array) -> tuple[Array, ...]:
    """The range that paths keep to, by Chernoff's bound; the chance that they do not; and the tilt."""
    rarity = 16.0 if isinstance(contract, American) else 19.0
    tilt, maturity = _growth(dynamics, contract, x), contract.maturity
    # A plain call is a put in units of the asset. Other values may be large, once tilted, far below.
    lopsided = 0.0 if contract.payoff is None and dynamics.scale_free else tilt
    moments, growth = _moment_growth(dynamics, jnp.stack([tilt - lopsided, tilt]))

    def reach(duration: Array, rarity: Array) -> Array:
        down, up = dynamics.memory(duration) * growth + rarity
        below = jnp.min(down / moments[0])
        return jnp.stack([below, jnp.min((up + lopsided * below) / moments[1])]) + 1e-4

    # An option far out of the money is small, so the chance of escape must be smaller too.
    strike = log_level(contract.strike)
    distance = jnp.stack([x.max() - strike.min(), strike.max() - x.min()])[:, None]
    remoteness = jnp.max(moments * distance - dynamics.memory(maturity) * growth, axis=1)
    total = rarity + jnp.clip(jnp.where(contract.call, remoteness[1], remoteness[0]), 0, 8)
    low, high = dynamics.span(x.min(), x.max(), reach(maturity, total), maturity)
    if not (isinstance(contract, Barrier) and dynamics.exact):
        return low, high, jnp.exp(-total), tilt

    # Beyond a barrier, only one step's reach matters. Two barriers can share that room.
    lower, upper = barriers(contract)
    longest = step_lengths(contract).max()
    ends = jnp.maximum(lower, low), jnp.minimum(upper, high)
    floor, ceiling = dynamics.span(*ends, reach(longest, total), longest)
    room = jnp.maximum(lower - floor, ceiling - upper) / 2
    low, high = jnp.maximum(low, floor), jnp.minimum(high, ceiling)
    walled = (tilt == 0) & (lower > low) & (upper < high) & (upper - lower + 2 * room < high - low)
    low, high = jnp.where(walled, lower - room, low), jnp.where(walled, upper + room, high)
    return low, high, jnp.exp(-total), tilt


def step_lengths(contract: Dated) -> Array:
    """The times between today, the dates and maturity."""
    return jnp.diff(contract.times(), prepend=0.0, append=contract.maturity)


def _growth(dynamics: Dynamics, contract: PathDependent, x: Array) -> Array:
    """The power of the price as which the contract's value grows."""
    capped = barriers(contract)[1] < x.max() + 3
    if contract.payoff is None:
        return jnp.where(contract.call & ~capped, 1.0, 0.0)
    spots = jnp.maximum(jnp.exp(x.max()), contract.strike.max()) * jnp.exp(jnp.array([[6.0], [8.0]]))
    far, further = jnp.log(jnp.abs(contract.gain(spots)).max(1) + 1e-30)
    power = jnp.where(capped, 0.0, jnp.maximum(jnp.round(5 * (further - far)) / 10, 0.0))
    # A payoff that outgrows the model's moments has no finite price.
    return jnp.where(power < dynamics.moment_bounds()[1], power, jnp.nan)


def _moment_growth(dynamics: Dynamics, tilts: Array) -> tuple[Array, Array]:
    """Orders a, and the yearly growth of log E exp(∓aX) under each tilt: downwards, then upwards."""
    sides = np.array([[-1.0], [1.0]])
    room = sides * (jnp.stack(dynamics.moment_bounds()) - tilts)[:, None]
    room = jnp.clip(0.999 * room, 1e-3, 1e7)
    moments = -room * jnp.expm1(-np.geomspace(0.05, 1e5, 48) / room)
    logs = dynamics.exponents(-1j * (tilts[:, None] + sides * jnp.pad(moments, ((0, 0), (1, 0))))).real
    logs = stored(logs)
    growth = jnp.maximum((logs[..., 1:] - logs[..., :1]).max(0), 0.0)
    return moments, jnp.where(growth < 1e30, growth, 1e30)
