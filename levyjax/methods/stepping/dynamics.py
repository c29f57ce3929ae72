"""What the stepping loop asks of a model's dynamics."""

import abc
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.modules import Module
from levyjax._core.precision import epsilon
from levyjax._core.records import Real, replaced
from levyjax._core.rules import Rule
from levyjax.contracts.events import Space
from levyjax.markets.market import Feature
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.timeline import Grading


class Steps(NamedTuple):
    """A pair of functions like the methods of a `Stepper`."""

    multiplier: Callable[[Array, Array], Any]
    step: Callable[[Any, Any, Array, Array], Any]


class Stepper(abc.ABC):
    """Dynamics on one grid. Its state is an array: a space's values, after any axes of its own."""

    # Whether `space` is the same at all times.
    still: ClassVar[bool] = True
    # Whether `read` can take a last step, to the spots themselves, which is more exact than one on the grid.
    reads_through_step: ClassVar[bool] = False

    @abc.abstractmethod
    def space(self, time: Real, escrow: Real) -> Space:
        """Where values are held at `time`, when the price is `escrow` above what the model drives."""

    def state(self, values: Array) -> Array:
        """The state that has these values, whatever the regime or the variance."""
        return values

    @abc.abstractmethod
    def multiplier(self, start: Array, length: Array) -> Any:
        """The arrays that `step` needs. They also serve other steps of this length, up to the next break."""

    @abc.abstractmethod
    def step(self, multiplier: Any, state: Array, start: Array, length: Array) -> Array:
        """The discounted expectation, at `start`, of the state at `start + length`."""

    def transposed(self) -> Steps:
        """The transpose of the step, which carries a density forwards."""

        def step(multiplier: Any, density: Array, start: Array, length: Array) -> Array:
            return jax.vjp(lambda state: self.step(multiplier, state, start, length), density)[1](density)[0]

        return Steps(self.multiplier, step)

    def drop(self, state: Array, amount: Array) -> Array:
        """The state just before the price falls by `amount`. Needed only to honour such dividends."""
        raise NotImplementedError(f"{type(self).__name__} takes no cash dividends")

    @abc.abstractmethod
    def read(self, state: Array, remaining: Array | None = None) -> Array:
        """The values at today's spots, of today's state or of the one that is `remaining` away."""


class Scheme(NamedTuple):
    """How to solve one claim: on which grids, and with how many steps if it is continuous."""

    stepper: Callable[[int, float], Stepper]
    """Takes a number of points, and the factor by which the solve is finer than the one for the price."""
    sizes: tuple[int, ...]
    """Numbers of points to choose from, the least first."""
    splits: tuple[int, ...]
    """For each size, the time steps that the dynamics add between a claim's dates, or 0 if they need none."""
    enough: Array
    """Whether each size should meet the default tolerance."""
    unsure: Array
    """Whether even the largest may be far from that, so that a second solve must judge it."""
    steps: Array | int
    most_steps: int
    grading: Grading
    orders: Sequence[Real]
    """The powers of the step in the error of monitoring only on dates."""
    check: float
    """How much finer the solve is that the error is judged by."""
    unseen: Array
    """An error that the two solves share: what leaves the grid, and rounding."""
    check_orders: Sequence[Real] = ()
    """The second solve's own `orders`, if those are in doubt. With the same, both would be wrong alike."""

    def first_sufficient(self) -> Array:
        """The place among `sizes` of the first that is enough, or else of the last."""
        return jnp.argmax(self.enough.at[-1].set(True))


class Dynamics(Module):
    """A model in a market, or in a pair of them. The market's fields are scalars, but for the spot."""

    model: Any
    market: Any

    # Whether scaling the spot scales the whole path.
    scale_free: ClassVar[bool] = True
    # Steps that share a multiplier. More spare its cost, and make short runs waste time on empty places.
    longest_run: ClassVar[int] = 32

    # Refinement multiplies the points by the first number, up to the second, where a solve takes seconds.
    refinement: ClassVar[tuple[int, int]] = 4, 2**18
    # The relative errors beyond which a price is inaccurate: with dates, and without.
    tolerances: ClassVar[tuple[float, float]] = 2e-5, 1e-4
    # What the market may have beyond flat rates.
    honoured: ClassVar[Feature] = Feature.NONE

    @classmethod
    def takes(cls, claim: Claim) -> bool:
        """Whether the loop can solve for this claim. Without dates its events must be all of one sort."""
        events = claim.events()
        choices, knocks = sum(e.is_choice for e in events), sum(e.is_barrier for e in events)
        if choices and claim.schedule.after_knock() is not None:
            return False
        return not claim.schedule.continuous or len(events) in (choices, knocks)

    @classmethod
    def suits(cls, claim: Claim) -> bool:
        """Whether it is then as accurate as a default must be, which dates in place of a barrier are not."""
        return not claim.schedule.continuous or claim.schedule.has_choice

    def rules(self, maturity: Real) -> Iterator[Rule]:
        """What the model's numbers must satisfy for it to be stepped."""
        if Feature.OWN_FORWARD in self.model.features:
            forward = self.model.forward(self.market, maturity)
            scales = jnp.abs(self.market.spot * jnp.exp(self.carry(maturity)) / forward - 1) < 1e3 * epsilon()
            demand = "be proportional to the spot, with no cash dividends, for time steps to follow it"
            yield Rule("the model's own forward", forward, scales | (maturity == 0), demand)

    def carry(self, end: Array, start: Array | None = None) -> Array:
        """How far the forward moves the log price of one asset from `start`, or from today, to `end`."""
        if Feature.OWN_FORWARD not in self.model.features:
            return self.market.carry(end, start)
        if start is not None:
            return self.carry(end) - self.carry(start)
        unit = replaced(self.market, spot=jnp.ones(()), cash=None)
        return jnp.where(end > 0, jnp.log(self.model.forward(unit, end)), 0.0)

    @property
    def discounting(self) -> Any:
        """The market that discounts, and has the ex-dates."""
        return self.market

    def spots(self) -> tuple[Array, ...]:
        """Today's price of each asset."""
        return (jnp.atleast_1d(self.market.spot),)

    def breaks(self) -> Array:
        """The times at which the step changes abruptly."""
        return self.market.knots()

    def alike_steps(self) -> int:
        """The most steps that share a multiplier: one, if the step changes between breaks too."""
        return 1 if Feature.OWN_FORWARD in self.model.features else self.longest_run

    @abc.abstractmethod
    def scheme(self, claim: Claim, steps: int | None) -> Scheme:
        """Probe the problem. `steps` is the user's choice, if any."""
