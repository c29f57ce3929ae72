"""Lévy models and their sums."""

import abc
import math
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax._core.rules import Rule, enforce
from levyjax.markets.market import Feature
from levyjax.models.additive import AdditiveModel
from levyjax.models.hints import Hints
from levyjax.models.overrides import CHARACTERISTIC, REPORTS, outdated
from levyjax.models.sums import TwoParts, overlap
from levyjax.numerics.analyticity import analytic_angle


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

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if outdated(cls, ["exponent"], by=CHARACTERISTIC + REPORTS):
            cls.stationary = False
        if not cls.stationary:
            cls.reduced_exponent = _over_the_first_year  # type: ignore[method-assign, assignment]
        elif outdated(cls, ["reduced_exponent"], by=("exponent",)):
            cls.reduced_exponent = LevyModel.reduced_exponent  # type: ignore[method-assign]
        super().__init_subclass__(**kwargs)

    @property
    def features(self) -> Feature:
        return super().features if self.stationary else super().features | Feature.OWN_LAW

    @abc.abstractmethod
    def exponent(self, u: Array) -> Array:
        """ψ(u) = log E exp(iuX_1) for complex `u`, with no risk-neutral drift."""

    @abc.abstractmethod
    def moment_bounds(self) -> tuple[Real, Real]:
        """The interval of `a` on which E exp(aX_1) is finite."""

    def reduced_exponent(self, u: Array) -> Array:
        """`exponent` less any drift that costs it digits."""
        return self.exponent(u)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        """t · exponent(u)."""
        return t * self.exponent(u)

    def reduced_log_characteristic(self, u: Array, t: Real) -> Array:
        """t · reduced_exponent(u)."""
        return t * (self.reduced_exponent(u) if self.stationary else self.exponent(u))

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

    def self_decomposability_rules(self) -> Iterable[Rule]:
        """What the parameters must satisfy for X_1 to be c·X_1 plus independent noise, for each c < 1."""
        return ()

    def _tested_cone(self) -> Real:
        return math.pi / 2 if self.contour_hints.analytic else analytic_angle(self.reduced_exponent)

    def __add__(self, other: Any) -> Any:
        plain = all(isinstance(part, LevyModel) and not part.features for part in (self, other))
        return Sum(self, other) if plain else super().__add__(other)


def _over_the_first_year(model: LevyModel, u: Array) -> Array:
    """The exponent of a subclass that overrides the characteristic function, if it has one."""
    return model.log_return_characteristic(u, 1.0)


def require_levy(field: str, value: object, sets_forward: bool = False) -> None:
    """Raise unless the part of a larger model that this field holds is a Lévy model.

    A part's own `forward` is refused too, unless the whole `sets_forward` in a way that has no use for it.
    """
    if not isinstance(value, LevyModel):
        raise TypeError(f"{field} must be a Lévy model, but is {value!r:.60}")
    if value.has_own_forward and not sets_forward:
        raise TypeError(f"{field} overrides forward, which a part cannot set: override it in the whole model")
    if not value.stationary:
        times = jnp.array([0.1, 1.0, 10.0])
        rates = value.log_return_characteristic(jnp.full(3, 1 + 0j), times) / times
        linear = (abs(rates - rates[1]) <= epsilon() ** 0.5 * abs(rates[1])).all()
        demand = "be the same at all t, as in a Lévy model"
        enforce([Rule(f"log_characteristic(u, t)/t of {field}", rates.real, linear, demand)])


class Sum(TwoParts, LevyModel):
    """The sum of two independent Lévy models, written `first + second`. Their exponents add."""

    first: LevyModel
    second: LevyModel
    contour_hints = Hints(analytic=True)

    def rules(self) -> Iterator[Rule]:
        require_levy("first", self.first)
        require_levy("second", self.second)
        yield from super().rules()

    def exponent(self, u: Array) -> Array:
        return self.first.log_characteristic(u, 1.0) + self.second.log_characteristic(u, 1.0)

    def reduced_exponent(self, u: Array) -> Array:
        return self.first.reduced_exponent(u) + self.second.reduced_exponent(u)

    def moment_bounds(self) -> tuple[Real, Real]:
        return overlap(self.first.moment_bounds(), self.second.moment_bounds())

    def self_decomposability_rules(self) -> Iterator[Rule]:
        yield from self.first.self_decomposability_rules()
        yield from self.second.self_decomposability_rules()
