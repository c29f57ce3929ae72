"""Stochastic variance, alone and with jumps."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import CORRELATION, NON_NEGATIVE, Interval
from levyjax.models.base import MartingaleModel
from levyjax.models.capabilities import (
    HasForwardLaw,
    HasParts,
    HasVarianceFactor,
    SquareRoot,
    StochasticVariance,
)
from levyjax.models.diffusions import Merton
from levyjax.models.hints import simple
from levyjax.models.normal_jumps import JUMP_DOMAINS, OwnNormalJumps, normal_jump_hints
from levyjax.models.square_root import (
    Wait,
    finite_interval,
    integrated_transform,
    is_finite,
    is_finite_later,
    later_transform,
)

VARIANCE_DOMAINS = {**dict.fromkeys(("v0", "kappa", "theta", "xi"), NON_NEGATIVE), "rho": CORRELATION}


class _HestonFamily(MartingaleModel, HasVarianceFactor, HasForwardLaw):
    v0: Real = real()
    kappa: Real = real()
    theta: Real = real()
    xi: Real = real()
    rho: Real = real()

    def log_characteristic(self, u: Array, t: Real) -> Array:
        s, inflow = 1j * u, self.kappa * self.theta
        return integrated_transform(s * (s - 1) / 2, t, self.v0, inflow, self._decay(s), self.xi)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        return finite_interval(lambda a: is_finite(a * (a - 1) / 2, t, self._decay(a), self.xi), t)

    def factor(self) -> SquareRoot:
        return SquareRoot(self.v0, self.kappa, self.theta, self.xi, self.rho)

    def scaled_exponent(self, u: Array) -> Array:
        return -0.5 * u * (u + 1j)

    def steady_exponent(self, u: Array) -> Array:
        return jnp.zeros_like(u + 0j)

    def log_forward_characteristic(self, u: Array, start: Real, end: Real, in_shares: bool = False) -> Array:
        s, inflow, wait = 1j * u, self.kappa * self.theta, self._wait(start, in_shares)
        t = end - start
        diffusion = later_transform(s * (s - 1) / 2, t, self.v0, inflow, self._decay(s), self.xi, wait)
        return diffusion + t * self.steady_exponent(u)

    def forward_moment_bounds(self, start: Real, end: Real, in_shares: bool = False) -> tuple[Real, Real]:
        t, wait = end - start, self._wait(start, in_shares)
        return finite_interval(
            lambda a: is_finite_later(a * (a - 1) / 2, t, self._decay(a), self.xi, wait), t
        )

    def constraints(self) -> dict[str, Interval]:
        return dict(VARIANCE_DOMAINS)

    def _decay(self, s: Real) -> Array:
        return self.kappa - self.rho * self.xi * s

    def _wait(self, start: Real, in_shares: bool) -> Wait:
        # Weighting paths by the price changes the variance's rate of decay, through their correlation.
        return Wait(start, self._decay(float(in_shares)))


def _variance_guess(variance: Real, down: Real, up: Real) -> tuple[Real, ...]:
    return variance, 2.0, variance, 6 / (down * up) ** 0.5, (down - up) / (down + up)


class Heston(_HestonFamily, StochasticVariance):
    """Variance that follows dv = kappa·(theta − v) dt + xi·√v dW from `v0` (Heston, 1993).

    W has correlation `rho` with the price's Brownian motion. The Feller condition is not needed.

    >>> model = lj.Heston(v0=0.04, kappa=4, theta=0.25, xi=1, rho=-0.5)
    >>> print(f"{lj.price(model, lj.European(80, 1), lj.Market(100, 0.01, 0.02)):.10f}")
    26.7747587440
    """

    # Beyond these the integrand barely decays, or moments just above the first explode.
    contour_hints = simple(lambda model: abs(model.rho) < 0.99 and model.rho * model.xi <= model.kappa)

    def variance(self) -> SquareRoot:
        return self.factor()

    def roughness(self) -> None:
        return None

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(*_variance_guess(volatility**2, down, up))


class Bates(OwnNormalJumps, _HestonFamily, HasParts):
    """`Heston` with the jumps of `Merton`: normal in the log price, at rate `intensity` (Bates, 1996)."""

    intensity: Real = real()
    jump_mean: Real = real()
    jump_std: Real = real()
    contour_hints = normal_jump_hints(lambda model: _BatesEnvelope(*model.factor(), *model.jump_parameters()))

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return super().log_characteristic(u, t) + t * self.steady_exponent(u)

    def steady_exponent(self, u: Array) -> Array:
        return self._jumps().log_return_characteristic(u, 1.0)

    def parts(self) -> tuple[Heston, Merton]:
        return Heston(*self.factor()), self._jumps()

    def _jumps(self) -> Merton:
        return Merton(0.0, *self.jump_parameters())

    def constraints(self) -> dict[str, Interval]:
        return {**super().constraints(), **JUMP_DOMAINS}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        merton = Merton.guess(volatility, down, up)
        v0, kappa, theta, xi, rho = _variance_guess(0.75 * volatility**2, down, up)
        return cls(v0, kappa, theta, xi, rho, merton.intensity / 2, merton.jump_mean, merton.jump_std)


class _BatesEnvelope(Bates):
    def _jumps(self) -> Merton:
        return super()._jumps().envelope()
