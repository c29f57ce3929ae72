"""A periodic grid of log prices, and the generator of the discounted price as a multiplier on it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.records import Flag, Real
from levyjax.methods.early_exercise.free_boundary.spectra import angles_of, highest_of
from levyjax.models.levy import LevyModel
from levyjax.numerics.fusion import stored

# The damping of the highest frequency for each cell of drift. It is that of third-order upwinding.
_DAMPING = 4 / 3
# XLA does not vectorise a long loop whose length will not divide among threads.
_LANES = 64


class Generator(NamedTuple):
    """L(u) = log E exp(iu·(X_T − X_0) − rate·T), for the log price X and the maturity T.

    If `mirrored`, X is minus the log price under the share measure, which makes a call a put. The
    caller swaps `rate` and `dividend`.
    """

    model: LevyModel
    maturity: Array
    rate: Real
    dividend: Real
    mirrored: Flag = False

    def __call__(self, u: Array) -> Array:
        w = jnp.append(jnp.where(self.mirrored, -u - 1j, u), np.full(_LANES, -1j))
        # The drift correction rides along with the rest, so that the model is compiled once.
        values = stored(self.model.reduced_exponent(w))
        martingale = (values - 1j * w * values[-1].real)[:-_LANES].reshape(u.shape)
        return self.maturity * (martingale + 1j * u * (self.rate - self.dividend) - self.rate)

    def tail_rates(self) -> Array:
        """The orders up to which E exp(−aX) and E exp(aX) are finite."""
        lower, upper = self.model.moment_bounds()
        return jnp.where(self.mirrored, jnp.array([upper - 1, 1 - lower]), jnp.array([-lower, upper]))


class PriceGrid(NamedTuple):
    """`points` log prices, `width` apart, of which the one at index `origin` is `anchor`.

    Transforms are of the value times exp(`tilt`·(x − anchor)).
    """

    anchor: Real
    width: Array
    origin: Array
    tilt: Array
    points: int

    def nodes(self) -> Array:
        """The log prices."""
        return self.anchor + (jnp.arange(self.points) - self.origin) * self.width

    def position(self, x: Array) -> Array:
        """The index, whole or not, of a log price."""
        return (x - self.anchor) / self.width + self.origin

    def weight(self, x: Array) -> Array:
        """The factor that tilts a value."""
        return jnp.exp(self.tilt * (x - self.anchor))

    def angles(self) -> np.ndarray:
        """Each frequency, times the width."""
        return angles_of(self.points)

    def frequencies(self) -> Array:
        """Each frequency and its nearest alias, in two rows, moved off the real line by the tilt."""
        return np.stack([self.angles(), _aliases(self)]) / self.width + 1j * self.tilt


class Multiplier(NamedTuple):
    """An operator on the grid: its `smooth` periodic multiplier, and the cells that its drift covers."""

    smooth: Array
    drift: Array

    def damped(self, grid: PriceGrid) -> Array:
        """The multiplier, with a slight damping of the ripples that a drift leaves behind a kink."""
        damping = lax.stop_gradient(_DAMPING * jnp.abs(self.drift))
        return self.smooth - damping * np.sin(grid.angles() / 2) ** 8

    def upwind(self, grid: PriceGrid) -> Array:
        """The multiplier, with a drift that reads only the nodes to which it leads.

        So a kink that the price drifts away from causes no ripples at all. The difference is halfway
        between the second order and the third, which by itself would be unstable.
        """
        step = np.expm1(1j * grid.angles())
        slope = step - step**2 / 2 + step**3 / 6
        speed = lax.stop_gradient(jnp.sign(self.drift)) * self.drift
        phase = self.drift * (slope.imag - _blended_angles(grid))
        return self.smooth + lax.complex(speed * slope.real, phase)


def periodic(grid: PriceGrid, values: Array) -> Multiplier:
    """The operator that has these values at `grid.frequencies()`, to the tenth order in the frequency.

    Each is blended with its alias. A multiplier that jumped at the highest frequency would spread
    every kink over the whole grid.
    """
    highest = highest_of(grid.points)
    smooth = values[0] + _alias_share(grid) * (values[1] - values[0])
    return Multiplier(stored(smooth), values[0, highest].imag / grid.angles()[highest])


def with_local_diffusion(grid: PriceGrid, values: Array) -> Multiplier:
    """As `periodic`, but the Brownian part reads only a node's neighbours, so a kink causes no ripples."""
    multiplier, angles = periodic(grid, values), grid.angles()
    # At twice the highest frequency a diffusion's exponent is four times as large, and the rest about twice.
    excess = 2 * values[0, highest_of(grid.points)].real - values[1, 0].real
    diffusion = jnp.maximum(excess, 0.0) / (2 * np.pi**2)
    squares = angles**2 + _alias_share(grid) * (_aliases(grid) ** 2 - angles**2)
    return multiplier._replace(smooth=multiplier.smooth + diffusion * (squares - 4 * np.sin(angles / 2) ** 2))


def slope_on(grid: PriceGrid) -> Multiplier:
    """The derivative in log price, times the width."""
    return Multiplier(1j * _blended_angles(grid) - grid.tilt * grid.width, jnp.ones(()))


def _blended_angles(grid: PriceGrid) -> np.ndarray:
    return grid.angles() + _alias_share(grid) * (_aliases(grid) - grid.angles())


def _aliases(grid: PriceGrid) -> np.ndarray:
    return grid.angles() - 2 * np.pi * np.sign(grid.angles())


def _alias_share(grid: PriceGrid) -> np.ndarray:
    odds = np.tan(grid.angles() / 4) ** 10
    return odds / (1 + odds)


Spectrum = Callable[[Array], Array]
