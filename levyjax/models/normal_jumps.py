"""Jumps of a normal size, which make the law nearly a lattice when they are nearly all alike."""

import abc
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, replaced
from levyjax._core.rules import FINITE, NON_NEGATIVE
from levyjax.markets.times import time_within
from levyjax.models.capabilities import Capability, offers
from levyjax.models.hints import Hints

JUMP_DOMAINS = {"intensity": NON_NEGATIVE, "jump_mean": FINITE, "jump_std": NON_NEGATIVE}


class NormalJumps(NamedTuple):
    """Jumps in the log price at the rate `intensity`, between the times `start` and `end`."""

    intensity: Real
    mean: Real
    std: Real
    start: Real = -math.inf
    end: Real = math.inf

    def narrow(self, sharpness: Real) -> Array:
        """Whether their mean is at least this many deviations from zero."""
        return abs(self.mean) >= sharpness * self.std

    @property
    def log_growth(self) -> Array:
        """The logarithm of the mean factor by which one jump multiplies the price."""
        return self.mean + self.std**2 / 2

    def expected(self, t: Real) -> Array:
        """The mean number of jumps by time `t`."""
        return self.intensity * time_within(0.0, t, self.start, self.end)


class HasNormalJumps(Capability):
    """The log price holds Poisson jumps of a normal size that are independent of all else."""

    @abc.abstractmethod
    def normal_jumps(self) -> tuple[NormalJumps, ...]:
        """Each independent source of them."""

    @abc.abstractmethod
    def without_narrow_jumps(self, sharpness: Real) -> Self:
        """The model with the `narrow` sources switched off."""


class OwnNormalJumps(HasNormalJumps):
    """One source, whose parameters are fields of the model."""

    intensity: Real
    jump_mean: Real
    jump_std: Real

    def jump_parameters(self) -> tuple[Real, Real, Real]:
        """The intensity, and the mean and the deviation of a jump."""
        return self.intensity, self.jump_mean, self.jump_std

    def normal_jumps(self) -> tuple[NormalJumps, ...]:
        return (NormalJumps(*self.jump_parameters()),)

    def without_narrow_jumps(self, sharpness: Real) -> Self:
        narrow = NormalJumps(*self.jump_parameters()).narrow(sharpness)
        intensity, mean, std = (jnp.where(narrow, 0.0, number) for number in self.jump_parameters())
        return replaced(self, intensity=intensity, jump_mean=mean, jump_std=std)


def normal_jump_hints(envelope: Callable[[Any], Any]) -> Hints:
    """The jumps' term is an exponential inside an exponential, which leaves contours little room to bend."""
    return Hints(difficulty=3, analytic=True, envelope=envelope)


def normal_jumps_of(model: Any) -> tuple[NormalJumps, ...]:
    """The sources that a method may count on, if any."""
    return model.normal_jumps() if offers(model, HasNormalJumps) else ()


def with_parts_rid_of_narrow_jumps(model: Any, sharpness: Real) -> Any:
    """`without_narrow_jumps` for a model whose jumps are those of its parts."""

    def is_part(node: object) -> bool:
        return node is not model and isinstance(node, Capability)

    def rid(node: Any) -> Any:
        return node.without_narrow_jumps(sharpness) if offers(node, HasNormalJumps) else node

    return jax.tree.map(rid, model, is_leaf=is_part)
