"""Options that a barrier switches off or on."""

from collections.abc import Iterator

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from levyjax.checks import FINITE, NON_NEGATIVE, Interval, Rule
from levyjax.contracts.path_dependent import Dated
from levyjax.pytrees import Real, real


class Barrier(Dated):
    """A European option that is knocked "out" or "in" if S ≤ lower or S ≥ upper, today or on `dates`.

    A knock-out pays `rebate` on the date that it is knocked. A knock-in pays it at maturity, if it
    never was. `lower=0` and `upper=inf` are no barrier. `dates` and `payoff` are as for `Bermudan`.

    >>> option = lj.Barrier(strike=100, maturity=1, dates=12, lower=80)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100, 0.1, 0.02)):.5f}")
    11.82956
    """

    lower: Real = real(default=None, kw_only=True)
    upper: Real = real(default=None, kw_only=True)
    knock: str = eqx.field(default="out", static=True, kw_only=True)
    rebate: Real = real(default=0.0, kw_only=True)

    def entries(self) -> dict[str, Real]:
        own = {"lower": self.lower, "upper": self.upper, "rebate": self.rebate}
        return super().entries() | {name: value for name, value in own.items() if value is not None}

    def rules(self) -> Iterator[Rule]:
        if self.knock not in ("in", "out"):
            raise ValueError(f'knock must be "in" or "out", but is {self.knock!r:.60}')
        if self.lower is None and self.upper is None:
            raise ValueError("a barrier option needs lower, upper or both, but has neither")
        yield from super().rules()
        yield FINITE.rule("rebate", self.rebate)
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
