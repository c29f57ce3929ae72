"""Finds the jumps and the caps of a payoff. The exercise region ends right at one, so it needs a node."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# A uniform grid can put nodes on two corners. A third is sought only to warn of it.
_SOUGHT = 3
_SAMPLES = 2**14
# Each round looks this many times closer, at two of the last round's spacings to either side.
_ZOOM = 8
_ROUND = np.arange(-2 * _ZOOM, 2 * _ZOOM + 1)
# Over 16 times the spacing a kink's second difference grows 16-fold, and a smooth bend's 256-fold.
_WIDER, _SMOOTH_GROWTH = 16, 64

# The payoff at log prices, with the strike multiplied by a factor.
Payoff = Callable[[Array, Array], Array]


class Corners(NamedTuple):
    """Candidates, the weightiest first."""

    places: Array  # Log prices.
    found: Array  # Whether each is a true corner.
    tops: Array  # 1 for a jump up, −1 for a jump down, and else 0.
    middles: Array  # The mean of the payoff on the two sides.
    doubt: Array  # How far off a place may be.


def find_corners(
    payoff: Payoff, strike: Array, low: Array, high: Array, weight: Callable[[Array], Array]
) -> Corners:
    """The jumps and concave kinks between two log prices. `weight` says how much each place matters."""
    spacing, one = (high - low) / _SAMPLES, jnp.ones(())

    def fixed(x: Array, factor: Array = one) -> Array:
        return lax.stop_gradient(payoff(x, factor))

    x = low + spacing * jnp.arange(_SAMPLES)
    scores, places = -jnp.diff(fixed(x), 2) * weight(x[1:-1]), []
    for _ in range(_SOUGHT):
        places.append(x[1:-1][scores.argmax()])
        scores = jnp.where(jnp.abs(x[1:-1] - places[-1]) < 4 * spacing, -jnp.inf, scores)

    # A jump has no derivative to tell how it moves with the strike, so it is sought at two strikes.
    bump, eps = spacing / 4, float(jnp.finfo(x.dtype).eps)
    factors = jnp.exp(bump * np.arange(2))[:, None, None]
    rounds = math.floor(math.log(eps**-0.8 / _SAMPLES, _ZOOM))

    def closer(centres: Array, step: Array) -> tuple[Array, None]:
        bends = jnp.diff(fixed(centres[..., None] + step * _ROUND, factors), 2)
        return centres + step * (bends.argmin(-1) + _ROUND[1]), None

    steps = spacing * _ZOOM ** -np.arange(1.0, rounds + 1)
    (place, bumped), _ = lax.scan(closer, jnp.stack([jnp.stack(places)] * 2), steps)
    doubt = 2 * steps[-1]

    offsets = jnp.stack([0 * doubt, doubt, spacing, _WIDER * spacing])[:, None]
    above, below = payoff(place + np.array([1, -1])[:, None, None] * offsets, one)
    _, _, bend, wide_bend = lax.stop_gradient(above + below - 2 * above[0])
    found = (-bend > 32 * eps * jnp.abs(above[0])) & (_SMOOTH_GROWTH * jnp.abs(bend) > jnp.abs(wide_bend))

    # At a kink the two sides stay equal, which tells how it moves with every parameter.
    rise = above[1] - below[1]
    with_terms = -_change(rise) * spacing / jnp.where(found, bend, 1.0)
    ratio = (bumped - place) / bump
    ratio = jnp.where(jnp.abs(ratio - jnp.round(ratio)) < doubt / bump, jnp.round(ratio), ratio)
    with_strike = ratio * _change(strike) / lax.stop_gradient(jnp.where(strike > 0, strike, 1.0))
    tops = jnp.where(found & (2 * jnp.abs(rise) > -bend), jnp.sign(rise), 0.0)
    moved = jnp.where(found, jnp.where(tops != 0, with_strike, with_terms), 0.0)
    return Corners(place + moved, found, tops, (above[1] + below[1]) / 2, doubt)


def _change(value: Array) -> Array:
    """Zero, with the derivative of the value."""
    return value - lax.stop_gradient(value)
