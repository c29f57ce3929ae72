"""Forwards and interest rates from put-call parity, call − put = discount·(forward − strike)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# Quotes far from the money are the likeliest to be stale, but the slope needs some breadth.
_STRIKES_FOR_FORWARD = 10
_STRIKES_FOR_SLOPE = 100
# Prior deviations of a rate: from zero, and, at the short end, from the rate that all expiries share.
_RATE_SCALE = 0.05
_CURVE_SCALE = 0.003


class Pairs(NamedTuple):
    """The strikes of one expiry that have a call and a put, nearest the money first."""

    strike: np.ndarray
    difference: np.ndarray
    spread: np.ndarray


def pairs_by_maturity(rows: pd.DataFrame) -> dict[float, Pairs]:
    """The pairs of each expiry that has any."""
    priced = rows.loc[rows["price"].notna(), ["maturity", "strike", "call", "price", "spread"]]
    both = priced[priced["call"] == 1].merge(priced[priced["call"] == 0], on=["maturity", "strike"])
    pairs = {}
    for _, group in both.groupby("maturity"):
        strike, difference = group["strike"].to_numpy(), (group["price_x"] - group["price_y"]).to_numpy()
        spread = (group["spread_x"] + group["spread_y"]).to_numpy()
        # The money is where the difference changes sign: the split that most pairs agree with.
        agreeing = np.cumsum(np.sign(difference))
        order = np.argsort(np.abs(strike - strike[np.argmax(agreeing)]), kind="stable")
        pairs[float(group["maturity"].iloc[0])] = Pairs(
            strike[order], difference[order], np.nan_to_num(spread[order])
        )
    return pairs


def parity_forward(pairs: Pairs, discount: float) -> float:
    """The median of the forwards that the strikes nearest the money imply."""
    return float(np.median((pairs.strike + pairs.difference / discount)[:_STRIKES_FOR_FORWARD]))


def coin_forward(pairs: Pairs, stated: float) -> float:
    """The same for prices in units of the underlying, for which call − put = 1 − strike/forward.

    These books are often thin, so the exchange's `stated` forward stands if it lies within most spreads.
    """
    strike, difference, spread = (column[:_STRIKES_FOR_FORWARD] for column in pairs)
    if np.mean(np.abs(1 - strike / stated - difference) <= spread / 2) >= 0.5:
        return stated
    return float(np.median(strike / (1 - difference)))


def parity_rates(pairs: dict[float, Pairs]) -> dict[float, float]:
    """Each expiry's zero rate, or nothing if no expiry shows one.

    A few days of discounting hide inside the spread, so each rate is drawn towards the rate of the whole
    chain by as much as its own standard error warrants.
    """
    own = {maturity: found for maturity in pairs if (found := _rate(pairs[maturity], maturity))}
    if not own:
        return {}
    rates, variances = np.array(sorted(own.values())).T
    weights = np.cumsum(1 / (variances + _CURVE_SCALE**2))
    common = rates[np.searchsorted(weights, weights[-1] / 2)] / (1 + variances.min() / _RATE_SCALE**2)
    blended = {
        maturity: common + (rate - common) / (1 + variance / (_CURVE_SCALE * (1 + 4 * maturity)) ** 2)
        for maturity, (rate, variance) in own.items()
    }
    return {maturity: float(blended.get(maturity, common)) for maturity in pairs}


def _rate(pairs: Pairs, maturity: float) -> tuple[float, float] | None:
    """The rate that the slope gives, and its variance: Siegel's repeated median, then least squares."""
    strike, difference, spread = (column[:_STRIKES_FOR_SLOPE] for column in pairs)
    if len(strike) < 2:
        return None
    apart = strike[:, None] - strike
    np.fill_diagonal(apart, np.nan)
    offset = difference - strike * np.median(np.nanmedian((difference[:, None] - difference) / apart, axis=1))
    miss = np.abs(offset - np.median(offset))
    noise = np.maximum(np.maximum(1.5 * np.median(miss), spread / 10), 1e-12 * strike)
    weight = np.where(miss <= 4 * noise, noise**-2, 0.0)
    centred = strike - np.average(strike, weights=weight)
    information = weight @ centred**2
    discount = -(weight * centred) @ difference / information if np.count_nonzero(weight) > 1 else 0.0
    if not 0.01 < discount < 1.5:
        return None
    # With enough strikes, the scatter about the line says more than the spreads do.
    scatter = difference - np.average(difference, weights=weight) + discount * centred
    spare = np.count_nonzero(weight) - 2
    spread_of_fit = weight @ scatter**2 / spare if spare > 2 else 1.0
    return -np.log(discount) / maturity, spread_of_fit / (information * (discount * maturity) ** 2)
