"""Independent values for the stepping methods: plain FFT steps between the points of a fine lattice."""

import numpy as np


def brownian(sigma, carry):
    """The risk-neutral exponent of Black-Scholes."""
    return lambda u: 1j * u * (carry - sigma**2 / 2) - (sigma * u) ** 2 / 2


def lattice_value(exponents, spot, rate, times, payoff, on_date, generator=((0.0,),), speed=0.0):
    """Each regime's value of `payoff(S)` at the last of `times`, with `on_date(values, S)` at the others.

    With `speed`, the log price reverts to today's, and the one exponent also takes the step's length.
    Levels spot·exp(k/64) lie midway between points, so jumps there cost only a second-order error.
    """
    points, width = 2**15, 1 / 4096
    x = (np.arange(points) - points // 2 + 0.5) * width
    spots, u = spot * np.exp(x), 2 * np.pi * np.fft.rfftfreq(points, width)[:2048]
    values = np.tile(payoff(spots), (len(exponents), 1))
    for start, end in reversed(list(zip([0, *times], times, strict=False))):
        if end > start:
            logs = [e(u, end - start) if speed else (end - start) * e(u) for e in exponents]
            matrices = (end - start) * np.array(generator) + np.transpose(logs)[:, None] * np.eye(len(logs))
            roots, vectors = np.linalg.eig(matrices)
            step = vectors * np.exp(roots - rate * (end - start))[:, None] @ np.linalg.inv(vectors)
            values = np.fft.irfft(np.einsum("kij,jk->ik", step, np.fft.rfft(values)[:, :2048]), points)
            values = np.array([np.interp(x * np.exp(-speed * (end - start)), x, row) for row in values])
        values = on_date(values, spots) if start > 0 else values
    return np.array([np.interp(0, x, row) for row in values])
