"""One set of paths, and the price and error of every option that shares it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.monte_carlo import spot_shifts
from levyjax.methods.monte_carlo.controls import Controls, controlled
from levyjax.methods.monte_carlo.payments import grid_of, worth
from levyjax.paths.choice import paths_of
from levyjax.paths.derivatives import differentiable, may_leap
from levyjax.paths.draws import Sobol
from levyjax.paths.pieces import over_pieces, piece_size
from levyjax.schedules import replaced

SHARED = ("strike", "call")
# The standard error comes from the spread of at least this many independent pieces, and is good to 9%.
_FEWEST_PIECES = 64
# A continuous contract is valued on every step, every fourth and every sixteenth. The first row of weights
# removes biases in √step and in step. The second is what removing the latter changed, and the third what
# the last refinement did, of which a tenth is allowed for a bias of neither form.
STRIDES = (1, 4, 16)
_EXTRAPOLATION = np.array([[8 / 3, -2, 1 / 3], [2 / 3, -1, 1 / 3], [0.1, -0.1, 0]])
# Interpolation in a table misplaces probability by about this much, even if the variance is right.
_TABLE_ERROR = 1e-5

_LEAPS = (
    "MonteCarlo gives no Greeks for {}: it compares the price with a level, and a derivative along the paths "
    "would miss the leap there. Write kinks with jnp.maximum and steps with jax.nn.sigmoid, use another "
    "method, or difference prices with one key"
)
_ORDER = "MonteCarlo gives first derivatives, and a second in the spot only: difference those with one key"


class _Means(NamedTuple):
    """Means over a piece's paths, and their `highest` final price.

    `shifted` is `value` at the other spots, `watching` the terms of a continuous contract's bias, and
    `spread` the absolute deviation of `value`.
    """

    value: Array
    shifted: Array
    watching: Array
    misses: Array
    spread: Array
    variance: Array
    highest: Array


def solve(method: Any, model: Any, contract: Any, markets: Sequence[Market]) -> Estimate:
    """The options have vectors in the `SHARED` fields, and scalars in the rest."""
    grid, looks = grid_of(contract, method.steps + -method.steps % STRIDES[-1])
    paths, controls = paths_of(model, markets, grid, method.steps), Controls(model, contract.maturity)
    spots = jnp.stack([market.spot for market in markets])
    today, spacing = jax.lax.stop_gradient(spots), spot_shifts.spacing(spots, controls.deviations)
    options = {name: value for name, value in contract.entries().items() if name in SHARED}
    views = [slice(looks)] if looks is not None else [slice(every - 1, None, every) for every in STRIDES]

    def values(today: Array, prices: Array) -> Array:
        """An entry for each row of `_EXTRAPOLATION` that applies, each option and each path."""

        def one(fields: dict[str, Array]) -> Array:
            option, final = replaced(contract, **fields), prices[:, -1]
            paid = [worth(option, markets[0], today, grid.times[at], prices[:, at], final) for at in views]
            stacked = jnp.stack(paid)
            return (_EXTRAPOLATION[..., None] * stacked).sum(1) if looks is None else stacked

        return jax.vmap(one, out_axes=1)(options) if options else one({})[:, None]

    steps = max(len(grid.times), method.steps if paths.order else 1)
    size = piece_size(method.paths // _FEWEST_PIECES, steps)
    count, key = -(-method.paths // size), jax.random.key(0) if method.key is None else method.key

    def piece(number: Array) -> _Means:
        noise = paths.noise(Sobol(jax.random.fold_in(key, number), size), coarse=number >= count)

        def prices_from(spots: Array) -> Array:
            return paths.prices(noise, [replaced(m, spot=s) for m, s in zip(markets, spots, strict=True)])

        prices = prices_from(today)
        paid = values(today, prices)
        fixed, final = jax.lax.stop_gradient((paid, prices[:, -1]))
        away = fixed[0] - fixed[0].mean(-1, keepdims=True)
        return _Means(
            value=paid[0].mean(-1),
            shifted=jax.lax.map(lambda spots: values(spots, prices_from(spots))[0].mean(-1), shifted_spots),
            watching=fixed[1:].mean(-1),
            misses=controls.misses(paths.returns(noise)),
            spread=jnp.abs(away).mean(-1),
            variance=(away**2).mean(-1),
            highest=final.max(),
        )

    shifted_spots = today + spot_shifts.stencil(len(markets)) * spacing
    # A scheme runs as many pieces again at half the substeps, to show its bias.
    both = over_pieces(piece, count * (2 if paths.order else 1), method.devices)
    fine, coarse = (jax.tree.map(lambda leaf, at=at: leaf[at], both) for at in (np.s_[:count], np.s_[count:]))
    means = controlled(fine.value, fine.misses)
    price = means.mean(0)
    error = means.std(0, ddof=1) / count**0.5 if count > 1 else jnp.inf + price
    error += jnp.abs(fine.watching.mean(0)).sum(0) + _unseen(fine, paths.distortion, size)
    if paths.order:
        error += jnp.abs(controlled(coarse.value, coarse.misses).mean(0) - price) / (2**paths.order - 1)

    changes = (fine.shifted - fine.value[:, None]).reshape(count, -1)
    changes = controlled(changes, fine.misses).mean(0).reshape(len(shifted_spots), -1)
    price, changes = differentiable(1, (price, changes), _ORDER)
    price += spot_shifts.moving_with_spot(changes, (differentiable(2, spots, _ORDER) - today) / spacing)
    sample = jax.ShapeDtypeStruct((len(markets), len(grid.times), 1), today.dtype)
    if may_leap(lambda prices: values(today, prices), sample):
        price = differentiable(0, price, _LEAPS.format(f"this {contract.kind()}"))
    return Estimate(price, jax.lax.stop_gradient(error))


def _unseen(means: _Means, distortion: Any, size: int) -> Array:
    """What the spread of the pieces cannot show: the tables' bias, and events too rare to have been drawn."""
    paths, variance = size * len(means.value), means.variance.mean(0) + means.value.var(0)
    # About how many paths pay something unusual. With few, one more might have paid the highest price.
    unusual = paths * means.spread.mean(0) ** 2 / jnp.where(variance > 0, 4 * variance, 1.0)
    rare = jnp.exp(-unusual / 10) * jnp.maximum(means.highest.max(), 1.0) / paths
    return jnp.sqrt(variance) * (distortion + _TABLE_ERROR + 3 / paths) + rare
