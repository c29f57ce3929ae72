"""Random clocks for `TimeChanged`."""

import abc

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real, replaced
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, Interval
from levyjax.models.capabilities import Capability, ShotNoise, SquareRoot
from levyjax.models.model import Model
from levyjax.models.square_root import Wait, integrated_transform, is_finite, is_finite_later, later_transform
from levyjax.numerics.elementary import exprel, log1p, logrel, reciprocal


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


class HasLaterTransform(Capability):
    """A clock that knows the law of τ_end − τ_start."""

    @abc.abstractmethod
    def log_later_transform(self, w: Array, start: Real, end: Real) -> Array:
        """log E exp(w·(τ_end − τ_start)) for complex `w`."""

    @abc.abstractmethod
    def is_finite_later(self, w: Array, start: Real, end: Real) -> Array:
        """Whether that is finite, for real `w`."""


class HasActivity(Capability):
    """A clock that can say what process its rate is."""

    @abc.abstractmethod
    def activity(self) -> SquareRoot | ShotNoise:
        """That process."""


class HasSquareRootRate(HasActivity):
    """A clock whose rate is a square-root process."""

    @abc.abstractmethod
    def activity(self) -> SquareRoot:
        """That process."""


class CIRClock(Clock, HasLaterTransform, HasSquareRootRate):
    """A clock whose rate follows dy = kappa·(theta − y) dt + xi·√y dW from `y0`."""

    kappa: Real = real()
    theta: Real = real()
    xi: Real = real()
    y0: Real = real(default=1.0)

    def log_transform(self, w: Array, t: Real) -> Array:
        return integrated_transform(w, t, self.y0, self.kappa * self.theta, self.kappa, self.xi)

    def is_finite(self, w: Array, t: Real) -> Array:
        return is_finite(w, t, self.kappa, self.xi)

    def log_later_transform(self, w: Array, start: Real, end: Real) -> Array:
        inflow, wait = self.kappa * self.theta, Wait(start, self.kappa)
        return later_transform(w, end - start, self.y0, inflow, self.kappa, self.xi, wait)

    def is_finite_later(self, w: Array, start: Real, end: Real) -> Array:
        return is_finite_later(w, end - start, self.kappa, self.xi, Wait(start, self.kappa))

    def activity(self) -> SquareRoot:
        return SquareRoot(self.y0, self.kappa, self.theta, self.xi, 0.0)

    def constraints(self) -> dict[str, Interval]:
        return dict.fromkeys(("kappa", "theta", "xi", "y0"), NON_NEGATIVE)


class GammaOUClock(Clock, HasLaterTransform, HasActivity):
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

    def log_later_transform(self, w: Array, start: Real, end: Real) -> Array:
        left, slope = jnp.exp(-self.speed * start), w * self._duration(end - start) / self.rate
        earlier_jumps = self.shape * (log1p(-slope * left) - log1p(-slope))
        return replaced(self, y0=self.y0 * left).log_transform(w, end - start) + earlier_jumps

    def is_finite_later(self, w: Array, start: Real, end: Real) -> Array:
        return self.is_finite(w, end - start)

    def activity(self) -> ShotNoise:
        return ShotNoise(self.y0, self.speed, self.speed * self.shape, 1 / self.rate)

    def constraints(self) -> dict[str, Interval]:
        return {"speed": POSITIVE, "shape": NON_NEGATIVE, "rate": POSITIVE, "y0": NON_NEGATIVE}

    def _duration(self, t: Real) -> Array:
        return t * exprel(jnp.asarray(-self.speed * t))
