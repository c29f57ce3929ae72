"""Dynamics whose step is a convolution: independent increments, alone or within regimes."""

from collections.abc import Iterator
from typing import Any, ClassVar, final

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real
from levyjax._core.rules import Rule
from levyjax.markets.market import Feature
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.layout import Layout
from levyjax.methods.stepping.line import FIRST, Convolution, LineDynamics, LineStepper
from levyjax.numerics.elementary import expm1
from levyjax.numerics.fusion import stored

# Steps, as fractions of the life that is left, that stand for all those of a model that changes with time.
_SAMPLE_STARTS = np.linspace(0, 1, 9)[:, None]


@final
class Additive(LineDynamics):
    """A model with independent increments."""

    honoured: ClassVar[Feature] = LineDynamics.honoured | Feature.OWN_LAW

    def rules(self, maturity: Real) -> Iterator[Rule]:
        yield from super().rules(maturity)
        yield from self.model.increment_rules()

    def breaks(self) -> Array:
        return jnp.concatenate([super().breaks(), self.model.break_times()])

    def alike_steps(self) -> int:
        return super().alike_steps() if self.model.stationary_between_breaks else 1

    def is_stationary(self) -> bool:
        return self.model.stationary

    def exponents(self, u: Array, maturity: Array) -> Array:
        return (self.model.log_return_characteristic(u, maturity) / maturity)[None]

    def step_exponents(self, u: Array, maturity: Array, length: Array) -> Array:
        if self.model.stationary:
            return self.exponents(u, maturity)
        # A copy, as JAX remembers the precision at which it met an array.
        starts = _SAMPLE_STARTS.copy() * (maturity - length)
        return self.model.log_increment(u, starts, starts + length) / length

    def first_exponents(self, u: Array, maturity: Array) -> Array:
        length = FIRST * maturity
        return self.exponents(u, length) + 1j * u * self.carry(length) / length

    def stepper(self, claim: Claim, layout: Layout, cells: int, steps: int) -> LineStepper:
        return _AdditiveStepper(self, claim, layout, cells)


class _AdditiveStepper(Convolution):
    def __init__(self, *problem: Any) -> None:
        super().__init__(*problem)
        self.exponent = stored(self.model.log_increment(self.u, 0.0, 1.0)) if self.model.stationary else None

    def change(self, start: Array, length: Array) -> Array:
        if self.exponent is None:
            log = self.model.log_increment(self.u, start, start + length)
        else:
            log = length * self.exponent
        return expm1(log + self.log_market_factor(start, length))[None, None]


@final
class Regimes(LineDynamics):
    """Lévy models between which a Markov chain switches."""

    def exponents(self, u: Array, maturity: Array) -> Array:
        return self.model.exponents(u)

    def stepper(self, claim: Claim, layout: Layout, cells: int, steps: int) -> LineStepper:
        return _RegimeStepper(self, claim, layout, cells)


class _RegimeStepper(Convolution):
    def __init__(self, *problem: Any) -> None:
        super().__init__(*problem)
        self.exponents = stored(self.model.exponents(self.u))

    def weights(self) -> Array:
        return self.model.probabilities

    def change(self, start: Array, length: Array) -> Array:
        logs = length * self.exponents + self.log_market_factor(start, length)
        return self.model.transition(logs, length) - jnp.eye(len(logs))[..., None]
