"""Forwards and interest rates from put-call parity, call − put = discount·(forward − strike)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

# Quotes far from the money are the likeliest to be stale, but the slope needs some breadth.
STRIKES_FOR_FORWARD = 10
STRIKES_FOR_SLOPE = 100
# Prior deviations of a rate: from zero, and, at the short end, from the rate that all expiries share.
_RATE_SCALE = 0.05
_CURVE_SCALE = 0.003
# A file's forward that is further than this from parity's is stale, however wide the spreads.
_FORWARD_LEEWAY = 1e-3


class Pairs(NamedTuple):
    """The strikes of one expiry that have a call and a put, nearest the money first."""

    strike: np.ndarray
    difference: np.ndarray
    spread: np.ndarray
    put: np.ndarray


class Measured(NamedTuple):
    """An estimate and its variance."""

    value: float
    variance: float


_ANY_RATE = Measured(0.0, _RATE_SCALE**2)


def pairs_by_maturity(rows: pd.DataFrame) -> dict[float, Pairs]:
    """The pairs of each expiry that has any."""
    priced = rows.loc[rows["price"].notna(), ["maturity", "strike", "call", "price", "spread"]]
    both = priced[priced["call"] == 1].merge(priced[priced["call"] == 0], on=["maturity", "strike"])
    call, put = both["price_x"], both["price_y"]
    table = np.stack([both["strike"], call - put, (both["spread_x"] + both["spread_y"]).fillna(0), put])
    maturities, pairs = both["maturity"].to_numpy(), {}
    for maturity in np.unique(maturities):
        columns = table[:, maturities == maturity]
        strike, difference = columns[:2]
        # The money is where the difference changes sign: the split that most pairs agree with.
        agreeing = np.cumsum(np.sign(difference))
        order = np.argsort(np.abs(strike - strike[np.argmax(agreeing)]), kind="stable")
        pairs[float(maturity)] = Pairs(*columns[:, order])
    return pairs


def parity_forward(pairs: Pairs, discount: float, stated: float = np.nan) -> float:
    """The median of the forwards that the strikes nearest the money imply, or `stated` if it is as good."""
    implied = (pairs.strike + pairs.difference / discount)[:STRIKES_FOR_FORWARD]
    forward = float(np.median(implied))
    noise = np.median(pairs.spread[:STRIKES_FOR_FORWARD]) / 2 + np.median(np.abs(implied - forward))
    return stated if abs(stated - forward) <= min(noise, _FORWARD_LEEWAY * forward) else forward


def coin_forward(pairs: Pairs, stated: float) -> float:
    """The same for prices in units of the underlying, for which call − put = 1 − strike/forward.

    These books are often thin, so the exchange's `stated` forward stands if it lies within most spreads.
    """
    strike, difference, spread, _ = (column[:STRIKES_FOR_FORWARD] for column in pairs)
    if np.mean(np.abs(1 - strike / stated - difference) <= spread / 2) >= 0.5:
        return stated
    return float(np.median(strike / (1 - difference)))


def parity_slope(pairs: dict[float, Pairs]) -> float:
    """How much call − put falls for a unit of strike: near 1 if both are in one unit, and NaN if unseen."""
    near = [[column[: 2 * STRIKES_FOR_FORWARD] for column in one] for one in pairs.values()]
    slopes = [_repeated_median(strike, difference) for strike, difference, *_ in near if len(strike) > 3]
    return -float(np.median(slopes)) if slopes else np.nan


def measured_rates(pairs: dict[float, Pairs]) -> dict[float, Measured]:
    """The rate of each expiry that shows one."""
    return {maturity: found for maturity in pairs if (found := measured_rate(pairs[maturity], maturity))}


def measured_rate(pairs: Pairs, maturity: float) -> Measured | None:
    """The rate that the slope gives."""
    strike, difference, spread, _ = (column[:STRIKES_FOR_SLOPE] for column in pairs)
    slope = robust_slope(strike, difference, np.maximum(spread / 10, 1e-12 * strike))
    if slope is None or not 0.01 < -slope.value < 1.5:
        return None
    return Measured(-np.log(-slope.value) / maturity, slope.variance / (slope.value * maturity) ** 2)


def blended_rates(
    own: dict[float, Measured], maturities: Iterable[float], prior: Measured = _ANY_RATE
) -> dict[float, float]:
    """A rate for each of the maturities, or nothing if no expiry shows one.

    A few days of discounting hide inside the spread, so each rate is drawn towards the rate of the whole
    chain by as much as its own standard error warrants.
    """
    if not own:
        return {}
    rates, variances = np.array(sorted(own.values())).T
    weights = np.cumsum(1 / (variances + _CURVE_SCALE**2))
    common = _drawn(Measured(rates[np.searchsorted(weights, weights[-1] / 2)], variances.min()), prior)
    return {
        t: _drawn(own[t], Measured(common, (_CURVE_SCALE * (1 + 4 * t)) ** 2)) if t in own else common
        for t in maturities
    }


def _drawn(measured: Measured, prior: Measured) -> float:
    return float(prior.value + (measured.value - prior.value) / (1 + measured.variance / prior.variance))


def _repeated_median(x: np.ndarray, y: np.ndarray) -> float:
    apart = x[:, None] - x
    # NaN sorts last. This is several times as fast as `nanmedian`.
    slopes = np.sort((y[:, None] - y) / np.where(apart == 0, np.nan, apart), axis=1)
    count, rows = np.count_nonzero(apart, axis=1), np.arange(len(x))
    return float(np.median(slopes[rows, (count - 1) // 2] + slopes[rows, count // 2]) / 2)


def robust_slope(x: np.ndarray, y: np.ndarray, least_noise: np.ndarray) -> Measured | None:
    """The slope of a line through the points: Siegel's repeated median, then least squares."""
    if len(x) < 2 or np.ptp(x) == 0:
        return None
    offset = y - x * _repeated_median(x, y)
    miss = np.abs(offset - np.median(offset))
    noise = np.maximum(1.5 * np.median(miss), least_noise)
    weight = np.where(miss <= 4 * noise, noise**-2, 0.0)
    centred = x - np.average(x, weights=weight)
    information = weight @ centred**2
    if np.count_nonzero(weight) < 2 or information == 0:
        return None
    slope = (weight * centred) @ y / information
    # With enough points, the scatter about the line says more than the spreads do.
    scatter = y - np.average(y, weights=weight) - slope * centred
    spare = np.count_nonzero(weight) - 2
    return Measured(slope, (weight @ scatter**2 / spare if spare > 2 else 1.0) / information)
