"""Lévy models that run on a random clock."""

from collections.abc import Callable, Iterator
from typing import Self, cast

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real
from levyjax._core.rules import Rule
from levyjax.models.base import MartingaleModel
from levyjax.models.capabilities import (
    HasForwardLaw,
    HasVarianceFactor,
    OnClock,
    ShotNoise,
    SquareRoot,
    offers,
)
from levyjax.models.clocks import CIRClock as CIRClock
from levyjax.models.clocks import Clock, HasActivity, HasLaterTransform, HasSquareRootRate
from levyjax.models.clocks import GammaOUClock as GammaOUClock
from levyjax.models.hints import Hints
from levyjax.models.levy import LevyModel, require_levy
from levyjax.models.normal_tempered_stable import NIG
from levyjax.models.square_root import finite_interval

# What each of the model's capabilities asks of its clock.
_NEEDS: dict[type, type] = {
    HasForwardLaw: HasLaterTransform,
    HasVarianceFactor: HasSquareRootRate,
    OnClock: HasActivity,
}


class TimeChanged(MartingaleModel, HasForwardLaw, HasVarianceFactor, OnClock):
    """A Lévy `model` run on an independent `clock` (Carr, Geman, Madan and Yor, 2003).

    The drift correction runs on the clock too, so that the discounted price is a martingale:
    E exp(iuX_t) = E exp(τ_t·(ψ(u) − iu·ψ(−i))). `BlackScholes` on a `CIRClock` is `Heston` with rho = 0.

    >>> model = lj.TimeChanged(lj.NIG(15, -5, 0.5), lj.CIRClock(kappa=1.2, theta=0.6, xi=1.5))
    >>> print(f"{lj.price(model, lj.European(100, 1), lj.Market(100)):.4f}")
    6.6139
    """

    model: LevyModel
    clock: Clock
    contour_hints = Hints(clocked=True)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return self.clock.log_transform(self.scaled_exponent(u), t)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        return self._bounds(lambda w: self.clock.is_finite(w, t), t)

    def provides(self, capability: type) -> bool:
        clock_serves = capability not in _NEEDS or offers(self.clock, _NEEDS[capability])
        return clock_serves and super().provides(capability)

    def log_forward_characteristic(self, u: Array, start: Real, end: Real, in_shares: bool = False) -> Array:
        # Given the clock the price is a martingale, so weighting by it leaves the clock's law as it is.
        return cast(HasLaterTransform, self.clock).log_later_transform(self.scaled_exponent(u), start, end)

    def forward_moment_bounds(self, start: Real, end: Real, in_shares: bool = False) -> tuple[Real, Real]:
        clock = cast(HasLaterTransform, self.clock)
        return self._bounds(lambda w: clock.is_finite_later(w, start, end), end - start)

    def factor(self) -> SquareRoot:
        return cast(HasSquareRootRate, self.clock).activity()

    def activity(self) -> SquareRoot | ShotNoise:
        return cast(HasActivity, self.clock).activity()

    def clocked_exponent(self, u: Array) -> Array:
        return self.scaled_exponent(u)

    def scaled_exponent(self, u: Array) -> Array:
        return self.model.log_return_characteristic(u, 1.0)

    def steady_exponent(self, u: Array) -> Array:
        return jnp.zeros_like(u + 0j)

    def _bounds(self, finite_on_clock: Callable[[Array], Array], t: Real) -> tuple[Real, Real]:
        lower, upper = self.model.moment_bounds()

        def finite(a: Array) -> Array:
            return (lower < a) & (a < upper) & finite_on_clock(self.scaled_exponent(-1j * a).real)

        return finite_interval(finite, t)

    def rules(self) -> Iterator[Rule]:
        require_levy("model", self.model)
        if not isinstance(self.clock, Clock):
            raise TypeError(f"clock must be a CIRClock or a GammaOUClock, but is {self.clock!r:.60}")
        yield from super().rules()

    def pricing_rules(self) -> Iterator[Rule]:
        return self.model.pricing_rules()

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(NIG.guess(volatility, 2 * down, 2 * up), CIRClock(2.0, 1.0, 2.0))
