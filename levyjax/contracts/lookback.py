"""Options on the highest or the lowest price."""

import abc
from collections.abc import Iterator
from typing import Any, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Flag, Real, flag, real
from levyjax._core.rules import POSITIVE, Rule
from levyjax.contracts.base import Option
from levyjax.contracts.dates import Dated, schedule
from levyjax.contracts.on_path import Path, PaysOnPath


class OnExtreme(Dated, PaysOnPath):
    """Pays max(level, highest price) − other, or other − min(level, lowest price).

    Both kinds of lookback have this form, so a method needs only the mean of the first term.
    """

    call: eqx.AbstractVar[Flag]
    extreme: eqx.AbstractVar[Real]

    @property
    @abc.abstractmethod
    def on_maximum(self) -> Flag:
        """Whether each option is on the highest price, and not the lowest."""

    @abc.abstractmethod
    def other(self, final: Real) -> Real:
        """What the extreme is set against: the strike, or the `final` price. It is linear in that price."""

    def level(self, spot: Real) -> Array:
        """The level that a later price must pass to add to the payment."""
        return jnp.asarray(spot) if self.extreme is None else self.further(spot, self.extreme)

    def further(self, first: Real, second: Real) -> Array:
        """The higher of two prices for an option on the maximum, and else the lower."""
        return jnp.where(self.on_maximum, jnp.maximum(first, second), jnp.minimum(first, second))

    def paid_at(self, extreme: Real, final: Real) -> Array:
        """The payment, given the extreme with `level` counted in. Means of the two give its mean."""
        return jnp.where(self.on_maximum, 1.0, -1.0) * (extreme - self.other(final))

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        if self.extreme is not None:
            yield POSITIVE.rule("extreme", self.extreme)

    def observed(self) -> Array | None:
        return None if self.continuous else self.times()

    def paid_on(self, path: Path) -> Array:
        return self.paid_near(path.today, path)

    def paid_near(self, spot: Array, path: Path) -> Array:
        level, change = jax.jvp(self.level, (spot,), (path.today - spot,))
        reached = jnp.where(self.on_maximum, path.spots.max(), path.spots.min())
        return self.paid_at(self.further(level + change, reached), path.final)


@final
class Lookback(Option, OnExtreme):  # type: ignore[misc]  # mypy takes the abstract `call` for a first field.
    """Pays max(max S − strike, 0) at maturity, or max(strike − min S, 0) where `call` is false.

    The extreme is taken over today's spot, the prices on `dates`, and `extreme`, the one reached so
    far. Without `dates` the price is monitored continuously.

    >>> option = lj.Lookback(strike=100, maturity=1, dates=1)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100)):.6f}")
    7.965567
    """

    dates: Any = schedule(default=None, kw_only=True)
    extreme: Real = real(default=None, kw_only=True)

    @property
    def on_maximum(self) -> Flag:
        return self.call

    def other(self, final: Real) -> Real:
        return self.strike

    def level(self, spot: Real) -> Array:
        return self.further(super().level(spot), self.strike)


@final
class FloatingLookback(OnExtreme):
    """Pays S − min S at maturity, or max S − S where `call` is false.

    `dates` and `extreme` are as for `Lookback`. The final price counts towards the extreme only if
    maturity is one of the dates.

    >>> option = lj.FloatingLookback(maturity=1, call=False, dates=252)
    >>> print(f"{lj.price(lj.CGMY(4, 50, 60, 0.7), option, lj.Market(100, 0.05, 0.02)):.4f}")
    13.8600
    """

    maturity: Real = real()
    call: Flag = flag(default=True)
    dates: Any = schedule(default=None, kw_only=True)
    extreme: Real = real(default=None, kw_only=True)

    @property
    def on_maximum(self) -> Flag:
        return ~self.call

    def other(self, final: Real) -> Real:
        return final
