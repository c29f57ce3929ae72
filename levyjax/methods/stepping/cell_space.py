"""Payoffs and events on the cells of a grid of log prices."""

from typing import final

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax.contracts.events import Change, Space
from levyjax.contracts.payoffs import Payoff
from levyjax.numerics.cells import CellGrid, joined, pieces
from levyjax.numerics.jumps import slide_of_jumps
from levyjax.numerics.positive_part import part_between, positive_part

# Stands for the logarithm of zero or of infinity, whose derivatives would be NaN.
FAR = 1e4
# Where exp(x) is below this share of the escrow, x would slide so fast that it only magnified rounding.
_LEAST_SHARE = 1e-2


def log_level(level: Real | None, absent: float = -FAR, escrow: Real = 0.0) -> Array:
    """Where a strike or a barrier lies among the log prices. It may be zero, infinite or None."""
    if level is None:
        return jnp.asarray(absent)
    driven = level - escrow
    usable = (driven > 0) & (driven < jnp.inf)
    return jnp.where(usable, jnp.log(jnp.where(usable, driven, 1.0)), jnp.where(driven > 0, FAR, -FAR))


@final
class Cells(Space):
    """A cubic on each cell of a grid of x, where the price is exp(x) + `escrow`."""

    def __init__(self, grid: CellGrid, escrow: Real) -> None:
        self.grid, self.escrow = grid, escrow

    def hold(self, payoff: Payoff) -> Array:
        if not payoff.smooth:
            return self.gain(payoff)
        ends = (None if end is None else log_level(end, escrow=self.escrow) for end in payoff.support())
        return self.grid.hold(lambda x: payoff.gain(self._price(x)), *ends)

    def gain(self, payoff: Payoff) -> Array:
        """The payoff's formula, which for a call or a put runs smoothly on below zero."""
        if payoff.smooth:
            return self.grid.hold(lambda x: payoff.gain(self._price(x)))
        split, parts = self._in_two(payoff)
        return joined(parts, split)

    def raised_to(self, payoff: Payoff) -> Change:
        if payoff.smooth:
            gain = self.gain(payoff)
            return lambda values: values + positive_part(gain - values)
        # One cubic across a jump in the payoff would overshoot, and the holder would collect that.
        split, parts = self._in_two(payoff)
        return lambda values: values + joined(positive_part(parts[:, None] - pieces(values, split)), split)

    def kept_between(self, lower: Real | None, upper: Real | None) -> Change:
        low, high = log_level(lower, -FAR, self.escrow), log_level(upper, FAR, self.escrow)
        return part_between(self.grid.coordinates(low), self.grid.coordinates(high))

    def _in_two(self, payoff: Payoff) -> tuple[Array, Array]:
        def slide(x: Array) -> Array:
            """Zero, with the derivatives of the x of a jump, which the escrow moves too."""
            driven, escrow = lax.stop_gradient((jnp.exp(x), self.escrow))
            rise = (
                escrow - self.escrow + slide_of_jumps(payoff.gain, driven + escrow, driven * self.grid.width)
            )
            usable = driven > jnp.maximum(_LEAST_SHARE * jnp.abs(escrow), epsilon() ** 0.5)
            return jnp.log1p(jnp.where(usable, rise, 0) / jnp.where(usable, driven, 1))

        return self.grid.hold_in_two(lambda x: payoff.gain(self._price(x)), slide)

    def _price(self, x: Array) -> Array:
        return jnp.exp(x) + self.escrow
