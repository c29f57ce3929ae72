"""Checks that a chain, as it was read, makes sense. Each warning names its likely cause and the cure."""

import numpy as np
import pandas as pd

from levyjax.quotes.forwards import PLAUSIBLE_RATES
from levyjax.quotes.ledger import Ledger

# At the money. Pegged currencies are under the first, and stocks in a squeeze over the second.
_PLAUSIBLE_VOLS = 0.02, 4.0
# Vendors' volatilities differ from ours by day counts, rates and dividends, but by less than this factor.
_VOL_FACTOR = 1.3
# A forward may stand from the spot by this for a stale spot, and by this a year for carry.
_STALE_SPOT, _CARRY = 0.03, 0.2
# Of the forward, for one year: a fortieth of the price at the money at the least of those volatilities.
_LEAST_PRICE = 2e-4
_MOST_ARBITRAGE = 0.4


def check_sense(
    rows: pd.DataFrame, spot: float, underlying: str, rate_is_given: bool, ledger: Ledger
) -> None:
    """Add to the ledger's warnings."""
    distance = np.abs(np.log(rows["strike"] / rows["forward"]))
    near = rows.loc[distance.groupby(rows["maturity"]).rank(method="first") <= 6]
    expiries = rows.groupby("maturity", as_index=False)[["forward", "discount"]].first()
    if "stated_vol" in near:
        _check_against_the_file(near, ledger)
    _check_level(near, ledger)
    # VIX futures are not tied to the index by carry.
    if np.isfinite(spot) and underlying != "VIX":
        _check_forwards(expiries, spot, ledger)
    if not rate_is_given:
        _check_rates(expiries, ledger)
    broken = ledger.dropped["breaking an arbitrage bound"]
    if broken > 3 and broken > _MOST_ARBITRAGE * (broken + len(rows)):
        ledger.warn(
            f"{broken:,} of {broken + len(rows):,} quotes break an arbitrage bound and are dropped: prices "
            "may be stale, expiries or sides merged, or the forward wrong. See columns= (--columns) and "
            "spot= (--spot)"
        )


def _check_against_the_file(near: pd.DataFrame, ledger: Ledger) -> None:
    # Vendors write zero, or next to it, where their own search failed.
    near = near.loc[near["stated_vol"] > _PLAUSIBLE_VOLS[0]]
    ratio = (near["vol"] / near["stated_vol"]).groupby(near["maturity"]).median().median()
    if len(near) and not 1 / _VOL_FACTOR < ratio < _VOL_FACTOR:
        cause = (
            "the prices may be in coin or from the wrong column: see in_coin= (--in-coin) and columns= "
            "(--columns)"
            if not 0.2 < ratio < 5
            else f"the time to expiry may be {ratio**2:.2g} times what was read: see date= (--date), expiry= "
            "(--expiry) and columns= (--columns)"
        )
        ledger.warn(f"volatilities at the money are {ratio:.2g} times the file's own, so {cause}")


def _check_level(near: pd.DataFrame, ledger: Ledger) -> None:
    vol = near.groupby("maturity")["vol"].median().median()
    # Far from the money, a price that is much too low still gives a fair volatility.
    dearest = (near["price"] / near["forward"] / np.sqrt(near["maturity"])).max()
    if vol < _PLAUSIBLE_VOLS[0] or (dearest < _LEAST_PRICE and "stated_vol" in near and len(near) > 3):
        ledger.warn(
            f"volatility near the money is only {vol:.2%}: prices may be in coin, or days read as years. "
            "See in_coin= (--in-coin) and columns= (--columns)"
        )
    elif vol > _PLAUSIBLE_VOLS[1]:
        ledger.warn(
            f"volatility at the money is {vol:.0%}: the expiry or the date may be wrong, or prices those of "
            "whole contracts. See expiry= (--expiry), date= (--date) and columns= (--columns)"
        )


def _check_forwards(expiries: pd.DataFrame, spot: float, ledger: Ledger) -> None:
    far = np.abs(np.log(expiries["forward"] / spot)) > _STALE_SPOT + _CARRY * expiries["maturity"]
    if far.mean() >= 0.5:
        first = expiries.loc[far].iloc[0]
        ledger.warn(
            f"the forward at {365 * first['maturity']:.0f} days is {first['forward']:.6g}, far from the spot "
            f"of {spot:.6g}: the spot may be stale or from the wrong column, or the dividend in percent. "
            "See spot= (--spot), dividend= (--dividend) and columns= (--columns)"
        )


def _check_rates(expiries: pd.DataFrame, ledger: Ledger) -> None:
    rates = -np.log(expiries["discount"]) / expiries["maturity"]
    odd = (rates < PLAUSIBLE_RATES[0]) | (rates > PLAUSIBLE_RATES[1])
    if odd.mean() >= 0.5:
        ledger.warn(
            f"the quotes imply an interest rate of {rates[odd].median():.1%}: the options may be American, "
            "their prices stale or the expiry wrong. Pass rate= (--rate), exercise='american' (--exercise) "
            "or expiry= (--expiry)"
        )
