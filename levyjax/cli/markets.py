"""A market from the command line's options, and from a saved fit."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import typer

from levyjax.cli.arguments import numbers
from levyjax.cli.schedules import cash_dividends, rates
from levyjax.markets.curves import Curve
from levyjax.markets.market import Market
from levyjax.methods.base import Markets

if TYPE_CHECKING:
    from levyjax.calibration.fit import Fit


class Typed(NamedTuple):
    """The market's options as they were typed, and None for those that were not."""

    spot: str | None
    rate: str | None
    dividend: str | None
    cash: str | None
    escrowed: bool
    date: str | None


def market_of(typed: Typed, fit: "Fit | None", maturities: np.ndarray) -> Markets:
    """The market for these maturities.

    Without a spot it is the fit's, with whatever else was typed in its place. With one, it is as typed,
    and the word `fit` stands for the fit's curve.
    """
    if typed.escrowed and not typed.cash:
        raise ValueError("--escrowed goes with --cash")
    if typed.spot is None and fit is None:
        raise ValueError("give --spot, or --fit with a saved fit, which holds its market")
    today = typed.date or (fit.quotes.date if fit else None)
    rows, horizon = len(maturities), maturities.max()
    cash = cash_dividends("cash", typed.cash, today, typed.escrowed, horizon) if typed.cash else None
    default = "fit" if typed.spot is None else "0"
    rate, dividend = (default if text is None else text for text in (typed.rate, typed.dividend))
    if fit and typed.spot and typed.rate is typed.dividend is None:
        typer.echo("With --spot, rates are 0 unless given: -r fit -q fit takes the fit's curves.", err=True)

    implied = Market(1.0)
    if typed.spot is None or "fit" in (rate, dividend):
        if fit is None:
            raise ValueError("--rate fit and --dividend fit need --fit with a saved fit")
        from levyjax.calibration import implied_market

        # The quotes' forwards hold their dividends already, so cash comes out of the fit's yield.
        implied = implied_market.market_of(fit.quotes, cash if dividend == "fit" else None)

    def by_maturity(name: str, text: str, from_fit: Any) -> Any:
        values = from_fit if text == "fit" else rates(name, text, today, horizon)
        if isinstance(values, Curve):
            return values
        if len(values) not in (1, rows):
            raise ValueError(f"--{name} must be one number or one for each maturity, but has {len(values)}")
        return values[0] if len(values) == 1 else values[:, None]

    spots = [implied.spot] if typed.spot is None else numbers("spot", typed.spot)
    interest = by_maturity("rate", rate, implied.rate)
    if len(spots) == 1:
        cash = implied.cash if dividend == "fit" else cash
        return Market(spots[0], interest, by_maturity("dividend", dividend, implied.dividend), cash)
    yields = _yields_of_pair(dividend, today, horizon)
    if len(spots) > 2 or len(yields) > 2:
        raise ValueError(
            "--spot must be one number with no commas, or two for two assets; --dividend then has one or two"
        )
    if cash:
        raise ValueError("--cash is for one asset, but --spot has two")
    return Market(spots[0], interest, yields[0]), Market(spots[1], interest, yields[-1])


def _yields_of_pair(text: str, today: str | None, horizon: float) -> list[Any]:
    """Two numbers are parted by a comma, and two curves by a semicolon."""
    found: list[Any] = []
    for part in text.split(";"):
        yields = rates("dividend", part, today, horizon)
        found += [yields] if isinstance(yields, Curve) else list(yields)
    return found
