"""Steps in the time to maturity, and the backward differences that take them."""

from typing import NamedTuple

import numpy as np

# The order of the backward differences. The fourth is unstable where drift outweighs the noise.
ORDER = 3
# Time runs as sin², and stops this far through a quarter turn so that the last step keeps some length.
_TURN = 0.95 * np.pi / 2


class Steps(NamedTuple):
    """Each step solves (1 − `implicit`·L) new = Σ `weights`·(earlier values, the latest first).

    L is the generator times the maturity, so that `ends` and `lengths` are fractions of the maturity.
    """

    ends: np.ndarray
    lengths: np.ndarray
    implicit: np.ndarray
    weights: np.ndarray


def graded_steps(count: int) -> Steps:
    """Steps that are short at both ends.

    Near maturity the boundary moves as the square root of time, so the differences are taken in that
    root. Short steps near today leave no trace of their own on the value beside the boundary.
    """
    angles = np.linspace(0, _TURN, count + 1)
    times = (np.sin(angles) / np.sin(_TURN)) ** 2
    speeds = np.sin(2 * angles[1:]) / np.sin(_TURN) ** 2 * angles[1]
    formulas = np.array([[1, 1, 0, 0], [3 / 2, 2, -1 / 2, 0], [11 / 6, 3, -3 / 2, 1 / 3]])
    chosen = formulas[np.minimum(np.arange(count), ORDER - 1)]
    implicit = speeds / chosen[:, 0]
    # A first difference in the root of time would take twice the step.
    implicit[0] = times[1]
    return Steps(times[1:], np.diff(times), implicit, chosen[:, 1:] / chosen[:, :1])
