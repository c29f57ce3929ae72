"""Models whose returns over separate periods are independent."""

from collections.abc import Iterable
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from levyjax.checks import Rule
from levyjax.models.base import FourierModel
from levyjax.models.capabilities import HasForwardLaw
from levyjax.pytrees import Real


class AdditiveModel(FourierModel, HasForwardLaw):
    """A model with independent increments, which is all that most methods for path-dependent options ask."""

    # Whether an increment's law depends on nothing but its length, as under a Lévy model.
    stationary: ClassVar[bool] = False

    def log_increment(self, u: Array, start: Real, end: Real) -> Array:
        """log E exp(iu·(Z_end − Z_start)), with Z = log(S/forward)."""
        return self.log_return_characteristic(u, end) - self.log_return_characteristic(u, start)

    def increment_rules(self) -> Iterable[Rule]:
        """What the parameters must satisfy for `log_increment` to be that of a probability law."""
        return ()

    def break_times(self) -> Array:
        """The times at which the law of the increments changes abruptly."""
        return jnp.zeros(0)

    def log_forward_characteristic(self, u: Array, start: Real, end: Real, in_shares: bool = False) -> Array:
        return self.log_increment(u, start, end)

    def forward_moment_bounds(self, start: Real, end: Real, in_shares: bool = False) -> tuple[Real, Real]:
        return self.moment_bounds_at(end)
