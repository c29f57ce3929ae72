"""Where a boundary is solved for, and how it is read between those times.

A depth is z times a polynomial in z = √(time to expiry / horizon). The nodes are those of the Gauss-Radau
rule with weight z³, which is about what an error in that polynomial costs the price. Errors between the
nodes then cancel in the price, as they do in the rule.
"""

import functools
from typing import NamedTuple

import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from levyjax.numerics.quadrature import gauss


class Nodes(NamedTuple):
    """Tables for n nodes, with n − 4 points in the integral from each node back to expiry."""

    roots: np.ndarray
    """z at each node. The last is 1."""
    to_series: np.ndarray
    """From values at the nodes to Chebyshev coefficients."""
    end_slope: np.ndarray
    """From values at the nodes to the derivative in z at z = 1."""
    lags: np.ndarray
    weights: np.ndarray
    """[node, point]: the time t from the node to each point of its integral, and dt."""
    to_points: np.ndarray
    """[node, point, node]: from values at the nodes to those at the points."""


@functools.cache
def nodes(count: int) -> Nodes:
    """The tables for this many nodes."""
    # Golub and Welsch's matrix for the weight (1 − y)(1 + y)³ on [−1, 1].
    k = np.arange(count - 1)
    coupling = np.sqrt(k * (k + 1) * (k + 3) * (k + 4) / ((2 * k + 3) * (2 * k + 5))) / (k + 2)
    inner = np.linalg.eigvalsh(np.diag(2 / ((k + 2) * (k + 3))) + np.diag(coupling[1:], -1))
    roots = np.append((inner + 1) / 2, 1)
    to_series = np.linalg.inv(chebyshev.chebvander(np.append(-1, 2 * roots - 1), count))[:, 1:]

    # The lag goes as v² at both ends, which removes the integrand's square roots there.
    # Two more points would cost a tenth of the time, and take only 7% off the worst error.
    v, weights = gauss(count - 4)
    share, slope = v * v * (3 - 2 * v), 6 * v * (1 - v)
    to_points = chebyshev.chebvander(2 * np.outer(roots, np.sqrt(1 - share)) - 1, count) @ to_series
    end_slope = 2 * np.arange(count + 1) ** 2 @ to_series
    lags, lag_weights = np.outer(roots**2, share), np.outer(roots**2, slope * weights)
    return Nodes(roots, to_series, end_slope, lags, lag_weights, to_points)


def series_at(series: Array, z: Array) -> Array:
    """The polynomial with these Chebyshev coefficients on [0, 1], by Clenshaw's recurrence."""
    twice = 4 * z - 2
    last, before = series[-1], 0 * series[-1]
    for k in range(len(series) - 2, 0, -1):
        last, before = series[k] + twice * last - before, last
    return series[0] + twice / 2 * last - before
