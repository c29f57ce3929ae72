"""Options that may be exercised before maturity."""

from typing import Any, ClassVar

from levyjax._core.records import Real
from levyjax.contracts.dates import schedule
from levyjax.contracts.events import Exercise
from levyjax.contracts.stepped import SteppedOption


class _Exercisable(SteppedOption):
    payout_is_final: ClassVar[bool] = True

    def events(self, time: Real) -> list[Exercise]:
        return [Exercise(self.option_payoff())]

    def scale_field(self) -> str | None:
        return "strike" if self.payoff is None else None


class American(_Exercisable):
    """May be exercised at any time from today to maturity.

    `payoff(spot, strike)` replaces the call's or the put's; on two assets it is
    `payoff(first, second, strike)`. It is any JAX function of scalars.

    >>> put = lj.American(strike=100, maturity=1, call=False)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), put, lj.Market(100, rate=0.1)):.4f}")
    4.8163
    """

    dates = None
    watched_today: ClassVar[bool] = True

    def kind(self) -> str:
        return super().kind().replace(" without dates", "")


class Bermudan(_Exercisable):
    """May be exercised on `dates`, and at maturity.

    `dates` is a count of equally spaced dates that end at maturity, or an increasing list of times
    that all options share. `payoff` is as for `American`; with `dates=1` it is paid at maturity alone.

    >>> put = lj.Bermudan(strike=110, maturity=1, call=False, dates=10)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), put, lj.Market(100, rate=0.1)):.5f}")
    10.47952
    """

    dates: Any = schedule(kw_only=True)
