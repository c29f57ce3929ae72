"""How values move back over a step when the log price has independent increments."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from levyjax.market import Market
from levyjax.models.levy import LevyModel
from levyjax.numerics.cell_fourier import convolve, convolve_at, frequencies, smooth_at, symbol
from levyjax.numerics.cells import Grid
from levyjax.numerics.elementary import expm1
from levyjax.numerics.fusion import stored
from levyjax.pytrees import Real

Step = Callable[[Array, Array], Array]


class Dynamics(eqx.Module):
    """A model's part in stepping. Values have the shape (regimes, 4, cells) on a grid of log prices."""

    model: Any
    market: Market

    # Whether scaling the spot scales the whole path, and whether a step of any length is exact.
    scale_free: ClassVar[bool] = True
    exact: ClassVar[bool] = True

    @abc.abstractmethod
    def exponents(self, u: Array) -> Array:
        """The exponent of each regime's Lévy process, along a leading axis."""

    def moment_bounds(self) -> tuple[Real, Real]:
        """The interval of `a` on which every exponent is finite at −ia."""
        return self.model.moment_bounds_at(1.0)

    def probabilities(self) -> Array:
        """The probability of each regime today."""
        return jnp.ones(1)

    def in_each_regime(self, values: Array) -> Array:
        """The same values whatever the regime."""
        return jnp.broadcast_to(values, (len(self.probabilities()), *values.shape))

    def in_substeps(self, count: int) -> Self:
        """The dynamics with each step split in `count`, if that makes it more exact."""
        return self

    def memory(self, duration: Array) -> Array:
        """The time over which the Lévy process would spread as far as the log price does in `duration`."""
        return duration

    def span(self, low: Array, high: Array, reach: Array, duration: Array) -> tuple[Array, Array]:
        """Where log prices between `low` and `high` get to, if the Lévy process keeps within `reach`."""
        return low - reach[0], high + reach[1]

    def pace(self, low: Array, high: Array, duration: Array) -> Array:
        """The rate, per year, at which the problem changes. It sets the number of time steps."""
        return jnp.abs(self.market.rate) + jnp.abs(self.market.dividend)

    @abc.abstractmethod
    def change(self, u: Array, length: Array) -> Array:
        """The step's discounted multiplier less the identity, of shape (regimes, regimes, frequencies).

        Leaving the identity out keeps rounding from building up over many short steps.
        """

    def transition(self, grid: Grid, length: Array) -> Step:
        """The step of `roll_back`."""
        change = symbol(stored(self.change(frequencies(grid), length)), grid.cells)
        return lambda values, start: values + convolve(values, change)

    def last_step(self, grid: Grid, values: Array, length: Array, x: Array) -> Array:
        """Today's value at the log prices `x`, of `values` that are `length` away."""
        multiplier = stored(self.change(frequencies(grid), length)) + jnp.eye(len(values))[..., None]
        return convolve_at(values, (self.probabilities()[:, None, None] * multiplier).sum(0), grid, x)

    def read(self, grid: Grid, values: Array, x: Array) -> Array:
        """Today's `values` at the log prices `x`."""
        return smooth_at((self.probabilities()[:, None, None] * values).sum(0), grid, x)

    def _carry(self, u: Array) -> Array:
        return 1j * u * (self.market.rate - self.market.dividend)


class Levy(Dynamics):
    """One Lévy model."""

    correction: Array

    def __init__(self, model: LevyModel, market: Market) -> None:
        # Kept, so that each size of grid need not compile the exponent a second time for it.
        self.model, self.market = model, market
        self.correction = model.reduced_exponent(jnp.asarray(-1j)).real

    def exponents(self, u: Array) -> Array:
        return (self.model.reduced_exponent(u) - 1j * u * self.correction + self._carry(u))[None]

    def change(self, u: Array, length: Array) -> Array:
        return expm1(length * (self.exponents(u) - self.market.rate))[None]


@runtime_checkable
class SwitchingModel(Protocol):
    """A model whose regimes are Lévy processes. It also has today's `probabilities`."""

    def exponents(self, u: Array) -> Array: ...

    def transition(self, log_characteristics: Array, t: Real) -> Array: ...


class Switching(Dynamics):
    """Lévy models between which a Markov chain switches."""

    def exponents(self, u: Array) -> Array:
        return self.model.exponents(u) + self._carry(u)

    def probabilities(self) -> Array:
        return self.model.probabilities

    def change(self, u: Array, length: Array) -> Array:
        multiplier = self.model.transition(length * (self.exponents(u) - self.market.rate), length)
        return multiplier - jnp.eye(len(multiplier))[..., None]
