"""Lévy models and their sums."""

import abc
import math
from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from levyjax.checks import Rule
from levyjax.models.additive import AdditiveModel
from levyjax.numerics.analyticity import analytic_angle
from levyjax.pytrees import Real


class LevyModel(AdditiveModel):
    """A Lévy process X, with E exp(iuX_t) = exp(t · exponent(u)).

    A subclass declares its parameters as fields and defines `exponent` and `moment_bounds`:

    >>> class Brownian(lj.LevyModel):
    ...     sigma: float
    ...     def exponent(self, u):
    ...         return -0.5 * (self.sigma * u) ** 2
    ...     def moment_bounds(self):
    ...         return -jnp.inf, jnp.inf
    >>> round(float(lj.price(Brownian(0.2), lj.European(100, 1), lj.Market(100))), 6)
    7.965567
    """

    stationary: ClassVar[bool] = True

    @abc.abstractmethod
    def exponent(self, u: Array) -> Array:
        """ψ(u) = log E exp(iuX_1) for complex `u`, with no risk-neutral drift."""

    @abc.abstractmethod
    def moment_bounds(self) -> tuple[Real, Real]:
        """The interval of `a` on which E exp(aX_1) is finite."""

    def cone(self) -> Real:
        """The angle up to which `exponent`, as written, proves analytic when tried. Override it freely."""
        return analytic_angle(self.exponent)

    def reduced_exponent(self, u: Array) -> Array:
        """`exponent` less any drift that costs it digits."""
        return self.exponent(u)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        """t · exponent(u)."""
        return t * self.exponent(u)

    def reduced_log_characteristic(self, u: Array, t: Real) -> Array:
        """t · reduced_exponent(u)."""
        return t * self.reduced_exponent(u)

    def log_increment(self, u: Array, start: Real, end: Real) -> Array:
        return self.log_return_characteristic(u, end - start)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        """`moment_bounds`, whatever the time."""
        return self.moment_bounds()

    def pricing_rules(self) -> Iterator[Rule]:
        """What pricing asks beyond `rules`: a finite forward."""
        yield from super().pricing_rules()
        lower, upper = self.moment_bounds()
        yield Rule("the lower of moment_bounds()", lower, lower <= 0, "be <= 0")
        yield Rule("the upper of moment_bounds()", upper, upper > 1, "be > 1 for the forward to be finite")

    def __add__(self, other: "LevyModel") -> "Sum":
        return Sum(self, other) if isinstance(other, LevyModel) else NotImplemented


def require_levy(field: str, value: object) -> None:
    """Raise unless the part of a larger model that this field holds is a Lévy model."""
    if not isinstance(value, LevyModel):
        raise TypeError(f"{field} must be a Lévy model, but is {value!r:.60}")


class AnalyticLevyModel(LevyModel):
    """A Lévy model whose `exponent` is known to be analytic everywhere off the imaginary axis."""

    def cone(self) -> Real:
        return math.pi / 2

    def difficulty(self) -> int:
        return 1


class Sum(LevyModel):
    """The sum of two independent Lévy models, written `first + second`. Their exponents add."""

    first: LevyModel
    second: LevyModel

    def exponent(self, u: Array) -> Array:
        return self.first.exponent(u) + self.second.exponent(u)

    def reduced_exponent(self, u: Array) -> Array:
        return self.first.reduced_exponent(u) + self.second.reduced_exponent(u)

    def moment_bounds(self) -> tuple[Real, Real]:
        first, second = self.first.moment_bounds(), self.second.moment_bounds()
        return jnp.maximum(first[0], second[0]), jnp.minimum(first[1], second[1])

    def cone(self) -> Real:
        return jnp.minimum(self.first.cone(), self.second.cone())

    def difficulty(self) -> int:
        return max(self.first.difficulty(), self.second.difficulty(), 2)

    def pricing_rules(self) -> Iterator[Rule]:
        yield from self.first.pricing_rules()
        yield from self.second.pricing_rules()
