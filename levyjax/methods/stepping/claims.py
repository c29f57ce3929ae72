"""What one backward solve values: a payout at maturity, and the dates and events before it."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self, final

import jax.numpy as jnp
from jax import Array

from levyjax._core.modules import Module
from levyjax._core.records import Real, replaced
from levyjax.contracts.base import Contract
from levyjax.contracts.dates import Count
from levyjax.contracts.events import Event, Points, Space
from levyjax.contracts.payoffs import Formula, Payoff, as_payoff
from levyjax.contracts.stepped import Stepped


class Claim(Module):
    """A stepped contract as it stands. Its fields are scalars, but for those of a `strip`."""

    contract: Any

    @property
    def schedule(self) -> Stepped:
        """The contract that has the claim's dates and events."""
        return self.contract

    def payouts(self) -> list[tuple[float, Payoff]]:
        """What is paid at maturity, as payoffs with their signs."""
        return [(1.0, as_payoff(self.contract.payout()))]

    def paid(self, space: Space) -> Array:
        """The sum of `payouts`."""
        first, *others = (sign * space.hold(payoff) for sign, payoff in self.payouts())
        return sum(others, first)

    def last_values(self, space: Space) -> Array:
        """What a solve starts from: `paid`, after any exercise at maturity.

        That is done price by price. On a grid the holder would collect the overshoot at a jump in the payout.
        """
        schedule = self.schedule
        if schedule.payout_is_final or not schedule.has_choice:
            return self.paid(space)

        def after_events(*spots: Array) -> Array:
            paid = self.paid(points := Points(*spots))
            return jnp.where(schedule.ends_on_date(), schedule.on_date(points, schedule.maturity)(paid), paid)

        return space.hold(Formula(after_events))

    def events(self) -> Sequence[Event]:
        """The events of the last date, which stand for all of them when a grid is laid out."""
        return self.schedule.events(self.contract.maturity)

    def payoffs(self) -> list[Payoff]:
        """All that may be paid, at maturity or before."""
        return [payoff for _, payoff in self.payouts()] + [event.pays for event in self.events()]

    def payout_fields(self) -> tuple[str, ...]:
        """The fields that a `strip` may hold."""
        return () if self.contract.has_choice else self.contract.payout_fields

    def strip(self) -> dict[str, Array]:
        """The fields that hold a vector: options that differ only in their payout."""
        return {name: value for name, value in self.contract.entries().items() if jnp.ndim(value)}

    def one_of_strip(self, fields: dict[str, Array]) -> Self:
        """The claim with these scalars in the fields of `strip`."""
        return replaced(self, contract=replaced(self.contract, **fields))


@final
class UntilKnock(Claim):
    """A contract less its `after_knock` payoff, paid whatever happens. What is left ends at a knock."""

    def payouts(self) -> list[tuple[float, Payoff]]:
        return [*super().payouts(), (-1.0, as_payoff(self.contract.after_knock()))]


class AtMaturity(Claim):
    """A contract's payout, with no events."""

    @property
    def schedule(self) -> Stepped:
        return replaced(_UNEVENTFUL, maturity=self.contract.maturity)

    def payout_fields(self) -> tuple[str, ...]:
        return ("strike",)


@final
class AfterKnock(AtMaturity):
    """A contract's `after_knock` payoff, paid whatever happens."""

    def payouts(self) -> list[tuple[float, Payoff]]:
        return [(1.0, as_payoff(self.contract.after_knock()))]


def claim_of(contract: Contract) -> Claim:
    """The claim that carries the contract's events, if it has any."""
    if not isinstance(contract, Stepped):
        return AtMaturity(contract)
    return Claim(contract) if contract.after_knock() is None else UntilKnock(contract)


class _Uneventful(Stepped):
    maturity: Real
    dates = Count(1)
    steady: ClassVar[bool] = True

    def payout(self) -> float:
        return 0.0

    def events(self, time: Real) -> Sequence[Event]:
        return ()


_UNEVENTFUL = _Uneventful(0.0)
