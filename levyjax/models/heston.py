"""Stochastic variance, alone and with jumps."""

from typing import Self

import jax
from jax import Array

from levyjax.checks import FINITE, NON_NEGATIVE, Interval
from levyjax.models.base import MartingaleModel
from levyjax.models.diffusions import Merton
from levyjax.models.square_root import finite_interval, integrated_transform, is_finite
from levyjax.pytrees import Real, real


class _StochasticVariance(MartingaleModel):
    v0: Real = real()
    kappa: Real = real()
    theta: Real = real()
    xi: Real = real()
    rho: Real = real()

    def log_characteristic(self, u: Array, t: Real) -> Array:
        s = 1j * u
        return integrated_transform(
            s * (s - 1) / 2, t, self.v0, self.kappa * self.theta, self._decay(s), self.xi
        )

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        return finite_interval(lambda a: is_finite(a * (a - 1) / 2, t, self._decay(a), self.xi), t)

    def constraints(self) -> dict[str, Interval]:
        correlation = Interval(-1.0, 1.0, closed_lower=True, closed_upper=True)
        return {**dict.fromkeys(("v0", "kappa", "theta", "xi"), NON_NEGATIVE), "rho": correlation}

    def _decay(self, s: Array) -> Array:
        return self.kappa - self.rho * self.xi * s


def _variance_guess(variance: Real, down: Real, up: Real) -> tuple[Real, ...]:
    return variance, 2.0, variance, 6 / (down * up) ** 0.5, (down - up) / (down + up)


class Heston(_StochasticVariance):
    """Variance that follows dv = kappa·(theta − v) dt + xi·√v dW from `v0` (Heston, 1993).

    W has correlation `rho` with the price's Brownian motion. The Feller condition is not needed.

    >>> model = lj.Heston(v0=0.04, kappa=4, theta=0.25, xi=1, rho=-0.5)
    >>> print(f"{lj.price(model, lj.European(80, 1), lj.Market(100, 0.01, 0.02)):.10f}")
    26.7747587440
    """

    def difficulty(self) -> int:
        return 1

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(*_variance_guess(volatility**2, down, up))


class Bates(_StochasticVariance):
    """`Heston` with the jumps of `Merton`: normal in the log price, at rate `intensity` (Bates, 1996)."""

    intensity: Real = real()
    jump_mean: Real = real()
    jump_std: Real = real()

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return super().log_characteristic(u, t) + self._jumps().log_return_characteristic(u, t)

    def _jumps(self) -> Merton:
        return Merton(0.0, self.intensity, self.jump_mean, self.jump_std)

    def envelope(self) -> "Bates":
        return _BatesEnvelope(*jax.tree.leaves(self))

    def difficulty(self) -> int:
        return 3

    def constraints(self) -> dict[str, Interval]:
        return {
            **super().constraints(),
            "intensity": NON_NEGATIVE,
            "jump_mean": FINITE,
            "jump_std": NON_NEGATIVE,
        }

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        merton = Merton.guess(volatility, down, up)
        v0, kappa, theta, xi, rho = _variance_guess(0.75 * volatility**2, down, up)
        return cls(v0, kappa, theta, xi, rho, merton.intensity / 2, merton.jump_mean, merton.jump_std)


class _BatesEnvelope(Bates):
    def _jumps(self) -> Merton:
        return super()._jumps().envelope()
