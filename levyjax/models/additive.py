"""Models whose returns over separate periods are independent."""

from collections.abc import Iterable, Iterator
from typing import Any

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real
from levyjax._core.rules import Rule
from levyjax.models.base import FourierModel
from levyjax.models.capabilities import HasForwardLaw
from levyjax.models.overrides import CHARACTERISTIC, outdated
from levyjax.models.sums import SummedLaws


class AdditiveModel(FourierModel, HasForwardLaw):
    """A model with independent increments, which is all that most methods for path-dependent options ask."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if outdated(cls, ["log_increment"], by=CHARACTERISTIC):
            cls.log_increment = AdditiveModel.log_increment  # type: ignore[method-assign]
        super().__init_subclass__(**kwargs)

    def provides(self, capability: type) -> bool:
        # The forward law is `log_increment`, which follows every override.
        return capability is HasForwardLaw or super().provides(capability)

    def log_increment(self, u: Array, start: Real, end: Real) -> Array:
        """log E exp(iu·(Z_end − Z_start)), with Z = log(S/forward)."""
        return self.log_return_characteristic(u, end) - self.log_return_characteristic(u, start)

    def increment_rules(self) -> Iterable[Rule]:
        """What the parameters must satisfy for `log_increment` to be that of a probability law."""
        return ()

    @property
    def stationary_between_breaks(self) -> bool:
        """Whether it is a Lévy process from each of `break_times` to the next."""
        return self.stationary

    def break_times(self) -> Array:
        """The times at which the law of the increments changes abruptly."""
        return jnp.zeros(0)

    def log_forward_characteristic(self, u: Array, start: Real, end: Real, in_shares: bool = False) -> Array:
        return self.log_increment(u, start, end)

    def forward_moment_bounds(self, start: Real, end: Real, in_shares: bool = False) -> tuple[Real, Real]:
        return self.moment_bounds_at(end)

    def __add__(self, other: Any) -> Any:
        return AdditiveSum(self, other) if isinstance(other, AdditiveModel) else super().__add__(other)


class AdditiveSum(SummedLaws, AdditiveModel):
    """`first + second`, for two models with independent increments that are not both Lévy models."""

    first: AdditiveModel
    second: AdditiveModel

    def rules(self) -> Iterator[Rule]:
        for name, part in (("first", self.first), ("second", self.second)):
            if not isinstance(part, AdditiveModel):
                raise TypeError(f"{name} must have independent increments, but is {part!r:.60}")
        yield from super().rules()

    def log_increment(self, u: Array, start: Real, end: Real) -> Array:
        return self.first.log_increment(u, start, end) + self.second.log_increment(u, start, end)

    def increment_rules(self) -> Iterator[Rule]:
        yield from self.first.increment_rules()
        yield from self.second.increment_rules()

    @property
    def stationary_between_breaks(self) -> bool:
        return self.first.stationary_between_breaks and self.second.stationary_between_breaks

    def break_times(self) -> Array:
        return jnp.sort(jnp.concatenate([self.first.break_times(), self.second.break_times()]))
