"""The dynamics of two assets, on a grid in the plane of their log prices."""

from typing import Any, ClassVar, final

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax.contracts.events import Points
from levyjax.markets.curves import accrued
from levyjax.markets.market import Feature, Market
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.dynamics import Dynamics, Scheme, Stepper
from levyjax.methods.stepping.plane import NUMERAIRES, Cloud, Plane
from levyjax.methods.stepping.resolution import EXERCISE

# Nodes a side, dates, and the chance of leaving by one side, which together give about four digits.
_POINTS, _STEPS, _ESCAPE = 256, 64, 2e-5
_MOST_POINTS = 2048
# As `Stepping` asks for them. No probe vouches for this grid, so it is always in doubt.
TWO_ASSET_SIZES = _POINTS, _STEPS, 1

# Every second node, so that differences do not see the shortest wave. Each row gives one coefficient.
_STENCIL = np.arange(-4, 5, 2)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STENCIL))


@final
class TwoAssets(Dynamics):
    """A Lévy model of two assets, in a pair of markets."""

    scale_free: ClassVar[bool] = False
    honoured: ClassVar[Feature] = Feature.CURVES
    refinement: ClassVar[tuple[int, int]] = 2, 1024
    tolerances: ClassVar[tuple[float, float]] = 3e-3, 3e-3

    @classmethod
    def takes(cls, claim: Claim) -> bool:
        return claim.schedule.has_choice and all(event.is_choice for event in claim.events())

    @property
    def discounting(self) -> Any:
        return self.market[0]

    def spots(self) -> tuple[Array, ...]:
        return tuple(jnp.atleast_1d(market.spot) for market in self.market)

    def breaks(self) -> Array:
        return jnp.concatenate([market.knots() for market in self.market])

    def scheme(self, claim: Claim, steps: int | None) -> Scheme:
        returns, maturity = self.model.returns(), claim.contract.maturity
        both = jnp.add(*self.spots())
        probe = jax.lax.stop_gradient((returns, jnp.where(maturity > 0, maturity, 1.0)))
        level = sum(jnp.abs(payoff(*self.spots())).max() for payoff in claim.payoffs()) + both[0] / 2

        def stepper(points: int, finer: float) -> Stepper:
            if points > _MOST_POINTS:
                raise ValueError(
                    f"points must be <= {_MOST_POINTS} for two assets to fit in memory, but is {points}"
                )
            # A coarser grid also takes a smaller box, so that the error shows what the box costs.
            size = round(finer * points)
            plane = Cloud.of(*probe, points).plane(size, _ESCAPE / finer**3)
            return _PlaneStepper(returns, self.market, plane, size, jax.lax.stop_gradient(level))

        return Scheme(
            stepper=stepper,
            sizes=(_POINTS,),
            splits=(0,),
            enough=jnp.ones(1, bool),
            unsure=jnp.ones((), bool),
            steps=steps or _STEPS,
            most_steps=steps or _STEPS,
            grading=EXERCISE,
            orders=(1.0, 2.0),
            check=0.5,
            unseen=(_ESCAPE / 10 + (steps or _STEPS) * epsilon()) * both,
        )


class _PlaneStepper(Stepper):
    """The grid moves with the forwards, and has no derivatives: those in the spots cost no further solve."""

    still: ClassVar[bool] = False

    def __init__(
        self, returns: Any, markets: tuple[Market, Market], plane: Plane, size: int, cash: Array
    ) -> None:
        self.markets, self.plane, self.cash = markets, plane, cash
        self.spots = jnp.stack([market.spot for market in markets])
        self.nodes = jax.lax.stop_gradient(self.spots)[:, None, None] * plane.growths(size)
        self.u = plane.frequencies(size)[:, None] - 1j * NUMERAIRES.T[..., None, None]
        self.exponent = returns.exponent(*self.u)

    def space(self, time: Real, escrow: Real) -> Points:
        return Points(*self._prices(time))

    def multiplier(self, start: Array, length: Array) -> Array:
        end = start + length
        carry = jnp.stack([market.carry(end, start) for market in self.markets])
        slip = carry - (self._travel(end) - self._travel(start))
        log = length * self.exponent + 1j * (slip[0] * self.u[0] + slip[1] * self.u[1])
        return jnp.exp(log - accrued(self.markets[0].rate, end, start))

    def step(self, multiplier: Array, state: Array, start: Array, length: Array) -> Array:
        """Values grow like either asset, which an FFT would wrap around. So what is transformed is
        their bounded share of cash + S₁ + S₂, and each of those three carries its part back.
        """
        assets = self._prices(start + length)
        share = jnp.fft.rfft2(state / (self.cash + assets[0] + assets[1]))
        parts = jnp.fft.irfft2(multiplier * share, state.shape)
        return self.cash * parts[0] + assets[0] * parts[1] + assets[1] * parts[2]

    def read(self, state: Array, remaining: Array | None = None) -> Array:
        """The value at the origin, as a polynomial in the spots' distance from it, which is zero."""
        offsets = self.plane.offsets(jnp.log(self.spots / jax.lax.stop_gradient(self.spots)))
        rows, columns = (jnp.polyval(jnp.asarray(_TO_POLYNOMIAL), offset) for offset in offsets)
        patch = state[self.plane.origin[0] + _STENCIL[:, None], self.plane.origin[1] + _STENCIL]
        return jnp.sum(jnp.outer(rows, columns) * patch)[None]

    def _travel(self, time: Real) -> Array:
        """How far the grid has moved by `time`, in each log price."""
        carry = jnp.stack([market.carry(time) for market in jax.lax.stop_gradient(self.markets)])
        return carry + self.plane.drift * time

    def _prices(self, time: Real) -> Array:
        return self.nodes * jnp.exp(self._travel(time))[:, None, None]
