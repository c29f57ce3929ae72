"""What a sum of two independent models takes from its parts. The classes are beside those of their parts."""

from collections.abc import Iterator
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, replaced
from levyjax._core.rules import Rule
from levyjax.markets.market import Feature, Market
from levyjax.models.capabilities import HasForwardLaw, HasParts, HasVarianceFactor, SquareRoot, offers
from levyjax.models.normal_jumps import (
    HasNormalJumps,
    NormalJumps,
    normal_jumps_of,
    with_parts_rid_of_narrow_jumps,
)
from levyjax.models.overrides import overrides


def overlap(first: tuple[Real, Real], second: tuple[Real, Real]) -> tuple[Array, Array]:
    """The part that two intervals share."""
    return jnp.maximum(first[0], second[0]), jnp.minimum(first[1], second[1])


class TwoParts(HasNormalJumps):
    """Any sum, `first + second`."""

    first: Any
    second: Any

    def pricing_rules(self) -> Iterator[Rule]:
        yield from self.first.pricing_rules()
        yield from self.second.pricing_rules()

    def normal_jumps(self) -> tuple[NormalJumps, ...]:
        return normal_jumps_of(self.first) + normal_jumps_of(self.second)

    def without_narrow_jumps(self, sharpness: Real) -> Self:
        return with_parts_rid_of_narrow_jumps(self, sharpness)


class SummedLaws(TwoParts, HasParts):
    """A sum whose parts are known by their characteristic function at each maturity."""

    def parts(self) -> tuple[Any, ...]:
        return self.first, self.second

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return self.first.log_characteristic(u, t) + self.second.log_characteristic(u, t)

    def reduced_log_characteristic(self, u: Array, t: Real) -> Array:
        return self.first.log_return_characteristic(u, t) + self.second.log_return_characteristic(u, t)

    def log_return_characteristic(self, u: Array, t: Real) -> Array:
        return self.reduced_log_characteristic(u, t)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        return overlap(self.first.moment_bounds_at(t), self.second.moment_bounds_at(t))

    @property
    def has_own_forward(self) -> bool:
        of_a_part = self.first.has_own_forward or self.second.has_own_forward
        return of_a_part or overrides(type(self), ("forward",))

    @property
    def features(self) -> Feature:
        return Feature.OWN_FORWARD if self.has_own_forward else Feature.NONE

    def forward(self, market: Market, t: Real) -> Array:
        """The market's forward, times the factor by which each part would move it."""
        forward = plain = market.forward(t)
        for part in (self.first, self.second):
            if part.has_own_forward:
                forward *= part.forward(market, t) / plain
        return forward

    def maturity_rules(self, t: Real) -> Iterator[Rule]:
        yield from self.first.maturity_rules(t)
        yield from self.second.maturity_rules(t)

    def postponed(self, time: Real) -> Self:
        return replaced(self, first=self.first.postponed(time), second=self.second.postponed(time))

    def log_forward_characteristic(self, u: Array, start: Real, end: Real, in_shares: bool = False) -> Array:
        first, second = (part.log_forward_characteristic(u, start, end, in_shares) for part in self.parts())
        return first + second

    def forward_moment_bounds(self, start: Real, end: Real, in_shares: bool = False) -> tuple[Real, Real]:
        return overlap(*(part.forward_moment_bounds(start, end, in_shares) for part in self.parts()))


class SummedFactors(SummedLaws, HasForwardLaw, HasVarianceFactor):
    """A sum whose capabilities depend on its parts. It has a variance factor if the other part is Lévy."""

    def provides(self, capability: type) -> bool:
        if capability is HasForwardLaw and not all(offers(p, capability) for p in (self.first, self.second)):
            return False
        if capability is HasVarianceFactor:
            with_factor, other = self._by_role()
            return offers(with_factor, capability) and other.stationary and super().provides(capability)
        return super().provides(capability)

    def factor(self) -> SquareRoot:
        return self._by_role()[0].factor()

    def scaled_exponent(self, u: Array) -> Array:
        return self._by_role()[0].scaled_exponent(u)

    def steady_exponent(self, u: Array) -> Array:
        with_factor, other = self._by_role()
        return with_factor.steady_exponent(u) + other.log_return_characteristic(u, 1.0)

    def _by_role(self) -> tuple[Any, Any]:
        """The part with the variance factor, and the other."""
        return (self.second, self.first) if self.first.stationary else (self.first, self.second)
