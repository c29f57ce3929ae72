"""The forward and the discount factor of each expiry: the caller's, else parity's, else the file's."""

from typing import Any

import numpy as np
import pandas as pd

from levyjax.checks import POSITIVE, Interval, enforce
from levyjax.pytrees import as_real
from levyjax.quotes.chain import Ledger
from levyjax.quotes.parity import coin_forward, pairs_by_maturity, parity_forward, parity_rates
from levyjax.quotes.prices import in_coin

_FRACTION = Interval(-1.0, 1.0, demand="be a fraction between -1 and 1 (0.03 for 3%)")
_NO_PARITY = "no strike has both a call and a put price, so put-call parity gives nothing"


def with_forwards(
    rows: pd.DataFrame, spot: float, rate: Any, dividend: Any, forward: Any, ledger: Ledger
) -> pd.DataFrame:
    """The rows with `forward` and `discount`, and with prices in the strikes' currency."""
    stated = rows.groupby("maturity")[["forward", "spot", "rate", "discount", "dividend"]].median()
    maturity = stated.index.to_series()
    rates = _per_expiry("rate", rate, _FRACTION, maturity)
    dividends = _per_expiry("dividend", dividend, _FRACTION, maturity)
    forwards = _per_expiry("forward", forward, POSITIVE, maturity)
    pairs, coin = pairs_by_maturity(rows), in_coin(rows)

    if rate is None and not coin:
        rates = rates.fillna(pd.Series(parity_rates(pairs), dtype=float))
    rates = rates.fillna(-np.log(stated["discount"].where(stated["discount"] > 0)) / maturity)
    rates = rates.fillna(stated["rate"]).fillna(0.0 if coin else np.nan)
    if rates.isna().all():
        needs_spot = not pairs and np.isnan(spot) and forwards.fillna(stated["forward"]).isna().all()
        cause = "too few strikes have both a call and a put price to show the rate" if pairs else _NO_PARITY
        raise ValueError(f"{cause}: pass {'spot= (--spot) and ' * bool(needs_spot)}rate= (--rate)")
    rates = rates.interpolate("index", limit_direction="both")
    discounts = np.exp(-rates * maturity)

    if dividend is not None and forward is None:
        if np.isnan(spot):
            raise ValueError("a dividend needs a spot, and the quotes have none: pass spot= (--spot)")
        forwards = spot * np.exp((rates - dividends) * maturity)
    if coin:
        # What these exchanges call the underlying's price is the future that they convert prices with.
        stated["forward"] = stated["forward"].fillna(stated["spot"])
        implied = {t: coin_forward(found, stated["forward"][t]) for t, found in pairs.items()}
    else:
        implied = {t: parity_forward(found, discounts[t]) for t, found in pairs.items()}
    forwards = forwards.fillna(pd.Series(implied, dtype=float)).fillna(stated["forward"])
    forwards = np.exp(np.log(forwards.where(forwards > 0)).interpolate("index", limit_area="inside"))
    if forwards.isna().any() and (rate is not None or stated["rate"].notna().any() or not pairs):
        if np.isnan(spot) and forwards.isna().all():
            raise ValueError(f"{_NO_PARITY}, and the quotes have no spot: pass spot= (--spot)")
        if stated["dividend"].isna().all() and np.isfinite(spot):
            ledger.notes.append(
                "Forwards that parity does not give assume no dividend: see dividend= (--dividend)."
            )
        forwards = forwards.fillna(spot * np.exp((rates - stated["dividend"].fillna(0.0)) * maturity))

    rows = rows.assign(forward=rows["maturity"].map(forwards), discount=rows["maturity"].map(discounts))
    rows = ledger.drop(rows, rows["forward"].isna(), "with no forward")
    if coin:
        ledger.notes.append("Prices were in units of the underlying, and are converted at each forward.")
        for name in ("price", "bid", "ask"):
            rows[name] *= rows["forward"] * rows["discount"]
    _check_scale(rows)
    return rows


def _per_expiry(name: str, given: Any, domain: Interval, maturity: pd.Series) -> pd.Series:
    if given is None:
        return maturity * np.nan
    values = np.asarray(as_real(given, name))
    enforce([domain.rule(name, values)])
    if values.size not in (1, len(maturity)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {len(maturity)} live expiries in order, "
            f"but has {values.size}"
        )
    return pd.Series(np.broadcast_to(values.ravel(), len(maturity)), index=maturity.index, copy=True)


def _check_scale(rows: pd.DataFrame) -> None:
    if np.abs(np.log(rows["strike"] / rows["forward"])).min() > np.log(3):
        raise ValueError(
            f"strikes from {rows['strike'].min():g} to {rows['strike'].max():g} are far from the forward of "
            f"{rows['forward'].median():g}: check spot= (--spot) and the unit of the strikes"
        )
