"""Prices that owe nothing to any method: Black-Scholes by formula or quadrature, and means of forwards."""

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import norm

import levyjax as lj

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# A normal law has nothing that counts beyond this many deviations.
_REACH = 10


def closed_form(case):
    """The price, or None if none is known."""
    model, contract, market, _ = case
    if not isinstance(market, lj.Market) or contract.maturity == 0:
        return None
    if isinstance(contract, lj.PathPayoff):
        known = not (contract.continuous or isinstance(model, lj.MeanReverting | lj.LevyDriven))
        return _mean_of_forwards(contract, market) if known and contract.payoff.args == (0,) else None
    formula = _BLACK_SCHOLES.get(type(contract))
    if not (formula and isinstance(model, lj.BlackScholes)):
        return None
    if market.cash is not None:
        if not (market.cash.escrowed and formula is _terminal):
            return None
        market = lj.Market(_ex_dividend(market, contract.maturity), market.rate, market.dividend)
    return formula(model.sigma, contract, market)


def _dates(contract):
    if isinstance(contract.dates, int):
        return np.linspace(0, contract.maturity, contract.dates + 1)[1:]
    return np.minimum(contract.dates, contract.maturity)


def _ex_dividend(market, time):
    if market.cash is None:
        return market.spot
    due = market.cash.times <= time + 1e-12
    return market.spot - np.sum(due * market.cash.amounts / np.asarray(market.growth(market.cash.times)))


def _discount(contract, market):
    return float(market.discount(contract.maturity))


def _mean_return(sigma, market, times):
    return np.asarray(market.carry(times)) - sigma**2 * times / 2


def _mean_of_forwards(contract, market):
    forwards = [_ex_dividend(market, time) * float(market.growth(time)) for time in _dates(contract)]
    return _discount(contract, market) * np.mean(forwards)


def _nodes(mean, deviation, width, kink, low=-np.inf, high=np.inf):
    """Gauss's rule on panels of this width, for a normal law between two bounds."""
    low = max(low, mean - _REACH * deviation)
    high = max(low, min(high, mean + _REACH * deviation))
    edges = np.unique([*np.arange(low, high, width), high, np.clip(kink, low, high)])
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (_POINTS + 1)).ravel(), (halves * _WEIGHTS).ravel()


def _paid(contract, prices):
    if isinstance(contract, lj.Touch):
        return np.ones_like(prices)
    gain = (prices - contract.strike) * (1 if contract.call else -1)
    return 1.0 * (gain > 0) if isinstance(contract, lj.Digital) else np.maximum(gain, 0)


def _lognormal(contract, scale, mean, deviation):
    """The mean payment on scale·exp(X), for a normal X."""
    points, weights = _nodes(mean, deviation, deviation, np.log(getattr(contract, "strike", scale) / scale))
    return (weights * norm.pdf(points, mean, deviation)) @ _paid(contract, scale * np.exp(points))


def _terminal(sigma, contract, market):
    mean, deviation = _mean_return(sigma, market, contract.maturity), sigma * contract.maturity**0.5
    return _discount(contract, market) * _lognormal(contract, market.spot, mean, deviation)


def _forward_start(sigma, contract, market):
    start, end = contract.start, contract.maturity
    if end - start < 1e-9:
        return None
    mean = _mean_return(sigma, market, end) - _mean_return(sigma, market, start)
    per_share = _lognormal(contract, 1.0, mean, sigma * (end - start) ** 0.5)
    return _discount(contract, market) * float(market.forward(start)) * per_share


def _geometric_asian(sigma, contract, market):
    if not contract.geometric:
        return None
    dates, past = _dates(contract), np.log(contract.past / market.spot)
    count = len(dates) + len(past)
    mean = (_mean_return(sigma, market, dates).sum() + past.sum()) / count
    deviation = sigma * np.minimum.outer(dates, dates).sum() ** 0.5 / count
    return _discount(contract, market) * _lognormal(contract, market.spot, mean, deviation)


def _variance_swap(sigma, contract, market):
    variance = sigma**2
    if not contract.continuous:
        dates = _dates(contract)
        means = np.diff(_mean_return(sigma, market, dates), prepend=0)
        variance = (sigma**2 * dates[-1] + (means**2).sum()) / contract.maturity
    return _discount(contract, market) * (variance - contract.strike)


def _barred(sigma, contract, market):
    """Barriers and touches that pay nothing at the hit."""
    rebate = getattr(contract, "rebate", 0.0)
    at_hit = getattr(contract, "at_hit", False) or (rebate and contract.knock == "out")
    if at_hit or getattr(contract, "payoff", None) or (contract.continuous and market.curves()):
        return None
    low = -np.inf if contract.lower is None else np.log(contract.lower / market.spot)
    high = np.inf if contract.upper is None else np.log(contract.upper / market.spot)
    points, masses = _survivors(sigma, contract, market, low, high)
    masses = masses * _discount(contract, market)
    out = masses @ _paid(contract, market.spot * np.exp(points))
    return (
        out if contract.knock == "out" else _terminal(sigma, contract, market) - out + rebate * masses.sum()
    )


def _survivors(sigma, contract, market, low, high):
    """The law at maturity of the log returns that were not knocked, carried from date to date."""
    end, kink = contract.maturity, np.log(getattr(contract, "strike", market.spot) / market.spot)
    watched = np.array([end]) if contract.continuous else _dates(contract)
    watched = watched[watched > 0]
    times = watched if end - watched[-1] < 1e-12 else np.append(watched, end)
    means, steps = _mean_return(sigma, market, times), sigma * np.diff(times, prepend=0) ** 0.5
    points, masses = np.zeros(1), np.ones(1)
    for time, mean, move, step in zip(times, means, np.diff(means, prepend=0), steps, strict=True):
        bounds = (low, high) if time in watched else ()
        ends, weights = _nodes(mean, sigma * time**0.5, steps.min(), kink, *bounds)
        points, masses = ends, weights * (masses @ norm.pdf(ends, points[:, None] + move, step))
    return points, masses * (
        _bridge_survives(points, low, high, sigma**2 * end) if contract.continuous else 1
    )


def _bridge_survives(end, low, high, variance):
    """The chance that a Brownian bridge from 0 stays between two bounds, by the method of images."""
    low, high = max(low, -50.0), min(high, 50.0)
    shifts = (high - low) * np.arange(-60, 61)[:, None]
    direct, mirrored = (np.exp(-2 * gap * (gap - end) / variance) for gap in (shifts, shifts + high))
    return (direct - mirrored).sum(0)


def _american_digital(sigma, contract, market):
    """With a rate above zero it is exercised as soon as it pays, so it is a touch that pays at the hit."""
    if contract.payoff is None or market.curves() or market.rate < 0:
        return None
    distance, end = max(np.log(contract.strike / market.spot), 0), contract.maturity
    drift = market.rate - market.dividend - sigma**2 / 2
    speeds = np.sqrt(drift**2 + 2 * market.rate * sigma**2) * np.array([1, -1])
    logs = distance * (drift - speeds) / sigma**2 + log_ndtr((speeds * end - distance) / (sigma * end**0.5))
    return contract.strike * np.exp(logs).sum()


_BLACK_SCHOLES = {
    lj.European: _terminal,
    lj.Digital: _terminal,
    lj.ForwardStart: _forward_start,
    lj.Asian: _geometric_asian,
    lj.VarianceSwap: _variance_swap,
    lj.Barrier: _barred,
    lj.Touch: _barred,
    lj.American: _american_digital,
}
