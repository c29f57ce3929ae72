"""American options whose values are known exactly."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.stats import norm


def perpetual_put(spot, sigma, intensity, p_up, eta_up, eta_down, rate):
    """The put of strike 100 under Kou's model, and its boundary (Mordecki, 2002).

    The lowest log price before an exponential time is a mixture of exponentials, with an atom at zero
    if sigma is 0. Its rates are the positive roots of log E exp(−aX) = rate.
    """
    mean_jump = p_up * eta_up / (eta_up - 1) + (1 - p_up) * eta_down / (eta_down + 1) - 1
    drift = rate - sigma**2 / 2 - intensity * mean_jump
    a = Polynomial([0, 1])
    up, down = eta_up + a, eta_down - a
    jumps = intensity * (p_up * eta_up * down + (1 - p_up) * eta_down * up)
    roots = ((sigma**2 / 2 * a**2 - drift * a - intensity - rate) * up * down + jumps).roots()
    roots = roots[roots > 0]
    boundary = 100 * np.prod(roots / (roots + 1)) * (eta_down + 1) / eta_down
    value = 0
    for root in roots:
        others = roots[roots != root]
        share = np.prod(others / (others - root)) * (eta_down - root) / eta_down
        value += 100 * share / (1 + root) * (spot / boundary) ** -root
    return np.where(spot > boundary, value, 100 - spot), boundary


def one_touch(spot, level, maturity, rate, dividend, sigma):
    """What 1 is worth under Black-Scholes if it is paid when the price first reaches the level."""
    distance, spread = abs(np.log(level / spot)), sigma * np.sqrt(maturity)
    drift = (rate - dividend - sigma**2 / 2) * np.sign(level - spot)
    speed = np.sqrt(drift**2 + 2 * rate * sigma**2)
    return sum(
        np.exp(distance * (drift - signed) / sigma**2 + norm.logcdf((signed * maturity - distance) / spread))
        for signed in (speed, -speed)
    )
