"""What a date does to a contract's value.

An event is written once, against a `Space`, which is wherever a method holds values: on the cells of a
grid, or at single prices such as today's spot or simulated paths.
"""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, final

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from levyjax._core.modules import Module
from levyjax._core.records import Real
from levyjax.contracts.payoffs import Payoff, as_payoff

Change = Callable[[Array], Array]


class Space(abc.ABC):
    """A way to hold a function of the price. Held values add, subtract and scale as arrays."""

    @abc.abstractmethod
    def hold(self, payoff: Payoff) -> Array:
        """The payoff's values."""

    @abc.abstractmethod
    def raised_to(self, payoff: Payoff) -> Change:
        """From values to the larger of them and the payoff."""

    @abc.abstractmethod
    def kept_between(self, lower: Real | None, upper: Real | None) -> Change:
        """From values to the same strictly between these prices, and zero elsewhere."""


@final
class Points(Space):
    """Values at single prices: an array for each asset."""

    def __init__(self, *spots: Array) -> None:
        self.spots = spots

    def hold(self, payoff: Payoff) -> Array:
        return payoff(*self.spots)

    def raised_to(self, payoff: Payoff) -> Change:
        paid = self.hold(payoff)
        return lambda values: jnp.where(paid > values, paid, values)

    def kept_between(self, lower: Real | None, upper: Real | None) -> Change:
        spot = self.spots[0]
        alive = jnp.logical_and(lower is None or (spot > lower) | (lower == 0), upper is None or spot < upper)
        return lambda values: jnp.where(alive, values, 0.0)


class Event(Module):
    """Something that happens on a date. `pays` is a number, or a JAX function of the price."""

    pays: eqx.AbstractVar[Payoff]
    # Whether somebody chooses, so that the outcome depends on the value of going on.
    is_choice: ClassVar[bool] = False
    # Whether it ends the contract outside a `corridor`.
    is_barrier: ClassVar[bool] = False

    @abc.abstractmethod
    def on(self, space: Space) -> Change:
        """From the value just after the event to the value just before."""

    def corridor(self) -> tuple[Real | None, Real | None]:
        """The prices on and beyond which the event ends the contract. None is no such price."""
        return None, None


@final
class Exercise(Event):
    """The holder may end the contract and take `pays`."""

    pays: Any = eqx.field(converter=as_payoff)
    is_choice: ClassVar[bool] = True

    def on(self, space: Space) -> Change:
        return space.raised_to(self.pays)


@final
class Knock(Event):
    """If S ≤ `lower` or S ≥ `upper`, the contract ends and `pays` at once. A `lower` of 0 is no barrier."""

    lower: Real | None = None
    upper: Real | None = None
    pays: Any = eqx.field(default=0.0, converter=as_payoff)
    is_barrier: ClassVar[bool] = True

    def on(self, space: Space) -> Change:
        paid, alive = space.hold(self.pays), space.kept_between(self.lower, self.upper)
        return lambda values: paid + alive(values - paid)

    def corridor(self) -> tuple[Real | None, Real | None]:
        return self.lower, self.upper


@final
class Coupon(Event):
    """The holder receives `pays`, and the contract goes on."""

    pays: Any = eqx.field(converter=as_payoff)

    def on(self, space: Space) -> Change:
        paid = space.hold(self.pays)
        return lambda values: values + paid
