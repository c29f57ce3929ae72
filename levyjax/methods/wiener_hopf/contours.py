"""Lays nodes down the middle of the clear region, one contour on each side, closer where it is narrow."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import digits
from levyjax.methods.wiener_hopf.clearance import SIDES, Clearance
from levyjax.numerics.elementary import exp, reciprocal
from levyjax.numerics.fusion import stored

# A contour is a Gaussian blur of this many steps of a polygon, which makes it analytic, as the
# trapezoid rule needs. The polygon goes on for `_MARGIN` steps at each end, where the blur still sees it.
STEPS, _MARGIN = 48, 7
# Nodes resolve exp(−s·distance) up to |s|·distance = _RESOLVED, and roots up to _ROOT_REACH higher.
_RESOLVED, _ROOT_REACH = 60, 6
# Past the last root no error is magnified by the inversion in time, and nodes can be this much further apart.
_EASE = 1.5
# But beside a barrier gamma is a sum of terms that grow like exp(height) and cancel. From this far past the
# last root, each unit of height gets this share more nodes, which takes the quadrature's error down as fast.
_UNMAGNIFIED, _CROWDING = 3, 0.13
# Above all that, only log(q − κ)/s² is left to integrate. Its tail is dropped after this share of
# −log(epsilon) more in height. The spacing there, in units of angle, is a quadratic in height, up to a cap.
_TAIL, _TAIL_SLOPE, _TAIL_CURVE, _WIDEST = 0.72, 0.25, 0.05, 20
# Where the spacing exceeds this many clear angles, the factors at the nodes are no longer to be trusted.
_TRUSTED = 8
# The runs fade out at different heights, so that their difference shows what fading costs.
_FADE_AT = np.array([1.0, 0.7])
# A height beyond any polygon's end.
_FAR = 400.0


class Contours(NamedTuple):
    """Σ weights·f(nodes) is ∫ f(s) ds/(2πi) upwards. The axes are the run, the side and the node."""

    nodes: Array
    weights: Array
    fade: Array
    """Falls smoothly from 1 to 0 before the nodes get too sparse for anything but the logarithm."""


def contours(clear: Clearance, from_spot: Array, from_paths: Array, count: int, mirrored: bool) -> Contours:
    """`count` nodes a contour, for barriers this far in log price from the spot and from later paths.

    If `mirrored`, nodes lie in conjugate pairs within each run.
    """
    heights, angles = np.abs(clear.heights), clear.angles
    of_spot, resolved = jnp.log(4 * _RESOLVED / lax.stop_gradient(jnp.stack([from_spot, from_paths])))
    resolved = jnp.clip(clear.last_root, resolved, resolved + _ROOT_REACH)
    beyond = jnp.maximum(heights - resolved, 0)
    thinning = jnp.minimum(beyond * (_TAIL_SLOPE + _TAIL_CURVE * beyond), _WIDEST)
    ease = 1 + (_EASE - 1) * jnp.clip((heights - clear.last_root) / 2, 0, 1)
    magnified = jnp.maximum(jnp.minimum(heights, of_spot) - clear.last_root - _UNMAGNIFIED, 0)
    spacing = angles * ease / (1 + _CROWDING * magnified) + thinning
    trusted = jnp.where(thinning > _TRUSTED * angles, heights, heights.max()).min()

    # Even steps in the effort, ∫ d(height)/spacing, are the corners of the polygon.
    grid = np.concatenate([[-_FAR], clear.heights, [_FAR]])
    spacing = jnp.pad(spacing, ((0, 0), (1, 1)), constant_values=_WIDEST)
    efforts = stored(np.diff(grid) * 2 / (spacing[:, 1:] + spacing[:, :-1]))
    end = resolved + _TAIL * digits()
    first, last = _rise(end * np.array([[-1.0, 1.0]]), grid[None, :-1], np.diff(grid)[None], efforts).T
    steps = np.arange(-_MARGIN, STEPS + _MARGIN + 1)
    corners = first[:, None] + (last - first)[:, None] * (steps / STEPS)
    # A region that ends as a strip stays one: its angle goes on falling like 1/|s|.
    logs = jnp.log(angles / 2)
    ends = jnp.where(logs < -digits() / 2, logs - (_FAR - heights.max()), logs)
    rises = jnp.diff(jnp.concatenate([ends[:, :1], logs, ends[:, -1:]], 1))
    # Counting from the middle keeps the digits that a sum from the far end would lose.
    starts, changes = jnp.cumsum(efforts, 1) - efforts, jnp.stack([jnp.diff(grid) + 0 * rises, rises])
    polygon = _rise(corners, starts, efforts, changes, middle=len(grid) // 2)
    polygon = stored(polygon.at[1].add(logs[:, len(heights) // 2, None]))

    # Mirrored runs cannot interleave, so the second one stops a little short instead.
    offsets = np.array([[0.5], [0.5]] if mirrored else [[0.25], [0.75]])
    places = (np.arange(count) + offsets) / count - 0.5
    stretch = STEPS * np.array([[1.0], [0.97 if mirrored else 1.0]])
    apart = jnp.asarray(STEPS / 2 + stretch * places)[..., None] - steps
    blur = jnp.exp(-apart * apart / 2) / math.sqrt(math.tau)
    blurs = jnp.stack([blur, blur * apart * (-stretch[..., None] / count)])
    (height, log_angle), (climb, turn) = jnp.einsum("drnc,vsc->dvrsn", blurs, polygon, precision="highest")

    angle = jnp.exp(log_angle)
    rising = exp(lax.complex(height, -angle))
    falling = reciprocal(rising)
    nodes = 0.5 + SIDES[:, None] * 0.25j * (rising - falling)
    weights = (rising + falling) * lax.complex(climb, -angle * turn) / (8 * math.pi)
    # The error function is within 1e-10 of its limits at 0 and at the trusted radius.
    radius = jnp.exp(jnp.abs(height) - trusted) / _FADE_AT[:, None, None]
    fade = jnp.where(radius < 1.2, lax.erfc(10 * (radius - 0.55)) / 2, 0)
    return stored(Contours(nodes, weights, fade))


def _rise(
    x: Array, starts: Array | np.ndarray, widths: Array | np.ndarray, changes: Array, middle: int = 0
) -> Array:
    """How much a piecewise linear function has changed at `x` since the start of its piece `middle`."""
    covered = jnp.clip((x[..., None] - starts[..., None, :]) / widths[..., None, :], 0, 1)
    return ((covered - (np.arange(widths.shape[-1]) < middle)) * changes[..., None, :]).sum(-1)
