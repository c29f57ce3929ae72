"""Brownian motion on a tempered stable clock."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, Interval
from levyjax.models.capabilities import HasCuts
from levyjax.models.hints import simple
from levyjax.models.levy import LevyModel
from levyjax.numerics.elementary import expm1, log1p, reciprocal, sqrt


class _NormalMixture(LevyModel, HasCuts):
    alpha: Real = real()
    beta: Real = real()
    delta: Real = real()
    contour_hints = simple()

    def moment_bounds(self) -> tuple[Real, Real]:
        return -self.alpha - self.beta, self.alpha - self.beta

    def cut_order(self) -> Real:
        return 1.0

    def exponent_from_logs(self, up: Array, down: Array) -> Array:
        base, power = (self.alpha - self.beta) * (self.alpha + self.beta), self.cut_order() / 2
        return -self.delta * base**power * expm1(power * (up + down))

    def constraints(self) -> dict[str, Interval]:
        beta = Interval(-self.alpha, self.alpha, demand="lie between -alpha and alpha")
        return {"alpha": POSITIVE, "beta": beta, "delta": NON_NEGATIVE}

    def forward_constraints(self) -> dict[str, Interval]:
        beta = Interval(-self.alpha, self.alpha - 1, demand="lie between -alpha and alpha - 1")
        return {"alpha": Interval(0.5), "beta": beta}


def _inverse_gaussian_guess(volatility: Real, down: Real, up: Real) -> tuple[Real, Real, Real]:
    alpha = (down + up) / 2
    return alpha, (down - up) / 2, volatility**2 * (down * up) ** 1.5 / alpha**2


class NormalTemperedStable(_NormalMixture):
    """The normal tempered stable process of order 0 < Y < 2 (Barndorff-Nielsen and Levendorskii, 2001).

    ψ(u) = −delta·[(alpha² − (beta + iu)²)^(Y/2) − (alpha² − beta²)^(Y/2)]
    """

    Y: Real = real()

    def exponent(self, u: Array) -> Array:
        base = (self.alpha - self.beta) * (self.alpha + self.beta)
        log_ratio = log1p(u * (u - 2j * self.beta) * (1 / base))
        return -self.delta * base ** (self.Y / 2) * expm1(self.Y / 2 * log_ratio)

    def cut_order(self) -> Real:
        return self.Y

    def constraints(self) -> dict[str, Interval]:
        return {**super().constraints(), "Y": Interval(0.0, 2.0)}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(*_inverse_gaussian_guess(volatility, down, up), 1.0)


class NIG(_NormalMixture):
    """The normal inverse Gaussian process (Barndorff-Nielsen, 1997).

    ψ(u) = −delta·[√(alpha² − (beta + iu)²) − √(alpha² − beta²)]
    """

    def exponent(self, u: Array) -> Array:
        base = (self.alpha - self.beta) * (self.alpha + self.beta)
        change = u * (u - 2j * self.beta)
        return -self.delta * change * reciprocal(sqrt(base + change) + jnp.sqrt(base))

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(*_inverse_gaussian_guess(volatility, down, up))
