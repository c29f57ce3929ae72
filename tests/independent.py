"""European calls that owe nothing to the package: textbook formulas and one fixed contour, in long doubles.

A `cumulant(s, t)` is log E exp(s·X_t), with any drift.
"""

import math

import numpy as np

_STEP, _LENGTH = 0.04, 44


def cgmy(C, G, M, Y):
    return lambda s, t: t * C * math.gamma(-Y) * ((M - s) ** Y - M**Y + (G + s) ** Y - G**Y)


def variance_gamma(sigma, nu, theta):
    return lambda s, t: -t / nu * np.log(1 - nu * s * (theta + sigma**2 * s / 2))


def nig(alpha, beta, delta):
    return lambda s, t: -t * delta * (np.sqrt(alpha**2 - (beta + s) ** 2) - np.sqrt(alpha**2 - beta**2))


def kou(sigma, intensity, p_up, eta_up, eta_down):
    def cumulant(s, t):
        jump = p_up * eta_up / (eta_up - s) + (1 - p_up) * eta_down / (eta_down + s)
        return t * ((sigma * s) ** 2 / 2 + intensity * (jump - 1))

    return cumulant


def heston(v0, kappa, theta, xi, rho):
    def cumulant(s, t):
        decay = kappa - rho * xi * s
        root = np.sqrt(decay**2 - xi**2 * s * (s - 1))
        ratio, left = (decay - root) / (decay + root), np.exp(-root * t)
        level = (decay - root) * t - 2 * np.log((1 - ratio * left) / (1 - ratio))
        return (kappa * theta * level + v0 * (decay - root) * (1 - left) / (1 - ratio * left)) / xi**2

    return cumulant


def exact_calls(cumulant, forward, strikes, t, angle=0.3):
    """Undiscounted calls of one maturity, on hyperbolas at this angle to the vertical."""
    one, strikes = np.clongdouble(1), np.asarray(strikes, np.longdouble)
    x = np.log(forward / strikes) - cumulant(one, t).real
    y = np.arange(round(_LENGTH / _STEP)) * np.longdouble(_STEP)
    weights, calls = np.where(y == 0, 0.5, 1) * (y[1] / np.arccos(-one.real)), np.empty_like(strikes)
    far = _half_way_to_the_saddle(lambda s: s * x.min() + cumulant(s * one, t))
    for side, crossing, chosen in ((-1, 0.5, x > 0), (1, far, x <= 0)):
        turned, scale = y - 1j * side * angle, max(0.5, (crossing - 1) / 2)
        s, slope = crossing + scale * (1j * np.sinh(turned) - side * np.sin(angle)), scale * np.cosh(turned)
        logs = x[chosen, None] * s + cumulant(s, t)
        alive = logs.real.max(0, initial=-np.inf) > -100
        terms = np.exp(logs[:, alive]) * (weights * slope / (s * (s - 1)))[alive]
        calls[chosen] = forward * (crossing < 1) + strikes[chosen] * terms.real.sum(1)
    return calls.astype(float)


def _half_way_to_the_saddle(log_size):
    """A crossing that keeps the digits of the farthest call, or 1/2 if there is no room beyond the poles."""
    points = np.geomspace(4, 4000, 200)
    with np.errstate(all="ignore"):
        logs = log_size(points)
    falling = np.cumprod((np.diff(logs.real) < 0) & (np.abs(logs.imag[1:]) < 1e-9)).sum()
    return points[falling] / 2 if falling else 0.5
