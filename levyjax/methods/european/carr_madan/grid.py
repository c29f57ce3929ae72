"""The choice of damping, frequencies and strikes for each maturity."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.methods.european.carr_madan.settings import Settings
from levyjax.methods.european.carr_madan.tails import Tails
from levyjax.models.base import FourierModel
from levyjax.numerics import spline
from levyjax.numerics.derivatives import held
from levyjax.numerics.fusion import stored

# A put, a covered call and a call: each is midway between the poles or half a unit beyond them.
_DAMPINGS = np.array([-1.5, -0.5, 0.5])


class StrikeGrid(NamedTuple):
    """One entry a maturity. Log strikes are counted from the forward; `first` to `last` are covered."""

    damping: Array
    spacing: Array
    strike_spacing: Array
    period: Array
    first: Array
    last: Array


def tolerance() -> float:
    """The aliasing that the chosen grid allows, per unit of forward."""
    return max(1e-12, epsilon())


def plan(settings: Settings, model: FourierModel, t: Array) -> tuple[Tails, StrikeGrid]:
    """The grid for each maturity. The price does not depend on it, so it has no derivatives."""
    settings, model, t = held((settings, model, t))
    tails = stored(Tails.of(model, t))
    damping = _best_damping(model, t, tails) if settings.damping is None else settings.damping
    damping = jnp.broadcast_to(damping, t.shape)
    first, last = tails.support(damping, tolerance())
    # A very short period would make the first term, and so the rounding, large.
    shortest = 4 * epsilon() ** 0.25
    first, last = jnp.minimum(first, -shortest), jnp.maximum(last, shortest)
    # Simpson's rule mixes in the trapezoid rule on every second node, and aliases as that does.
    stride = 2 if settings.weights == "simpson" else 1
    spacing = 2 * np.pi / (stride * (last - first)) if settings.spacing is None else settings.spacing
    spacing = jnp.broadcast_to(spacing, t.shape)
    period = 2 * np.pi / (stride * spacing)

    if settings.strike_spacing is None:
        step = 2 * np.pi / (settings.size * spacing)
        centred = settings.is_textbook or settings.weights == "simpson"
        below = settings.size // 2 if centred else jnp.round(settings.size * first / (first - last))
        first, last = -below * step, (settings.size - 1 - below) * step
    else:
        step = jnp.broadcast_to(settings.strike_spacing, t.shape)
        # These strikes do not wrap around, so the spline stops short of the ends.
        cells = settings.size // 2 - spline.REACH
        first, last = -cells * step, (cells - 1) * step
    return tails, stored(StrikeGrid(damping, spacing, step, period, first, last))


def _best_damping(model: FourierModel, t: Array, tails: Tails) -> Array:
    """The damping with the least truncation error, which goes as its moment times the period squared."""
    dampings = jnp.asarray(_DAMPINGS).reshape((-1,) + (1,) * t.ndim)
    first, last = tails.support(dampings, tolerance())
    cost = model.log_return_characteristic(-1j * (dampings + 1), t).real + 2 * jnp.log(last - first + 1)
    inside = (tails.order[..., 0, -1] < dampings + 1) & (dampings + 1 < tails.order[..., 1, -1])
    # The outer two magnify errors on one side of the money, so they must earn their place.
    cost = jnp.where(inside, cost + jnp.abs(dampings + 0.5), jnp.inf)
    return jnp.asarray(_DAMPINGS)[jnp.argmin(cost, axis=0)]
