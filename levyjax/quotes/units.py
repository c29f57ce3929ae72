"""The units of prices and strikes: coin or currency, thousandths, and moneyness."""

import numpy as np
import pandas as pd

from levyjax.quotes.ledger import Ledger
from levyjax.quotes.parity import pairs_by_maturity, parity_slope

# At the money a price is about 0.4·vol·√T of the underlying. These bound price/√T for vols of 5% to 500%.
_AT_THE_MONEY = 0.02, 2.0
# Under this level, a price in coin and one in currency are too alike to tell.
_LOWEST_COIN = 20.0
# The slope of call − put is a discount factor, which these bound.
_DISCOUNTS = 0.2, 1.5


def with_strikes(rows: pd.DataFrame, spot: float, ledger: Ledger) -> pd.DataFrame:
    """The rows with a strike for each moneyness. One relative to an unknown forward is put right later."""
    strike, level = rows["strike"], spot if np.isfinite(spot) else rows["forward"].median()
    has_prices = rows[["price", "bid"]].notna().any(axis=None)
    if not has_prices and strike.nunique() > 2 and np.abs(np.log(strike / level)).min() > np.log(3):
        low, high = strike.min(), strike.max()
        unit = next((unit for unit in (1, 100) if 0.2 * unit < low < unit < high < 4 * unit), 0)
        if unit:
            rows = rows.assign(moneyness=strike / unit, strike=np.nan)
    relative = rows["moneyness"].notna()
    if not relative.any():
        return rows
    of_forward = rows["of_forward"].any()
    forward = rows["forward"].fillna(np.nan if has_prices else level)
    base = forward if of_forward else pd.Series(spot, rows.index)
    if base[relative].isna().all():
        needed = "a forward column" if of_forward and has_prices else "spot= (--spot)"
        raise ValueError(f"the strikes are given as moneyness, which needs {needed}")
    ledger.note(f"Moneyness is read as strike / {'forward' if of_forward else 'spot'}.")
    return rows.assign(strike=rows["strike"].fillna(rows["moneyness"] * base))


def with_quoted_vols(rows: pd.DataFrame, spot: float, ledger: Ledger) -> pd.DataFrame:
    """The rows as volatilities, if that is what their bids and asks are: alike on both sides of the money."""
    quoted = rows.loc[(rows["bid"] > 0) & (rows["ask"] > 0)]
    mid = (quoted["bid"] + quoted["ask"]) / 2
    distance = quoted["strike"] - quoted["forward"].fillna(spot)
    flat = len(mid) > 4 and mid.min() > 0.02 and mid.max() < 5 and mid.quantile(0.9) < 5 * mid.quantile(0.1)
    # A price this small cannot be of an option in the money, and out of it prices fall away.
    deep = distance.abs() > 10 * mid.max()
    inside = deep & (quoted["call"] != (distance > 0))
    if quoted["call"].isna().all() and np.sign(distance[deep]).nunique() < 2:
        return rows
    in_coin = (mid[inside] / (distance / quoted["strike"])[inside].abs()).between(0.5, 2).mean() > 0.9
    if not flat or inside.sum() < 2 or in_coin or (rows["venue"] == "crypto").any():
        return rows
    ledger.note("Bid and ask are read as volatilities, as they cannot be prices.")
    return rows.assign(vol=mid, bid=np.nan, ask=np.nan, price=np.nan, call=np.nan)


def in_one_unit(
    rows: pd.DataFrame, spot: float, in_coin: bool | None, ledger: Ledger
) -> tuple[pd.DataFrame, bool]:
    """The rows with plain strikes, and whether their prices are fractions of the underlying."""
    level = spot if np.isfinite(spot) else rows["forward"].median()
    slope = parity_slope(pairs_by_maturity(rows))
    if in_coin and rows["price"].median() > 2:
        raise ValueError(
            "prices in coin are fractions of the underlying, but these are about "
            f"{rows['price'].median():g}: leave out in_coin= (--in-coin)"
        )
    coin = _seem_in_coin(rows, level, slope) if in_coin is None else in_coin
    if coin:
        return rows, bool(rows["price"].notna().any())
    if _in_thousandths(rows, level, slope):
        ledger.note("Strikes were in thousandths.")
        return rows.assign(strike=rows["strike"] / 1000), False
    if slope < _DISCOUNTS[0] ** max(1, rows["maturity"].median() / 10) or slope > _DISCOUNTS[1]:
        raise ValueError(
            f"call − put falls by {slope:.3g} for each unit of strike, where parity says about 1, so prices "
            "and strikes are not in one unit: name the right columns with columns= (--columns)"
            + ", or pass in_coin=True (--in-coin)"
            * bool(0 < slope < 1)
        )
    return rows, False


def _seem_in_coin(rows: pd.DataFrame, level: float, slope: float) -> bool:
    """Whether prices are fractions of the underlying, as those of inverse crypto options are."""
    strike, price = rows["strike"].median(), rows["price"].median()
    if np.isfinite(slope):  # In coin, call − put = 1 − strike/forward.
        return bool(slope < _DISCOUNTS[0] and 0.3 < slope * strike < 3 and price < 2)
    if ((rows["venue"] == "crypto") & ~rows["root"].str.contains("USD[CT]")).any():
        return bool(price < min(2, 1e-3 * strike))
    near = rows.loc[np.abs(np.log(rows["strike"] / level)) < 0.1 * np.sqrt(rows["maturity"])]
    scaled = (near["price"] / np.sqrt(near["maturity"])).median()
    calls = rows.loc[rows["call"] == 1, "price"]
    too_low = level > _LOWEST_COIN and scaled / level < _AT_THE_MONEY[0] / 20
    return bool(too_low and _AT_THE_MONEY[0] < scaled < _AT_THE_MONEY[1] and not (calls > 1.05).any())


def _in_thousandths(rows: pd.DataFrame, level: float, slope: float) -> bool:
    """Whether strikes are whole thousandths, as some vendors store them."""
    if (rows["strike"] % 10 != 0).any():
        return False
    if np.isfinite(slope):
        return bool(abs(1000 * slope - 1) < 0.1 * (1 + rows["maturity"].median()))
    if np.isfinite(level):
        return bool(200 < rows["strike"].median() / level < 5000)
    return bool(rows["maybe_thousandths"].all() and rows["strike"].median() > 200 * rows["price"].max())
