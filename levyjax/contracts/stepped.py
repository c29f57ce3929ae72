"""Contracts whose value can be carried back from maturity, one event at a time."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from jax import Array, lax

from levyjax._core.callables import function
from levyjax._core.records import Real
from levyjax.contracts.base import Option
from levyjax.contracts.dates import Dated
from levyjax.contracts.events import Change, Event, Space
from levyjax.contracts.payoffs import Formula, Payoff, Vanilla
from levyjax.markets.schedules import count_of


class Stepped(Dated):
    """A contract whose value depends on nothing but the time and the model's state.

    A subclass declares `maturity` and `dates` among its fields, and defines `payout` and `events`:

    >>> class Note(lj.Stepped):
    ...     maturity: float = lj.real()
    ...     dates: int = lj.schedule()
    ...     def payout(self):
    ...         return 1.0
    ...     def events(self, time):
    ...         return [lj.Coupon(0.02)]
    >>> print(f"{lj.price(lj.BlackScholes(0.2), Note(maturity=1, dates=4), lj.Market(100)):.6f}")
    1.080000
    """

    # Whether `events` ignores the time, which lets a method prepare them once.
    steady: ClassVar[bool] = False
    # Whether the events happen today even if today is not among the dates.
    watched_today: ClassVar[bool] = False
    # Whether the events of the last date would leave the payout as it is.
    payout_is_final: ClassVar[bool] = False
    # Fields that only `payout` and `after_knock` read. Without exercise, one solve serves all their values.
    payout_fields: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def payout(self) -> Any:
        """What is paid at maturity unless an event ends the contract: a number or a function of the price."""

    @abc.abstractmethod
    def events(self, time: Real) -> Sequence[Event]:
        """What happens on the date `time`, in order. On the last date the payout comes after them."""

    def after_knock(self) -> Any:
        """What is paid at maturity if a `Knock` has ended the contract, as for a knock-in, or None."""
        return None

    def scale_field(self) -> str | None:
        """A field such that scaling it and the spot together scales the value, if there is one."""
        return None

    @property
    def has_choice(self) -> bool:
        """Whether the holder may exercise early."""
        return any(event.is_choice for event in self.events(self.maturity))

    def on_date(self, space: Space, time: Real) -> Change:
        """From the value just after the events of this date to the value just before."""
        changes = [event.on(space) for event in self.events(time)]

        def change(values: Array) -> Array:
            for one in reversed(changes):
                values = one(values)
            return values

        return change


def on_later_dates(contract: Stepped, space: Space, values: Array) -> Array:
    """At maturity 0 a whole count of dates falls on today. This gives the values just after the first."""
    # Only a coupon does anything more when it comes again.
    if not contract.evenly_spaced or all(e.is_choice or e.is_barrier for e in contract.events(0.0)):
        return values
    change = contract.on_date(space, 0.0)
    return lax.fori_loop(1, count_of(contract.dates), lambda _, values: change(values), values)


class SteppedOption(Stepped, Option):
    """A stepped call or put, or any `payoff(spot, strike)` in its place."""

    payoff: Callable[..., Array] | None = function(default=None, kw_only=True)
    steady: ClassVar[bool] = True

    def kind(self) -> str:
        return super().kind() + " with its own payoff" * (self.payoff is not None)

    def payout(self) -> Payoff:
        return self.option_payoff()

    def option_payoff(self) -> Payoff:
        """The call, the put or the user's own."""
        return (
            Vanilla(self.strike, self.call) if self.payoff is None else Formula(self.payoff, (self.strike,))
        )

    def gain(self, *spots: Array) -> Array:
        """What exercise pays at these prices of one asset or two. It is negative out of the money."""
        return self.option_payoff().gain(*spots)

    def paid(self, *spots: Array) -> Array:
        """What the option pays at maturity: a user's payoff as it is, whatever its sign."""
        return self.option_payoff()(*spots)
