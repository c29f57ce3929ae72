"""What the dynamics of one asset share: a grid of log prices, with a cubic on each cell."""

import abc
import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real
from levyjax.markets.curves import accrued
from levyjax.markets.market import Feature
from levyjax.methods.stepping import resolution
from levyjax.methods.stepping.cell_space import Cells
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.dynamics import Dynamics, Scheme, Stepper, Steps
from levyjax.methods.stepping.layout import Layout, LineLaw, lay_out, log_spots, unseen_error
from levyjax.numerics.cell_fourier import convolve, convolve_at, frequencies, smooth_at, symbol
from levyjax.numerics.cells import TERMS, CellGrid
from levyjax.numerics.dividend_drop import dropped
from levyjax.numerics.fusion import stored

# The share of the life that stands for its first instant.
FIRST = 1e-3


def cells_for(points: int) -> int:
    """The least even number of cells that have this many unknowns."""
    return 2 * math.ceil(points / (2 * TERMS))


class LineDynamics(Dynamics, LineLaw):
    """Dynamics of one asset. A subclass describes its law, for the layout, and gives a `LineStepper`."""

    honoured: ClassVar[Feature] = Feature.MARKET | Feature.OWN_FORWARD
    # Cells on which an exercise boundary is sought. Its grid is about twice as wide as a price's.
    boundary_cells: ClassVar[int] = 4096

    @abc.abstractmethod
    def stepper(self, claim: Claim, layout: Layout, cells: int, steps: int) -> "LineStepper":
        """The dynamics on a grid. Any steps that they add between the claim's dates come to about `steps`."""

    def sizes(self, claim: Claim) -> tuple[resolution.Size, ...]:
        """The sizes to choose from, the least first."""
        if not claim.schedule.continuous:
            return resolution.DATED
        return resolution.DROPPED if Feature.DROPS in self.market.features else resolution.CONTINUOUS

    def first_exponents(self, u: Array, maturity: Array) -> Array:
        """The exponent of the log price just after today, with its forward's drift, for each regime."""
        return self.fine_exponents(u, maturity) + 1j * u * self.carry(FIRST * maturity) / (FIRST * maturity)

    def scheme(self, claim: Claim, steps: int | None) -> Scheme:
        x = log_spots(self, claim)
        layout, sizes = lay_out(self, claim, x), self.sizes(claim)
        probe = resolution.probe(sizes, *jax.lax.stop_gradient((self, claim, layout, x)))

        def stepper(points: int, finer: float) -> Stepper:
            cells = cells_for(points)
            size = next((size for size in sizes if size.cells == cells), sizes[0])
            return self.stepper(claim, layout, round(finer * cells), round(finer * (steps or size.steps)))

        return Scheme(
            stepper=stepper,
            sizes=tuple(TERMS * size.cells for size in sizes),
            splits=tuple(size.steps for size in sizes),
            enough=probe.enough,
            unsure=probe.unsure,
            steps=steps or probe.steps,
            most_steps=steps or resolution.MOST_STEPS,
            grading=resolution.EXERCISE if claim.schedule.has_choice else resolution.BARRIER,
            orders=probe.orders,
            check=2.0,
            unseen=unseen_error(claim, layout, x),
            check_orders=probe.check_orders,
        )


class LineStepper(Stepper):
    """A state has the shape (states, 4, cells), where a state is a regime or a level of variance."""

    reads_through_step: ClassVar[bool] = True

    def __init__(self, dynamics: Any, claim: Claim, layout: Layout, cells: int) -> None:
        self.model, self.market, self.carry = dynamics.model, dynamics.market, dynamics.carry
        self.grid: CellGrid = layout.grid(cells)
        self.x, self.trusted = log_spots(dynamics, claim), layout.linear_below
        self.u = frequencies(self.grid)

    def weights(self) -> Array:
        """The weight of each state in today's value."""
        return jnp.ones(1)

    @abc.abstractmethod
    def change(self, start: Array, length: Array) -> Array:
        """The step's discounted multiplier at `u` less the identity, of shape (states, states, frequencies).

        Leaving the identity out keeps rounding from building up over many short steps.
        """

    def log_market_factor(self, start: Array, length: Array) -> Array:
        """The logarithm of the multiplier that carries the price with the forward, and discounts."""
        end = start + length
        return 1j * self.u * self.carry(end, start) - accrued(self.market.rate, end, start)

    def space(self, time: Real, escrow: Real) -> Cells:
        return Cells(self.grid, escrow)

    def state(self, values: Array) -> Array:
        return jnp.broadcast_to(values, (len(self.weights()), *values.shape))

    def multiplier(self, start: Array, length: Array) -> Any:
        return self.symbol(self.change(start, length))

    def symbol(self, change: Array) -> Any:
        """A `change` in the form that `step` takes."""
        return symbol(stored(change), self.grid.cells)

    def step(self, multiplier: Any, state: Array, start: Array, length: Array) -> Array:
        return state + convolve(state, multiplier)

    def drop(self, state: Array, amount: Array) -> Array:
        return dropped(self.grid, state, amount, self.trusted)

    def read(self, state: Array, remaining: Array | None = None) -> Array:
        weights = self.weights()[:, None, None]
        if remaining is None:
            return smooth_at((weights * state).sum(0), self.grid, self.x)
        multiplier = stored(self.change(jnp.zeros(()), remaining)) + jnp.eye(len(state))[..., None]
        return convolve_at(state, (weights * multiplier).sum(0), self.grid, self.carried(self.x, remaining))

    def shown(self, state: Array) -> Array:
        """The values that an exercise boundary is given for: those of each regime."""
        return state

    def shown_weights(self) -> Array:
        """The weight of each of those in today's value."""
        return self.weights()

    def carried(self, x: Array, length: Array) -> Array:
        """Where a drift that is not in the multiplier takes these log prices."""
        return x


class Convolution(LineStepper):
    """A step that is the same at all log prices, and so has a transpose of its own kind."""

    def transposed(self) -> Steps:
        return Steps(lambda *span: self.symbol(self.change(*span).swapaxes(0, 1).conj()), self.step)
