"""The Meixner process."""

import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, Interval
from levyjax.models.hints import simple
from levyjax.models.levy import LevyModel
from levyjax.numerics.elementary import expm1, log1p


class Meixner(LevyModel):
    """The Meixner process (Schoutens and Teugels, 1998).

    ψ(u) = 2·delta·log(cos(beta/2)/cosh((alpha·u − i·beta)/2))
    """

    alpha: Real = real()
    beta: Real = real()
    delta: Real = real()
    contour_hints = simple()

    def exponent(self, u: Array) -> Array:
        # With the growing half of cosh taken out, nothing overflows and the logarithm never wraps.
        side = jnp.where(jnp.real(u) < 0, -1.0, 1.0)
        w = side * self.alpha * u + 0j
        decaying = 0.5 * (1 + 1j * side * jnp.tan(self.beta / 2)) * expm1(-w)
        return -self.delta * (w + 2 * log1p(decaying))

    def moment_bounds(self) -> tuple[Real, Real]:
        return -(math.pi + self.beta) / self.alpha, (math.pi - self.beta) / self.alpha

    def constraints(self) -> dict[str, Interval]:
        beta = Interval(-math.pi, math.pi, demand="lie between -pi and pi")
        return {"alpha": POSITIVE, "beta": beta, "delta": NON_NEGATIVE}

    def forward_constraints(self) -> dict[str, Interval]:
        beta = Interval(-math.pi, math.pi - self.alpha, demand="lie between -pi and pi - alpha")
        return {"alpha": Interval(0.0, 2 * math.pi), "beta": beta}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        alpha, beta = 2 * math.pi / (down + up), math.pi * (down - up) / (down + up)
        return cls(alpha, beta, 2 * (volatility * jnp.cos(beta / 2) / alpha) ** 2)
