"""The grid for two assets: a box in the plane of log prices, fitted to their joint distribution."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.models.two_asset import JointReturns

# The measures whose numeraires are cash, the first asset and the second, as powers of the two.
NUMERAIRES = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])

# A kink that ran along a grid line would err alike in every cell. At this slope the errors cancel.
_ANGLE = math.atan((3 - math.sqrt(5)) / 2)
_TURN = np.array([[math.cos(_ANGLE), -math.sin(_ANGLE)], [math.sin(_ANGLE), math.cos(_ANGLE)]])
_FROM_RATIO = np.array([[1.0, 1.0], [0.0, 1.0]])
_SLOPES = np.geomspace(0.02, 8, 40)
_LEAST_DEVIATION = 2e-3
_USUAL_WIDTH = 16.0


class Plane(NamedTuple):
    """Node n stands for log(S/forward) = drift·t + cell·(n − origin), all of them pairs."""

    cell: Array
    origin: Array
    drift: Array

    def growths(self, size: int) -> Array:
        """S/forward today at every node, for each asset along the first axis."""
        along = jnp.exp(self.cell[..., None] * (np.arange(size) - self.origin[:, None]))
        return along[:, 0, :, None] * along[:, 1, None, :]

    def offsets(self, log_moves: Array) -> Array:
        """How many cells along each axis make these moves in the two log prices."""
        return (_inverse(self.cell) * log_moves).sum(axis=-1)

    def frequencies(self, size: int) -> Array:
        """Each asset's frequency, along the first axis, for the entries of a real FFT of the grid."""
        duals = 2 * np.pi * _inverse(self.cell)[..., None, None]
        return duals[0] * np.fft.fftfreq(size)[:, None] + duals[1] * np.fft.rfftfreq(size)


class Cloud(NamedTuple):
    """Where paths go: their `axes`, the grid's `speed` along each, and log moments about that motion."""

    axes: Array
    speed: Array
    log_moments: Array

    @classmethod
    def of(cls, returns: JointReturns, maturity: Array, size: int) -> "Cloud":
        """The cloud of paths up to `maturity`, under whichever numeraire spreads it most."""
        axes = _whitening(returns, maturity)
        duals = _inverse(axes)
        # The grid moves with the phase of its shortest waves. A pure-jump step would ring otherwise.
        shortest = np.pi * size / _USUAL_WIDTH
        speed = returns.exponent(*(shortest * duals.T + 0j)).imag / shortest
        signed = np.array([[-1.0], [1.0]]) * _SLOPES
        orders = NUMERAIRES[:, None, None, None, :] + signed[..., None] * duals[:, None, None, :]
        log_moments = returns.log_moment(orders[..., 0], orders[..., 1]).max(axis=0)
        return cls(axes, speed, maturity * jnp.maximum(log_moments - signed * speed[:, None, None], 0))

    def plane(self, size: int, escape: float) -> Plane:
        """`size` nodes a side, in a box that a path leaves by any one side with chance below `escape`."""
        reach = ((self.log_moments - math.log(escape)) / _SLOPES).min(axis=-1)
        width = reach.sum(axis=-1)
        origin = jnp.clip(jnp.round(size * reach[:, 0] / width), size // 8, size - size // 8)
        return Plane(self.axes * (width / size), origin.astype(int), (self.axes * self.speed).sum(axis=-1))


def _inverse(matrix: Array) -> Array:
    (a, b), (c, d) = matrix
    return jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)


def _whitening(returns: JointReturns, maturity: Array) -> Array:
    """Columns along which the log prices at maturity are uncorrelated and have unit variance."""
    # The variances of the assets' log ratio, the second's log price and their sum, from a low frequency.
    first, second = jnp.array([1.0, 0.0, 1.0]), jnp.array([-1.0, 1.0, 0.0])
    ratio, own, both = -200 * maturity * returns.exponent(0.1 * first + 0j, 0.1 * second + 0j).real
    covariance = (both - ratio - own) / 2
    deviation = jnp.sqrt(jnp.maximum(ratio, _LEAST_DEVIATION**2))
    shared = covariance / deviation
    rest = jnp.sqrt(jnp.maximum(own - shared**2, _LEAST_DEVIATION**2))
    factor = jnp.array([[deviation, 0.0], [shared, rest]])
    return jnp.linalg.multi_dot([jnp.asarray(_FROM_RATIO), factor, jnp.asarray(_TURN)], precision="highest")
