"""Where the two contours lie and how finely they are sampled, from the model's moments."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.models.two_asset import JointReturns
from levyjax.numerics.fusion import stored

_ORDERS = np.geomspace(0.01, 60, 64)
# Contours keep to moments with at most this log, since the sum cancels down from them.
_LARGEST_LOG_MOMENT = 3.0


class Legs(NamedTuple):
    """A model at some maturities, as a long asset and a short one: first and second, unless `swapped`."""

    returns: JointReturns
    t: Array
    swapped: Array

    def log_transform(self, b: Array, c: Array | float) -> Array:
        """log E long^(1 + b + c)·short^(−b). The arguments have the axes of `t`, and more after them."""
        first, second, t = self._arguments(b, c)
        return t * self.returns.exponent(-1j * first, -1j * second)

    def log_moment(self, b: Array, c: Array | float) -> Array:
        """The same for real arguments, infinite where the expectation is."""
        first, second, t = self._arguments(b, c)
        return t * self.returns.log_moment(first, second)

    def _arguments(self, b: Array, c: Array | float) -> tuple[Array, Array, Array]:
        long, short = 1 + b + c, -b
        t = self.t.reshape(self.t.shape + (1,) * (long.ndim - self.t.ndim))
        return jnp.where(self.swapped, short, long), jnp.where(self.swapped, long, short), t


class Lattice(NamedTuple):
    """The real parts of b and c, and the period in x and k that their common step implies.

    `b_moments` and `c_moments` are the log moments at `_ORDERS` that bound the aliasing. `bend` is
    the ratio of the moments behind the price's curvature and slope at strike zero, and `locked` says
    that the assets' ratio never moves.
    """

    b: Array
    c: Array
    period: Array
    b_moments: Array
    c_moments: Array
    bend: Array
    locked: Array

    @classmethod
    def of(cls, legs: Legs) -> "Lattice":
        """The shortest period at which the images of the price are negligible, for each maturity."""
        depth = -math.log(aliasing_tolerance())
        orders = jnp.broadcast_to(_ORDERS, (*legs.t.shape, len(_ORDERS)))
        c_moments = stored(legs.log_moment(jnp.zeros_like(orders), orders))
        c = jnp.minimum(0.5, jnp.where(c_moments < _LARGEST_LOG_MOMENT, orders, _ORDERS[0]).max(-1) / 3)
        # The image of the smallest strike must reach far out of the money.
        log_strike = math.log(smallest_strike())
        c_period = _least_ratio(depth + c_moments - orders * log_strike, orders - c[..., None])

        # The poles at c = 0 and −1 need moments too. The one at −2 only measures what they leave out.
        shifts = jnp.stack(jnp.broadcast_arrays(c, 0.0, -1.0, -2.0), axis=-1)[..., None]
        moments = stored(legs.log_moment(orders[..., None, :], shifts))
        on_contour, exchange, slope, bend = jnp.unstack(moments, axis=-2)
        b_moments = jnp.maximum(on_contour, slope)
        beyond = _least_ratio((depth + b_moments + orders)[..., None, :], _ORDERS - _ORDERS[:, None])
        periods = jnp.maximum(jnp.maximum(depth / orders, beyond), c_period[..., None])
        periods = jnp.where(b_moments < b_moments[..., :1] + _LARGEST_LOG_MOMENT, periods, jnp.inf)
        best = periods.argmin(-1)
        bend = jnp.exp(jnp.take_along_axis(bend - slope, best[..., None], axis=-1)[..., 0])
        locked = jnp.all(jnp.abs(exchange) < 64 * epsilon(), axis=-1)
        return stored(cls(jnp.asarray(_ORDERS)[best], c, periods.min(-1), b_moments, c_moments, bend, locked))

    @property
    def still(self) -> Array:
        """Whether neither asset moves."""
        return self.locked & jnp.all(self.c_moments == 0, axis=-1)

    @property
    def step(self) -> Array:
        """The distance between nodes on either contour."""
        return 2 * np.pi / self.period

    def aliasing(self, x: Array, k: Array) -> Array:
        """Chernoff bounds on the images of the price a period away."""
        b, c, period, x, k = (part[..., None] for part in (self.b, self.c, self.period, x, k))
        larger_short = self.b_moments - (_ORDERS - b) * period - _ORDERS * x - c * k
        larger_strike = self.c_moments - (_ORDERS - c) * period - _ORDERS * k
        return jnp.exp(-self.b * self.period) + jnp.exp(larger_short.min(-1)) + jnp.exp(larger_strike.min(-1))


def aliasing_tolerance() -> float:
    """The size of the images that a lattice allows."""
    return max(1e-12, epsilon())


def smallest_strike() -> float:
    """Below this, the price is a straight line in the strike to within rounding."""
    return epsilon() ** 0.375


def _least_ratio(numerator: Array, denominator: Array | np.ndarray) -> Array:
    return jnp.where(denominator > 0, numerator / denominator, jnp.inf).min(-1)
