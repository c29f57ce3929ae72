"""Lévy models that run on a random clock."""

import abc
from collections.abc import Iterator
from typing import Self

import jax.numpy as jnp
from jax import Array

from levyjax.checks import NON_NEGATIVE, POSITIVE, Interval, Rule
from levyjax.models.base import MartingaleModel, Model
from levyjax.models.levy import LevyModel, require_levy
from levyjax.models.normal_tempered_stable import NIG
from levyjax.models.square_root import finite_interval, integrated_transform, is_finite
from levyjax.numerics.elementary import exprel, log1p, logrel, reciprocal
from levyjax.pytrees import Real, real


class Clock(Model):
    """Business time τ_t = ∫y ds, for a positive rate of activity y that starts at `y0`."""

    # Scaling the clock only scales the Lévy model's activity, so a fit cannot tell the two apart.
    held_parameters = ("y0",)

    @abc.abstractmethod
    def log_transform(self, w: Array, t: Real) -> Array:
        """log E exp(w·τ_t) for complex `w`."""

    @abc.abstractmethod
    def is_finite(self, w: Array, t: Real) -> Array:
        """Whether E exp(w·τ_t) is finite, for real `w`."""


class CIRClock(Clock):
    """A clock whose rate follows dy = kappa·(theta − y) dt + xi·√y dW from `y0`."""

    kappa: Real = real()
    theta: Real = real()
    xi: Real = real()
    y0: Real = real(default=1.0)

    def log_transform(self, w: Array, t: Real) -> Array:
        return integrated_transform(w, t, self.y0, self.kappa * self.theta, self.kappa, self.xi)

    def is_finite(self, w: Array, t: Real) -> Array:
        return is_finite(w, t, self.kappa, self.xi)

    def constraints(self) -> dict[str, Interval]:
        return dict.fromkeys(("kappa", "theta", "xi", "y0"), NON_NEGATIVE)


class GammaOUClock(Clock):
    """A clock whose rate decays at `speed` from `y0`, and jumps up by exponential amounts of mean 1/`rate`.

    Jumps come at intensity speed·shape, so the rate settles to a gamma law of this `shape` and `rate`.
    """

    speed: Real = real()
    shape: Real = real()
    rate: Real = real()
    y0: Real = real(default=1.0)

    def log_transform(self, w: Array, t: Real) -> Array:
        duration, growth = self._duration(t), jnp.expm1(jnp.minimum(self.speed * t, 40))
        # The closed form divides by a gap that can vanish. Near there it is regrouped about the limit.
        gap = 1 - w / (self.speed * self.rate)
        near = jnp.abs(gap * growth) < 0.5
        far = (self.speed * t + log1p(-w * duration / self.rate)) * reciprocal(jnp.where(near, 1, gap))
        integral = jnp.where(near, growth * logrel(jnp.where(near, gap * growth, 0)), far)
        return self.y0 * w * duration + self.shape * (integral - self.speed * t)

    def is_finite(self, w: Array, t: Real) -> Array:
        return w * self._duration(t) < self.rate

    def constraints(self) -> dict[str, Interval]:
        return {"speed": POSITIVE, "shape": NON_NEGATIVE, "rate": POSITIVE, "y0": NON_NEGATIVE}

    def _duration(self, t: Real) -> Array:
        return t * exprel(jnp.asarray(-self.speed * t))


class TimeChanged(MartingaleModel):
    """A Lévy `model` run on an independent `clock` (Carr, Geman, Madan and Yor, 2003).

    The drift correction runs on the clock too, so that the discounted price is a martingale:
    E exp(iuX_t) = E exp(τ_t·(ψ(u) − iu·ψ(−i))). `BlackScholes` on a `CIRClock` is `Heston` with rho = 0.

    >>> model = lj.TimeChanged(lj.NIG(15, -5, 0.5), lj.CIRClock(kappa=1.2, theta=0.6, xi=1.5))
    >>> print(f"{lj.price(model, lj.European(100, 1), lj.Market(100)):.4f}")
    6.6139
    """

    model: LevyModel
    clock: Clock

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return self.clock.log_transform(self.model.log_return_characteristic(u, 1.0), t)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        lower, upper = self.model.moment_bounds()

        def finite(a: Array) -> Array:
            exponent = self.model.log_return_characteristic(-1j * a, 1.0).real
            return (lower < a) & (a < upper) & self.clock.is_finite(exponent, t)

        return finite_interval(finite, t)

    def cone(self) -> Real:
        # The clock's transform is singular where the exponent is large and positive, as it can be past π/4.
        return jnp.minimum(self.model.cone(), 0.76 / self.model.difficulty())

    def difficulty(self) -> int:
        return self.model.difficulty() + 1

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
