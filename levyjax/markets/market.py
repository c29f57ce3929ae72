"""Today's market: discount and growth between any two times, and the ex-dates."""

import enum
from collections.abc import Iterator
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.promotion import with_standard_promotion
from levyjax._core.records import Real, Record, real, replaced
from levyjax._core.rules import FINITE, POSITIVE, Rule, common_shape
from levyjax.markets.curves import Curve, accrued, as_rate
from levyjax.markets.dividends import Dividends, is_due


class Feature(enum.Flag):
    """What may shape the forward and the law beyond flat rates. A method says which of these it honours."""

    NONE = 0
    CURVES = enum.auto()
    ESCROW = enum.auto()
    """Cash dividends that are set aside, so that they only lower the forward of a European option."""
    DROPS = enum.auto()
    """Cash dividends that take their amount off the price that the model drives."""
    MARKET = CURVES | ESCROW | DROPS
    OWN_FORWARD = enum.auto()
    """A user's model overrides `forward`."""
    OWN_LAW = enum.auto()
    """A user's model overrides its characteristic function, so that its parts no longer tell its law."""

    def in_words(self) -> str:
        """For messages."""
        names = {
            Feature.CURVES: "a Curve",
            Feature.ESCROW: "escrowed cash dividends",
            Feature.DROPS: "cash dividends that are not escrowed",
            Feature.OWN_FORWARD: "an overridden forward",
            Feature.OWN_LAW: "an overridden characteristic function",
        }
        return " and ".join(name for feature, name in names.items() if feature in self)


def _as_cash(value: Any, field: str) -> Dividends | None:
    if not isinstance(value, Dividends):
        raise TypeError(f"{field} must be Dividends(times, amounts), but is {value!r:.60}")
    return value if len(value.times) else None


class Market(Record):
    """A spot price, an interest `rate`, a `dividend` yield and `cash` dividends.

    The rate and the yield are continuous, and each is a `Curve` or flat. A flat one may be an array,
    which broadcasts with the spot and the contract's fields: each option then has its own flat rate.

    >>> round(float(lj.Market(spot=100.0, rate=0.03).forward(2.0)), 4)
    106.1837
    >>> market = lj.Market(spot=100.0, rate=lj.Curve(times=[1, 2], rates=[0.01, 0.04]))
    >>> print(f"{market.discount(2.0, start=1.0):.4f}")
    0.9324
    """

    spot: Real = real()
    rate: Real = eqx.field(default=0.0, metadata={"convert": as_rate})
    dividend: Real = eqx.field(default=0.0, metadata={"convert": as_rate})
    cash: Dividends | None = eqx.field(default=None, metadata={"convert": _as_cash})

    @property
    def features(self) -> Feature:
        """What this market has beyond flat rates."""
        curves = Feature.CURVES if self.curves() else Feature.NONE
        if self.cash is None:
            return curves
        return curves | (Feature.ESCROW if self.cash.escrowed else Feature.DROPS)

    def curves(self) -> dict[str, Curve]:
        """Those of `rate` and `dividend` that are curves."""
        rates = {"rate": self.rate, "dividend": self.dividend}
        return {name: rate for name, rate in rates.items() if isinstance(rate, Curve)}

    def entries(self) -> dict[str, Real]:
        """The fields that hold a value for each option."""
        fields = {"spot": self.spot, "rate": self.rate, "dividend": self.dividend}
        return {name: value for name, value in fields.items() if not isinstance(value, Curve)}

    def rules(self) -> Iterator[Rule]:
        """What the fields must satisfy."""
        entries = self.entries()
        common_shape(entries)
        for name, value in entries.items():
            yield (POSITIVE if name == "spot" else FINITE).rule(name, value)
        # All options share a schedule, so a fault anywhere in it spoils each of them.
        for name, schedule in self._schedules().items():
            for rule in schedule.rules():
                yield rule._replace(field=f"{name}.{rule.field}", holds=rule.holds.all())

    def maturity_rules(self, maturity: Real) -> Iterator[Rule]:
        """What the market must satisfy for options of this maturity."""
        if Feature.ESCROW in self.features:
            worth = self.escrow(maturity)
            yield Rule("the present value of the escrowed dividends", worth, worth < self.spot, "be < spot")

    @with_standard_promotion
    def discount(self, maturity: Real, start: Real | None = None) -> Array:
        """What 1 paid at `maturity` is worth today, or at `start`."""
        return jnp.exp(-accrued(self.rate, maturity, start))

    @with_standard_promotion
    def growth(self, maturity: Real, start: Real | None = None) -> Array:
        """The factor by which the rate less the yield carries the price from today, or from `start`."""
        return jnp.exp(self.carry(maturity, start))

    @with_standard_promotion
    def carry(self, maturity: Real, start: Real | None = None) -> Array:
        """The logarithm of `growth`."""
        return accrued(self.rate, maturity, start) - accrued(self.dividend, maturity, start)

    @with_standard_promotion
    def forward(self, maturity: Real) -> Array:
        """The spot, less the cash dividends' present value, times `growth`.

        That is the mean price at maturity, unless a dividend may exceed the price and be cut short.
        """
        ex_dividend = self.spot if self.cash is None else self.spot - self.cash_left(maturity)
        return ex_dividend * self.growth(maturity)

    @with_standard_promotion
    def cash_left(self, maturity: Real, time: Real = 0.0) -> Array:
        """The value at `time` of the cash dividends after it and up to `maturity`, discounted by `growth`."""
        if self.cash is None:
            return jnp.zeros(())

        def worth(ex_date: Array, amount: Array) -> Array:
            return jnp.where(is_due(ex_date, maturity, time), amount / self.growth(ex_date, time), 0.0)

        return jax.vmap(worth)(self.cash.times, self.cash.amounts).sum(0)

    def escrow(self, maturity: Real, time: Real = 0.0) -> Real:
        """The part of the price at `time` that the model does not drive: `cash_left`, if it is escrowed."""
        return self.cash_left(maturity, time) if Feature.ESCROW in self.features else 0.0

    def knots(self) -> Array:
        """The times at which a forward rate may jump, in no order."""
        return jnp.concatenate([jnp.zeros(0), *(curve.knots() for curve in self.curves().values())])

    def shifted(self, spot: Real, rate: Real) -> Self:
        """The market with these added to the spot and, in parallel, to the interest rate."""
        moved = self.rate.shifted(rate) if isinstance(self.rate, Curve) else self.rate + rate
        return replaced(self, spot=self.spot + spot, rate=moved)

    def postponed(self, time: Real) -> Self:
        """The market with its knots and ex-dates `time` further off."""
        return replaced(self, **{name: part.postponed(time) for name, part in self._schedules().items()})

    def _schedules(self) -> dict[str, Any]:
        return self.curves() | ({} if self.cash is None else {"cash": self.cash})

    def __repr__(self) -> str:
        return super().__repr__().replace(", cash=None", "")
