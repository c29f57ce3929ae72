"""Brownian motion, alone and with compound Poisson jumps."""

import math
from collections.abc import Iterator
from typing import Self

from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, PROBABILITY, Interval, Rule
from levyjax.models.capabilities import Brownian
from levyjax.models.hints import has_light_tails, simple
from levyjax.models.levy import LevyModel
from levyjax.models.normal_jumps import JUMP_DOMAINS, OwnNormalJumps, normal_jump_hints
from levyjax.numerics.elementary import expm1, reciprocal


class BlackScholes(LevyModel, Brownian):
    """Brownian motion with volatility `sigma`: ψ(u) = −sigma²u²/2."""

    sigma: Real = real()
    contour_hints = simple()

    def exponent(self, u: Array) -> Array:
        return -0.5 * self.sigma**2 * u * u

    def moment_bounds(self) -> tuple[Real, Real]:
        return -math.inf, math.inf

    def volatility(self) -> Real:
        return self.sigma

    def constraints(self) -> dict[str, Interval]:
        return {"sigma": NON_NEGATIVE}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(volatility)


class Merton(OwnNormalJumps, LevyModel):
    """Brownian motion with normal jumps in the log price (Merton, 1976).

    ψ(u) = −sigma²u²/2 + intensity·(exp(i·jump_mean·u − jump_std²u²/2) − 1)
    """

    sigma: Real = real()
    intensity: Real = real()
    jump_mean: Real = real()
    jump_std: Real = real()
    contour_hints = normal_jump_hints(lambda model: _MertonEnvelope(model.sigma, *model.jump_parameters()))

    def exponent(self, u: Array) -> Array:
        return -0.5 * self.sigma**2 * u * u + self.intensity * expm1(self._log_jump(u))

    def _log_jump(self, u: Array) -> Array:
        return u * (1j * self.jump_mean - 0.5 * self.jump_std**2 * u)

    def moment_bounds(self) -> tuple[Real, Real]:
        return -math.inf, math.inf

    def self_decomposability_rules(self) -> Iterator[Rule]:
        yield Rule("intensity", self.intensity, self.intensity == 0, "be 0")

    def constraints(self) -> dict[str, Interval]:
        return {"sigma": NON_NEGATIVE, **JUMP_DOMAINS}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        mean, std = 1 / up - 1 / down, 0.5 / up + 0.5 / down
        return cls(volatility / math.sqrt(2), volatility**2 / (2 * (mean**2 + std**2)), mean, std)


class _MertonEnvelope(Merton):
    """Its jumps have lost their phase, so they never cancel."""

    def _log_jump(self, u: Array) -> Array:
        return super()._log_jump(u).real


class Kou(LevyModel):
    """Brownian motion with double-exponential jumps (Kou, 2002).

    ψ(u) = −sigma²u²/2 + intensity·(p_up·eta_up/(eta_up − iu) + (1 − p_up)·eta_down/(eta_down + iu) − 1)
    """

    sigma: Real = real()
    intensity: Real = real()
    p_up: Real = real()
    eta_up: Real = real()
    eta_down: Real = real()
    contour_hints = simple(
        lambda kou: kou.sigma > 0.02 and kou.intensity < 10 and has_light_tails(*kou.moment_bounds())
    )

    def exponent(self, u: Array) -> Array:
        iu = 1j * u
        up, down = reciprocal(self.eta_up - iu), reciprocal(self.eta_down + iu)
        jump = iu * (self.p_up * up - (1 - self.p_up) * down)
        return -0.5 * self.sigma**2 * u * u + self.intensity * jump

    def moment_bounds(self) -> tuple[Real, Real]:
        return -self.eta_down, self.eta_up

    def self_decomposability_rules(self) -> Iterator[Rule]:
        yield Rule("intensity", self.intensity, self.intensity == 0, "be 0")

    def constraints(self) -> dict[str, Interval]:
        jumps = {"intensity": NON_NEGATIVE, "p_up": PROBABILITY, "eta_up": POSITIVE, "eta_down": POSITIVE}
        return {"sigma": NON_NEGATIVE, **jumps}

    def forward_constraints(self) -> dict[str, Interval]:
        return {"eta_up": Interval(1.0)}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(volatility / math.sqrt(2), volatility**2 / (2 * (up**-2 + down**-2)), 0.5, up, down)
