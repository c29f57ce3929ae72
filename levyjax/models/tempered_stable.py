"""Tempered stable processes: Lévy density c·exp(−rate·|x|)/|x|^(1+Y) on each side of zero."""

import math
from collections.abc import Iterator
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from levyjax._core.records import Real, real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, Interval, Rule
from levyjax.models.capabilities import HasCuts
from levyjax.models.hints import has_light_tails, simple
from levyjax.models.levy import LevyModel
from levyjax.numerics.elementary import box_cox, exp, exprel, log1p
from levyjax.numerics.fusion import stored

# Γ(−Y) has poles at 0 and 1. From this order up, the exponent is expanded about the second.
_NEAR_ONE = 0.6


class _TemperedStable(LevyModel, HasCuts):
    G: eqx.AbstractVar[Real]
    M: eqx.AbstractVar[Real]
    Y: eqx.AbstractVar[Real]
    contour_hints = simple(lambda model: model.Y > 0.1 and has_light_tails(*model.moment_bounds()))

    def _activities(self) -> tuple[Real, Real]:
        """c_up and c_down."""
        raise NotImplementedError

    def _pole(self) -> tuple[Array, Array]:
        """The nearer pole p of Γ(−Y), and (Y − p)·Γ(−Y), which is smooth there."""
        near_one = self.Y >= _NEAR_ONE
        pole = jnp.where(near_one, 1.0, 0.0)
        return pole, jnp.exp(gammaln(1 + pole - self.Y)) / jnp.where(near_one, self.Y, -1.0)

    def reduced_exponent(self, u: Array) -> Array:
        return self._without_drift(u)

    def _without_drift(self, u: Array) -> Array:
        pole, residue = self._pole()
        c_up, c_down = self._activities()
        # Both sides go through one loop, which halves the code to compile.
        up = np.array([True, False]).reshape(2, *[1] * jnp.ndim(u))
        rate = jnp.where(up, self.M, self.G)
        z = 1j * u * (jnp.where(up, -1, 1) / rate)
        # Γ(−Y)·rate^Y·((1 + z)^Y − 1 − pole·z), with the pole divided out.
        weight = jnp.where(up, c_up, c_down) * residue * rate**self.Y
        sides = stored(weight * (1 + pole * z) * box_cox(self.Y - pole, stored(log1p(z))))
        return sides[0] + sides[1]

    def exponent(self, u: Array) -> Array:
        pole, residue = self._pole()
        c_up, c_down = self._activities()
        gap = self.Y - 1
        up, down = (box_cox(gap, jnp.log(rate)) for rate in (self.M, self.G))
        # Unequal activities have an infinite drift at Y = 1, which the limit leaves out.
        lopsided = jnp.where(gap == 0, 0.0, (c_down - c_up) / jnp.where(gap == 0, 1.0, gap))
        return self._without_drift(u) + 1j * u * (pole * residue * (c_down * down - c_up * up + lopsided))

    def moment_bounds(self) -> tuple[Real, Real]:
        return -self.G, self.M

    def cut_order(self) -> Real:
        return self.Y

    def exponent_from_logs(self, up: Array, down: Array) -> Array:
        pole, residue = self._pole()
        c_up, c_down = self._activities()

        def side(activity: Real, rate: Real, log: Array) -> Array:
            return (activity * residue * rate**self.Y) * exp(pole * log) * log * exprel((self.Y - pole) * log)

        return side(c_up, self.M, up) + side(c_down, self.G, down)

    def self_decomposability_rules(self) -> Iterator[Rule]:
        yield Rule("Y", self.Y, self.Y >= 0, "be >= 0")

    def forward_constraints(self) -> dict[str, Interval]:
        return {"M": Interval(1.0)}


def _activity_of(volatility: Real, down: Real, up: Real, order: float) -> Real:
    return volatility**2 / (math.gamma(2 - order) * (up ** (order - 2) + down ** (order - 2)))


class KoBoL(_TemperedStable):
    """The tempered stable process of order Y < 2 (Boyarchenko and Levendorskii, 2000).

    ψ(u) = Γ(−Y)·[c_up·((M − iu)^Y − M^Y) + c_down·((G + iu)^Y − G^Y)]

    Y = 0 and Y = 1 are the limits, the second up to drift.
    """

    c_up: Real = real()
    c_down: Real = real()
    G: Real = real()
    M: Real = real()
    Y: Real = real()

    def _activities(self) -> tuple[Real, Real]:
        return self.c_up, self.c_down

    def constraints(self) -> dict[str, Interval]:
        activities = {"c_up": NON_NEGATIVE, "c_down": NON_NEGATIVE}
        return {**activities, "G": POSITIVE, "M": POSITIVE, "Y": Interval(upper=2.0)}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        activity = _activity_of(volatility, down, up, 0.7)
        return cls(activity, activity, down, up, 0.7)


class CGMY(_TemperedStable):
    """`KoBoL` with the same activity C on both sides (Carr, Geman, Madan and Yor, 2002).

    ψ(u) = C·Γ(−Y)·[(M − iu)^Y − M^Y + (G + iu)^Y − G^Y]
    """

    C: Real = real()
    G: Real = real()
    M: Real = real()
    Y: Real = real()

    def _activities(self) -> tuple[Real, Real]:
        return self.C, self.C

    def constraints(self) -> dict[str, Interval]:
        return {"C": NON_NEGATIVE, "G": POSITIVE, "M": POSITIVE, "Y": Interval(upper=2.0)}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        return cls(_activity_of(volatility, down, up, 0.7), down, up, 0.7)
