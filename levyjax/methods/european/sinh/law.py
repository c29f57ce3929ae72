"""What the inversion needs to know of a distribution."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.models.base import FourierModel
from levyjax.numerics.elementary import reciprocal
from levyjax.numerics.fusion import stored

# Three milliseconds, which stands in for a maturity of zero.
SHORTEST = 1e-10
# Stands in for a parameter of zero: too small to matter below the highest frequency.
_TINY = 1e-14


def design_time(t: Array) -> Array:
    """The maturity that a contour is made for. At zero it must still suit the derivative in maturity."""
    return jax.lax.stop_gradient(jnp.where(t > 0, t, SHORTEST))


def payoff_transform(s: Array, poles: tuple[float, ...]) -> Array:
    """1/Π(s − pole): a call's has poles at 0 and 1, a digital's at 0, and a density's none."""
    return reciprocal(math.prod((s - pole for pole in poles), start=jnp.ones_like(s)))


class Law(eqx.Module):
    """The law of X = log(S_t/F_t) if `of_returns`, or else of the model's own X_t, in terms of s = iu."""

    model: FourierModel
    of_returns: bool = eqx.field(static=True)

    @property
    def upper_pole(self) -> float:
        """Contours keep clear of s = 0 and of this point, where a call's transform has its other pole."""
        return float(self.of_returns)

    @property
    def precision(self) -> float:
        """The error of each value of κ."""
        return max(epsilon(), self.model.characteristic_noise())

    def cumulant(self, s: Array, t: Array) -> Array:
        """log E exp(sX), for complex s."""
        u = jax.lax.complex(s.imag, -s.real)
        function = self.model.log_return_characteristic if self.of_returns else self.model.log_characteristic
        # Points that several maturities share then cost one evaluation.
        return t * stored(function(u, 1.0)) if self.model.stationary else stored(function(u, t))

    def log_size(self, s: Array, t: Array) -> Array:
        """log |E exp(sX)|, which is all that the choice of a contour looks at."""
        return self.cumulant(s, t).real

    def for_design(self) -> "Law":
        """The law that contours are made for, which has no derivatives: the integral ignores its contour.

        A parameter that is exactly zero may hide a term whose derivative the contour must suit, so
        it becomes a tiny one.
        """
        numbers, rest = eqx.partition(self.model, eqx.is_inexact_array)
        numbers = jax.tree.map(lambda x: jnp.where(x == 0, _TINY, x), jax.lax.stop_gradient(numbers))
        return Law(eqx.combine(numbers, rest).envelope(), self.of_returns)
