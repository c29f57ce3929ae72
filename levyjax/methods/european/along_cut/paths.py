"""The paths of one maturity: along either cut, from its branch point or from a half circle around it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.models.capabilities import HasCuts
from levyjax.numerics.elementary import log1p
from levyjax.numerics.fusion import stored

# Where the half circles cross the real axis, in rungs from the middle of the poles. A rung moves the
# strike that suits a circle best by `_RUNG` standard deviations.
_CROSSINGS = np.array([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5])
_RUNG = 3.0
_LONGEST_RUNG = 1.5
# A tail that is missing altogether is given a branch point too far away to matter.
_FARTHEST_BRANCH = 1e9

UPPER = np.repeat([False, True], 1 + len(_CROSSINGS))
CIRCLES = np.tile(np.arange(1 + len(_CROSSINGS)) > 0, 2)


class Path(NamedTuple):
    """Distances are from the branch point, in units of its own distance from zero.

    Along the cut, the log of the distance beyond `radius` is resolved from `near` to `far`, and the
    phase has gained `phase` from `radius` to `far`, growing there as the distance to the power `order`.
    """

    upper: Array
    radius: Array
    crossing: Array
    peak_width: Array
    near: Array
    far: Array
    phase: Array
    order: Array


def branch_points(model: HasCuts, upper: Array) -> tuple[Array, Array]:
    """The branch point of the upper cut, or else of the lower, and the other one."""
    low, high = (jnp.clip(bound, -_FARTHEST_BRANCH, _FARTHEST_BRANCH) for bound in model.moment_bounds())
    return jnp.where(upper, high, low), jnp.where(upper, low, high)


def log_moment(model: HasCuts, upper: Array, p: Array, log_distance: Array) -> Array:
    """log E (S/F)^p over one year, given log(1 − p/branch point) as well, which names the bank."""
    other = stored(log1p(p * (-1 / branch_points(model, upper)[1])))
    up, down = jnp.where(upper, log_distance, other), jnp.where(upper, other, log_distance)
    exponent = model.exponent_from_logs(up, down)
    return stored(exponent - p * _real_exponent(model, 1.0))


def on_cut(model: HasCuts, upper: Array, log_distance: Array) -> tuple[Array, Array]:
    """The real p at this distance along the cut, and `log_moment` on the bank where its phase is positive."""
    p = branch_points(model, upper)[0] * (1 + jnp.exp(log_distance))
    return p, log_moment(model, upper, p, log_distance - 1j * np.pi)


def lay_out(model: HasCuts, t: Array, longest: float, last_phase: float) -> Path:
    """Every path at each maturity, along a new last axis.

    A path ends at the log distance `longest`, or sooner if its phase gains `last_phase`.
    """
    t = t[..., None]
    branch, other = branch_points(model, jnp.asarray(UPPER))
    low, high = jnp.minimum(branch, other), jnp.maximum(branch, other)
    deviation = jnp.sqrt(8 * t * jnp.abs(_real_exponent(model, 0.5) - _real_exponent(model, 1.0) / 2))
    rung = jnp.minimum(_RUNG / deviation * (1 / (high - 0.5) + 1 / (0.5 - low)), _LONGEST_RUNG)
    # Equal steps in log((p − low)/(high − p)) stay between the branch points.
    odds = (0.5 - low) / (high - 0.5) * jnp.exp(rung * np.tile(np.append(0, _CROSSINGS), 2))
    crossing = jnp.where(CIRCLES, (low + high * odds) / (1 + odds), branch)
    radius = jnp.where(CIRCLES, 1 - crossing / branch, 0.0)

    to_poles = jnp.minimum(jnp.abs(crossing), jnp.abs(crossing - 1))
    clearance = jnp.minimum(jnp.minimum(to_poles, jnp.abs(crossing - other)), 2 / deviation)
    peak_width = jnp.where(CIRCLES, clearance / jnp.abs(branch * radius), 1.0)
    far, phase, order = _end_of_cut(model, t, radius, longest, last_phase)
    near = jnp.log(jnp.minimum(jnp.where(CIRCLES, radius, to_poles / jnp.abs(branch)), 1 / jnp.abs(branch)))
    near = jnp.minimum(near, far - 5) - 1
    return stored(Path(*jnp.broadcast_arrays(UPPER, radius, crossing, peak_width, near, far, phase, order)))


def _real_exponent(model: HasCuts, p: float) -> Array:
    high, low = branch_points(model, jnp.asarray(True))
    return model.exponent_from_logs(jnp.log1p(-p / high), jnp.log1p(-p / low)).real


def _end_of_cut(
    model: HasCuts, t: Array, radius: Array, longest: float, last_phase: float
) -> tuple[Array, Array, Array]:
    """`far`, `phase` and `order`, from a power law through the two probes nearest the end."""
    probes, step = np.linspace(-6, longest, 12, retstep=True)
    distances = radius[..., None] + np.append(1e-30, np.exp(probes))
    phases = t[..., None] * on_cut(model, jnp.asarray(UPPER)[:, None], jnp.log(distances))[1].imag
    log_gain = jnp.log(jnp.maximum(phases[..., 1:] - phases[..., :1], 1e-3))
    before = jnp.sum(log_gain[..., 1:-1] < np.log(last_phase), axis=-1)
    start, stop = (jnp.take_along_axis(log_gain, before[..., None] + i, axis=-1)[..., 0] for i in (0, 1))
    order = jnp.clip((stop - start) / step, 0.05, 1.0)
    far = jnp.minimum(probes[0] + step * before + (np.log(last_phase) - start) / order, longest)
    return far, jnp.minimum(jnp.exp(stop), last_phase), order
