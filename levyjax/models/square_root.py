"""The transform of the integral of a square-root process, which Heston's variance and the CIR clock share.

For dy = (inflow − decay·y) dt + xi·√y dW it is log E exp(w·∫y dt). A complex `decay` carries correlation.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real
from levyjax._core.sharding import varying_as
from levyjax.numerics.elementary import exprel, logrel, reciprocal, sqrt
from levyjax.numerics.fusion import stored

# Moment bounds are sought from rounding to 1e9 beyond [0, 1], and found to three parts in a million.
_LOG_NEAREST, _LOG_SPAN, _HALVINGS = -35.0, 56.0, 24


def integrated_transform(w: Array, t: Real, start: Real, inflow: Real, decay: Real, xi: Real) -> Array:
    """log E exp(w·∫y dt) up to time `t`, from y = `start`."""
    per_start, per_inflow = _coefficients(w, t, decay, xi)
    return start * per_start + inflow * per_inflow


def _coefficients(w: Array, t: Real, decay: Real, xi: Real) -> tuple[Array, Array]:
    """In the form whose logarithm never wraps, and with xi² divided out so that it may be zero."""
    # With no decay and no noise the formula is 0/0, and this is its limit.
    decay = decay + jnp.where((decay == 0) & (xi == 0), 1e-15, 0)
    root = stored(sqrt(decay * decay - 2 * xi**2 * w))
    # (decay − root)/xi², by whichever of its two forms does not cancel.
    aligned = (decay * jnp.conj(root)).real >= 0
    rate = jnp.where(aligned, 2 * w, decay - root) * reciprocal(jnp.where(aligned, decay + root, xi**2))
    rate, duration = stored((rate, t * exprel(-root * t)))
    z = 0.5 * xi**2 * rate * duration
    return w * duration * reciprocal(1 + z), rate * (t - duration * logrel(z))


class Wait(NamedTuple):
    """Before the integral begins, y runs for this `time`, with a real `decay` of its own."""

    time: Real
    decay: Real

    def duration(self) -> Array:
        """∫exp(−decay·s) ds over the wait."""
        return self.time * exprel(jnp.asarray(-self.decay * self.time))


def later_transform(w: Array, t: Real, start: Real, inflow: Real, decay: Real, xi: Real, wait: Wait) -> Array:
    """`integrated_transform` over the time `t` that follows a wait, at whose end y is noncentral χ²."""
    slope, per_inflow = stored(_coefficients(w, t, decay, xi))
    z = -0.5 * xi**2 * wait.duration() * slope
    from_start = start * jnp.exp(-wait.decay * wait.time) * reciprocal(1 + z)
    return slope * (from_start + inflow * wait.duration() * logrel(z)) + inflow * per_inflow


def is_finite_later(w: Array, t: Real, decay: Real, xi: Real, wait: Wait) -> Array:
    """Whether `later_transform` is finite at a real `w`."""
    slope = _coefficients(w + 0j, t, decay + 0j, xi)[0].real
    return is_finite(w, t, decay, xi) & (0.5 * xi**2 * wait.duration() * slope < 1)


def is_finite(w: Array, t: Real, decay: Real, xi: Real) -> Array:
    """Whether the transform at a real `w` has not exploded by time `t` (Andersen and Piterbarg, 2007)."""
    square = decay * decay - 2 * xi**2 * w
    root = jnp.sqrt(jnp.abs(square))
    oscillating = root * t / 2 < jnp.arctan2(root, -decay)
    return (w <= 0) | jnp.where(square < 0, oscillating, root + decay * jnp.tanh(root * t / 2) >= 0)


def finite_interval(finite: Callable[[Array], Array], t: Real) -> tuple[Array, Array]:
    """The interval around [0, 1] on which `finite(a)` holds, by bisection. `a` has a leading axis of 2."""
    upper = np.array([False, True]).reshape(2, *[1] * jnp.ndim(t))

    def point(log_distance: Array) -> Array:
        return jnp.where(upper, 1 + jnp.exp(log_distance), -jnp.exp(log_distance))

    def halve(step: Array, inside: Array) -> Array:
        trial = inside + _LOG_SPAN / 2 * 0.5**step
        return jnp.where(finite(point(trial)), trial, inside)

    nearest = jnp.full((2, *jnp.shape(t)), _LOG_NEAREST, float)
    ends = point(jax.lax.fori_loop(0, _HALVINGS, halve, varying_as(nearest, finite(point(nearest)))))
    return ends[0], ends[1]
