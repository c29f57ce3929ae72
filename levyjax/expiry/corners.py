"""Finds the sizes of jump at which a payment changes its formula."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.expiry.jumps import Corners

# No jump in log price is taken to be this large.
FARTHEST = 20.0
# Enough halvings to bring that range down to rounding.
_BISECTIONS = 64


def of_piecewise_linear(paid: Callable[[Array], Array], levels: Sequence[Array], spot: Array) -> Corners:
    """For a payment that is linear in the price between these levels, which may repeat or be infinite."""
    ratios = jnp.stack([jnp.asarray(level, float) for level in (*levels, 0.0)]) / spot
    sizes = jnp.sort(jnp.log(jnp.clip(ratios, jnp.exp(-2 * FARTHEST), jnp.exp(2 * FARTHEST))))
    # Each formula is read near the spot, as a ratio of prices far from it has a slope of mere rounding.
    ends = jnp.append(sizes[1:], jnp.inf)
    margins = jnp.minimum((ends - sizes) / 2, 1)
    prices = lax.stop_gradient(spot * jnp.exp(jnp.clip(0.0, sizes + margins, ends - margins)))
    values, slopes = jax.jvp(jax.vmap(paid), (prices,), (jnp.ones_like(prices),))
    lines = jnp.stack([values - slopes * prices, slopes * spot], -1)
    sizes, changes, rounding = sizes[1:], jnp.diff(lines, axis=0), 64 * epsilon() * abs(lines[1:]).sum(-1)
    counts = (abs(sizes) < FARTHEST) & (abs(changes).sum(-1) > rounding)
    outwards = jnp.where(counts, jnp.where(sizes > 0, 1, -1), 0)
    return Corners(jnp.clip(sizes, -FARTHEST, FARTHEST), outwards[:, None] * changes, jnp.array([0.0, 1.0]))


def of_spread(spots: Array, strike: Array, loads: Array, farthest: Array) -> Corners:
    """For S₁ − S₂ − strike, after a jump in a factor that the two log prices hold `loads` of."""
    amounts, powers = jnp.append(spots * jnp.array([1, -1]), -strike), jnp.append(loads, 0)
    fixed_amounts, fixed_powers = lax.stop_gradient((amounts, powers))

    def sign(sizes: Array) -> Array:
        return jnp.sign((fixed_amounts * jnp.exp(fixed_powers * sizes[:, None])).sum(-1))

    # The gain turns at most once, so it has at most one root between two of these edges.
    first, second, _ = fixed_amounts * fixed_powers
    turn = jnp.nan_to_num(jnp.log(-second / first) / (fixed_powers[0] - fixed_powers[1]))
    edges = jnp.sort(jnp.stack([-farthest, jnp.clip(turn, -farthest, farthest), 0 * turn, farthest]))
    below, above = sign(edges[:-1]), sign(edges[1:])

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        past = sign(middle) != below
        return jnp.where(past, ends[0], middle), jnp.where(past, middle, ends[1])

    sizes = lax.fori_loop(0, _BISECTIONS, halve, (edges[:-1] + 0 * below, edges[1:] + 0 * below))[1]
    beyond = jnp.where(below == above, 0, jnp.where(sizes > 0, above, below))
    return Corners(sizes, beyond[:, None] * amounts, powers)
