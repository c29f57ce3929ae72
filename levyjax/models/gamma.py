"""Differences of two gamma processes."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import FINITE, NON_NEGATIVE, POSITIVE, Interval
from levyjax.models.capabilities import HasCuts
from levyjax.models.hints import simple
from levyjax.models.levy import LevyModel
from levyjax.numerics.elementary import log1p


def _is_balanced(model: "VarianceGamma") -> bool:
    """Whether the moments of orders −1 and 2 are finite, and the clock's drift does not dwarf the noise."""
    sigma, nu, theta = model.sigma, model.nu, model.theta
    return nu * max(sigma**2 / 2 - theta, 2 * (sigma**2 + theta)) < 1 and abs(theta) * nu**0.5 < 4 * sigma


class VarianceGamma(LevyModel, HasCuts):
    """Brownian motion with drift `theta` on a gamma clock of variance `nu` (Madan, Carr and Chang, 1998).

    ψ(u) = −log(1 − i·theta·nu·u + sigma²·nu·u²/2)/nu
    """

    sigma: Real = real()
    nu: Real = real()
    theta: Real = real()
    contour_hints = simple(_is_balanced)

    def exponent(self, u: Array) -> Array:
        # The quadratic is negative only on the imaginary axis, so one principal logarithm will do.
        return log1p(self.nu * u * (0.5 * self.sigma**2 * u - 1j * self.theta)) * (-1 / self.nu)

    def moment_bounds(self) -> tuple[Real, Real]:
        tilt = self.theta * self.nu
        root = jnp.sqrt(tilt**2 + 2 * self.sigma**2 * self.nu)
        return -2 / jnp.abs(root - tilt), 2 / jnp.abs(root + tilt)

    def cut_order(self) -> Real:
        return 0.0

    def exponent_from_logs(self, up: Array, down: Array) -> Array:
        return (up + down) * (-1 / self.nu)

    def constraints(self) -> dict[str, Interval]:
        return {"sigma": NON_NEGATIVE, "nu": POSITIVE, "theta": FINITE}

    def forward_constraints(self) -> dict[str, Interval]:
        return {"theta": Interval(upper=1 / self.nu - self.sigma**2 / 2, demand="be < 1/nu - sigma^2/2")}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        rate = volatility**2 / (up**-2 + down**-2)
        return cls((2 * rate / (up * down)) ** 0.5, 1 / rate, rate * (1 / up - 1 / down))


class BilateralGamma(LevyModel, HasCuts):
    """One gamma process up and another down (Küchler and Tappe, 2008).

    ψ(u) = −c_up·log(1 − iu/M) − c_down·log(1 + iu/G)
    """

    c_up: Real = real()
    c_down: Real = real()
    G: Real = real()
    M: Real = real()
    contour_hints = simple(reliable=lambda model: False)

    def exponent(self, u: Array) -> Array:
        return -self.c_up * log1p(u * (-1j / self.M)) - self.c_down * log1p(u * (1j / self.G))

    def moment_bounds(self) -> tuple[Real, Real]:
        return -self.G, self.M

    def cut_order(self) -> Real:
        return 0.0

    def exponent_from_logs(self, up: Array, down: Array) -> Array:
        return -self.c_up * up - self.c_down * down

    def constraints(self) -> dict[str, Interval]:
        return {"c_up": NON_NEGATIVE, "c_down": NON_NEGATIVE, "G": POSITIVE, "M": POSITIVE}

    def forward_constraints(self) -> dict[str, Interval]:
        return {"M": Interval(1.0)}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        rate = volatility**2 / (up**-2 + down**-2)
        return cls(rate, rate, down, up)
