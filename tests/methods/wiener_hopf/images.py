"""Black-Scholes between two barriers, by the method of images and Gauss's rule. The spot is 100."""

import numpy as np

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(160)


def gauss(low, high):
    return low + (high - low) * (_POINTS + 1) / 2, _WEIGHTS * (high - low) / 2


def survivors(start, end, low, high, sigma, growth, time):
    """The density of going from one log price to another without leaving (low, high)."""
    drift, shifts = growth - sigma**2 / 2, 2 * (high - low) * np.arange(-40, 41)
    tilt = (drift * (end - start) - drift**2 * time / 2) / sigma**2
    direct, mirrored = (
        np.exp(tilt[..., None] - (gap[..., None] + shifts) ** 2 / (2 * sigma**2 * time)).sum(-1)
        for gap in (end - start, end + start - 2 * high)
    )
    return (direct - mirrored) / np.sqrt(2 * np.pi * sigma**2 * time)


def knock_out(strike, call, lower, upper, periods):
    """Periods are (length, sigma, rate, dividend). A strike of None pays 1."""
    low, high = np.log(max(lower, 5) / 100), np.log(min(upper, 2000) / 100)
    kink = low if strike is None else np.clip(np.log(strike / 100), low, high)
    points, masses = np.zeros(1), np.ones(1)
    for number, (length, sigma, rate, dividend) in enumerate(periods, 1):
        last = (kink, high) if call else (low, kink)
        ends, weights = gauss(*(last if number == len(periods) else (low, high)))
        density = survivors(points[:, None], ends, low, high, sigma, rate - dividend, length)
        points, masses = ends, np.exp(-rate * length) * weights * (masses @ density)
    return masses.sum() if strike is None else masses @ np.abs(100 * np.exp(points) - strike)
