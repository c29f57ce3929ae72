"""Contracts that a barrier switches off or on."""

from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import FINITE, NON_NEGATIVE, Interval, Rule
from levyjax.contracts.dates import schedule
from levyjax.contracts.events import Knock
from levyjax.contracts.payoffs import Payoff
from levyjax.contracts.stepped import Stepped, SteppedOption


class Barred(Stepped):
    """A contract that is knocked "in" or "out" if S ≤ lower or S ≥ upper, today or on its dates."""

    lower: eqx.AbstractVar[Real]
    upper: eqx.AbstractVar[Real]
    knock: eqx.AbstractVar[str]
    steady: ClassVar[bool] = True
    watched_today: ClassVar[bool] = True

    def rules(self) -> Iterator[Rule]:
        if self.knock not in ("in", "out"):
            raise ValueError(f'knock must be "in" or "out", but is {self.knock!r:.60}')
        if self.lower is None and self.upper is None:
            raise ValueError("a barrier option needs lower, upper or both, but has neither")
        yield from super().rules()
        if self.lower is not None:
            yield NON_NEGATIVE.rule("lower", self.lower)
        if self.upper is not None:
            yield Interval(0.0, closed_upper=True, demand="be > 0").rule("upper", self.upper)
        if self.lower is not None and self.upper is not None:
            yield Rule("the lower barrier", self.lower, self.lower < self.upper, "be below upper")

    def knocked(self, spot: Real) -> Array:
        """Whether this price is on or beyond a barrier."""
        below = False if self.lower is None else spot <= self.lower
        return jnp.logical_or(below, False if self.upper is None else spot >= self.upper)


class Barrier(SteppedOption, Barred):
    """A European option that is knocked "out" or "in" if S ≤ lower or S ≥ upper, today or on `dates`.

    Without `dates` it is monitored continuously. A knock-out pays `rebate` when it is knocked. A knock-in
    pays it at maturity, if it never was. `lower=0` and `upper=inf` are no barrier. `dates` and `payoff`
    are as for `Bermudan`.

    >>> option = lj.Barrier(strike=100, maturity=1, dates=12, lower=80)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100, 0.1, 0.02)):.5f}")
    11.82956
    """

    dates: Any = schedule(default=None, kw_only=True)
    lower: Real = real(default=None, kw_only=True)
    upper: Real = real(default=None, kw_only=True)
    knock: str = eqx.field(default="out", static=True, kw_only=True)
    rebate: Real = real(default=0.0, kw_only=True)
    payout_fields: ClassVar[tuple[str, ...]] = ("strike",)

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield FINITE.rule("rebate", self.rebate)

    def payout(self) -> Any:
        return self.option_payoff() if self.knock == "out" else self.rebate

    def events(self, time: Real) -> list[Knock]:
        return [Knock(self.lower, self.upper, self.rebate if self.knock == "out" else 0.0)]

    def after_knock(self) -> Payoff | None:
        return None if self.knock == "out" else self.option_payoff()
