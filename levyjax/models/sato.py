"""Self-similar processes with independent increments."""

from collections.abc import Iterator
from typing import Self

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import POSITIVE, Interval, Rule
from levyjax.models.additive import AdditiveModel
from levyjax.models.gamma import VarianceGamma
from levyjax.models.hints import Hints
from levyjax.models.levy import LevyModel, require_levy


class Sato(AdditiveModel):
    """X_t has the law of t^hurst·L_1, for the Lévy `model` L (Carr, Geman, Madan and Yor, 2007).

    So log E exp(iuX_t) = ψ(u·t^hurst), and skewness and kurtosis are the same at every maturity.
    The tails widen with time, and the forward is finite only while t^hurst is under L's upper moment bound.

    >>> model = lj.Sato(lj.BlackScholes(0.2), hurst=0.5)
    >>> print(f"{lj.price(model, lj.European(100, 1), lj.Market(100)):.6f}")
    7.965567
    """

    model: LevyModel
    hurst: Real = real()
    contour_hints = Hints(difficulty=1)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return self.model.log_characteristic(u * self._scale(t), 1.0)

    def reduced_log_characteristic(self, u: Array, t: Real) -> Array:
        return self.model.reduced_exponent(u * self._scale(t))

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        lower, upper = self.model.moment_bounds()
        return lower / self._scale(t), upper / self._scale(t)

    def increment_rules(self) -> Iterator[Rule]:
        for rule in self.model.self_decomposability_rules():
            reason = "for the model to be self-decomposable, or else Sato has no process behind its Europeans"
            yield rule._replace(demand=f"{rule.demand} {reason}")

    def constraints(self) -> dict[str, Interval]:
        return {"hurst": POSITIVE}

    def rules(self) -> Iterator[Rule]:
        require_levy("model", self.model)
        yield from super().rules()

    def maturity_rules(self, t: Real) -> Iterator[Rule]:
        demand = "keep maturity^hurst under the model's upper moment bound for the forward to be finite"
        yield Rule("maturity", t, self.moment_bounds_at(t)[1] > 1, demand)

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(VarianceGamma.guess(volatility, down, 2 * up), 0.5)

    def _scale(self, t: Real) -> Array:
        return jnp.where(t > 0, jnp.where(t > 0, t, 1.0) ** self.hurst, 0.0)
