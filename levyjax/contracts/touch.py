"""Bets on whether the price reaches a barrier."""

from collections.abc import Iterator
from typing import Any, final

import equinox as eqx
import numpy as np

from levyjax._core.records import Real, real
from levyjax._core.rules import Rule
from levyjax.contracts.barrier import Barred
from levyjax.contracts.dates import schedule
from levyjax.contracts.events import Knock


@final
class Touch(Barred):
    """Pays 1 if S ≤ lower or S ≥ upper, today or on `dates`; with `knock="out"`, if that never happens.

    Without `dates` it is monitored continuously. It pays at maturity, or at the touch if `at_hit`.

    >>> no_touch = lj.Touch(maturity=1, lower=80, upper=120, dates=1, knock="out")
    >>> print(f"{lj.price(lj.BlackScholes(0.2), no_touch, lj.Market(100)):.4f}")
    0.6893
    """

    maturity: Real = real()
    lower: Real = real(default=None, kw_only=True)
    upper: Real = real(default=None, kw_only=True)
    dates: Any = schedule(default=None, kw_only=True)
    knock: str = eqx.field(default="in", static=True, kw_only=True)
    at_hit: bool = eqx.field(default=False, static=True, kw_only=True)

    def rules(self) -> Iterator[Rule]:
        if not isinstance(self.at_hit, bool | np.bool_):
            raise ValueError(f"at_hit must be True or False, but is {self.at_hit!r:.60}")
        if self.at_hit and self.knock == "out":
            raise ValueError('at_hit must be False with knock="out", which pays only if there is no hit')
        yield from super().rules()

    def payout(self) -> float:
        return float(self.knock == "out")

    def events(self, time: Real) -> list[Knock]:
        return [Knock(self.lower, self.upper, float(self.at_hit))]

    def after_knock(self) -> float | None:
        return 1.0 if self.knock == "in" and not self.at_hit else None
