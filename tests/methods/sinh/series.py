"""Merton's series, for any number of sources of normal jumps."""

import itertools

import numpy as np
from scipy import special, stats


def puts_by_series(variance, sources, forward, strikes):
    """Undiscounted puts, their digitals, and their second derivatives in the forward.

    `variance` is that of the diffusion, and each source is (expected count, mean, std).
    """
    ranges = [range(max(int(m - 9 * m**0.5), 0), int(m + 9 * m**0.5 + 16)) for m, _, _ in sources]
    counts, (expected, mean, std) = np.array(list(itertools.product(*ranges))), np.array(sources).T
    weights, growth = stats.poisson.pmf(counts, expected).prod(1), mean + std**2 / 2
    factor = np.exp(counts @ growth - expected @ np.expm1(growth))[:, None]
    spread = np.sqrt(variance + counts @ std**2 + 1e-200)[:, None]
    low = np.log(forward * factor / strikes) / spread - spread / 2
    cash, asset = special.ndtr(-low), special.ndtr(-low - spread)
    bend = factor * stats.norm.pdf(np.clip(low + spread, -40, 40)) / (forward * spread)
    return weights @ (strikes * cash - forward * factor * asset), weights @ cash, weights @ bend
