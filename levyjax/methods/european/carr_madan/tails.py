"""Chernoff bounds on out-of-the-money prices, which size the grid and bound its aliasing."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import xlogy

from levyjax.models.base import FourierModel

_SIDES = np.array([[-1.0], [1.0]])
_DISTANCES = np.append(np.geomspace(0.1, 1e4, 24), np.geomspace(4e4, 1e13, 7))
_OF_THE_WAY_TO_EXPLOSION = 0.97


class Tails(NamedTuple):
    """At k = log(strike/forward), an option is worth at most forward·exp(level + (1 − order)·k).

    The last two axes hold puts, then calls, and a range of orders for each.
    """

    order: Array
    level: Array

    @classmethod
    def of(cls, model: FourierModel, t: Array) -> "Tails":
        """The bounds at each maturity, from the moments E (S/F)^order."""
        lower, upper = (jnp.broadcast_to(bound, t.shape) for bound in model.moment_bounds_at(t))
        room = _OF_THE_WAY_TO_EXPLOSION * jnp.stack([jnp.abs(lower), upper - 1], axis=-1)[..., None]
        distance = 1 / (1 / _DISTANCES + 1 / room)
        order = 0.5 + _SIDES * (0.5 + distance)
        log_moment = model.log_return_characteristic(-1j * order, t[..., None, None]).real
        # Moments grow with distance, so one that overflows or falls below its neighbour is not believed.
        log_moment = jnp.where(jnp.isfinite(log_moment), jnp.maximum(log_moment, 0), jnp.inf)
        log_moment = jax.lax.cummax(log_moment, axis=log_moment.ndim - 1)
        return cls(order, log_moment + xlogy(distance, distance / (1 + distance)) - jnp.log1p(distance))

    def log_bound(self, k: Array) -> Array:
        """The log of a bound on the out-of-the-money option, per unit of forward."""
        lines = self.level + (1 - self.order) * k[..., None, None]
        return jnp.minimum(lines.min(axis=(-2, -1)), jnp.minimum(k, 0))

    def support(self, damping: Array, tolerance: float) -> tuple[Array, Array]:
        """The k ≤ 0 and the k ≥ 0 beyond which exp(damping·k) times that option is below `tolerance`."""
        decay = _SIDES * (self.order - 1 - damping[..., None, None])
        reach = jnp.where(decay > 0, (self.level - np.log(tolerance)) / decay, jnp.inf).min(axis=-1)
        # A damping next to a moment bound leaves no decay to speak of.
        reach = jnp.clip(reach, 0, 500)
        return -reach[..., 0], reach[..., 1]
