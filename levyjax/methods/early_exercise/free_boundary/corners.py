"""Finds the jumps and the caps of a payoff. The exercise region ends right at one, so it needs a node."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.numerics.cells import Function
from levyjax.numerics.jumps import slide_of_jumps

# A uniform grid can put nodes on two corners. A third is sought only to warn of it.
_SOUGHT = 3
_SAMPLES = 2**14
# Each round looks this many times closer, at two of the last round's spacings to either side.
_ZOOM = 8
_ROUND = np.arange(-2 * _ZOOM, 2 * _ZOOM + 1)
# Over 16 times the spacing a kink's second difference grows 16-fold, and a smooth bend's 256-fold.
_WIDER, _SMOOTH_GROWTH = 16, 64


class Corners(NamedTuple):
    """Candidates, the weightiest first."""

    places: Array  # Log prices.
    found: Array  # Whether each is a true corner.
    tops: Array  # 1 for a jump up, −1 for a jump down, and else 0.
    middles: Array  # The mean of the payoff on the two sides.
    leeway: Array  # How far off a place may be.


def find_corners(paid: Function, low: Array, high: Array, weight: Function) -> Corners:
    """A payoff's jumps and concave kinks between two log prices. `weight` says how much a place matters."""
    spacing = (high - low) / _SAMPLES

    def fixed(x: Array) -> Array:
        return lax.stop_gradient(paid(jnp.exp(x)))

    x = low + spacing * jnp.arange(_SAMPLES)
    scores, places = -jnp.diff(fixed(x), 2) * weight(x[1:-1]), []
    for _ in range(_SOUGHT):
        places.append(x[1:-1][scores.argmax()])
        scores = jnp.where(jnp.abs(x[1:-1] - places[-1]) < 4 * spacing, -jnp.inf, scores)

    eps = float(jnp.finfo(x.dtype).eps)
    rounds = math.floor(math.log(eps**-0.8 / _SAMPLES, _ZOOM))

    def closer(centres: Array, step: Array) -> tuple[Array, None]:
        bends = jnp.diff(fixed(centres[..., None] + step * _ROUND), 2)
        return centres + step * (bends.argmin(-1) + _ROUND[1]), None

    steps = spacing * _ZOOM ** -np.arange(1.0, rounds + 1)
    place = lax.stop_gradient(lax.scan(closer, jnp.stack(places), steps)[0])
    leeway = 2 * steps[-1]

    offsets = jnp.stack([0 * leeway, leeway, spacing, _WIDER * spacing])[:, None]
    above, below = fixed(place + np.array([1, -1])[:, None, None] * offsets)
    _, _, bend, wide_bend = above + below - 2 * above[0]
    found = (-bend > 32 * eps * jnp.abs(above[0])) & (_SMOOTH_GROWTH * jnp.abs(bend) > jnp.abs(wide_bend))

    rise, prices = above[1] - below[1], jnp.exp(place)
    tops = jnp.where(found & (2 * jnp.abs(rise) > -bend), jnp.sign(rise), 0.0)
    slides = slide_of_jumps(paid, prices, 4 * spacing * prices, every_kink=True)
    moved = jnp.log1p(jnp.where(found, slides / prices, 0.0))
    return Corners(place + moved, found, tops, (above[1] + below[1]) / 2, leeway)
