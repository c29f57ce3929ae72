"""One set of paths, and the price and error of every option that shares it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.inspection import may_be_discontinuous
from levyjax._core.precision import epsilon
from levyjax._core.records import replaced
from levyjax.contracts.barrier import Barred
from levyjax.contracts.base import Contract
from levyjax.contracts.lookback import OnExtreme
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.monte_carlo import spot_shifts
from levyjax.methods.monte_carlo.controls import Controls, controlled
from levyjax.methods.monte_carlo.monitoring import (
    EXTRAPOLATION,
    STRIDES,
    Moves,
    knocked_at_once,
    moves_of,
    remaining_bias,
    unseen_extreme,
)
from levyjax.methods.monte_carlo.payments import grid_of, worth
from levyjax.models.base import Model
from levyjax.numerics.derivatives import within
from levyjax.paths.choice import paths_of
from levyjax.paths.derivatives import differentiable
from levyjax.paths.draws import Sobol
from levyjax.paths.pieces import over_pieces, piece_size

SHARED = ("strike", "call")
# The standard error comes from the spread of at least this many independent pieces, and is good to 9%.
_FEWEST_PIECES = 64
# Interpolation in a table misplaces probability by about this much, even if the variance is right.
_TABLE_ERROR = 1e-5
# A mean of equal payments is off by up to this many roundings.
_ROUNDINGS = 64

_DISCONTINUITY = (
    "MonteCarlo gives no Greeks for {}: it compares the price with a level, and a derivative along the paths "
    "would miss the discontinuity there. Write kinks with jnp.maximum and steps with jax.nn.sigmoid, use "
    "another method, or difference prices with one key"
)
_ORDER = "MonteCarlo gives first derivatives, and a second in the spot only: difference those with one key"


class _Means(NamedTuple):
    """Means over a piece's paths, and their `highest` final price.

    `shifted` is `value` at the other spots, and `spread` its absolute deviation. `least` and `most` are the
    extreme payments. For a continuous contract, `monitoring` holds the terms of its bias, and `moves` what
    the steps are like.
    """

    value: Array
    shifted: Array
    monitoring: Array
    misses: Array
    spread: Array
    variance: Array
    highest: Array
    least: Array
    most: Array
    moves: Moves | None


def solve(method: Any, model: Model, contract: Contract, markets: Sequence[Market]) -> Estimate:
    """The options have vectors in the `SHARED` fields, and scalars in the rest."""
    grid, looks = grid_of(contract, method.fewest_looks * STRIDES[-1])
    paths, controls = paths_of(model, markets, grid, method.steps), Controls(model, contract.maturity)
    spots = jnp.stack([market.spot for market in markets])
    today, spacing = jax.lax.stop_gradient(spots), spot_shifts.spacing(spots, controls.deviations)
    options = {name: value for name, value in contract.entries().items() if name in SHARED}
    views = [slice(looks)] if looks is not None else [slice(every - 1, None, every) for every in STRIDES]

    def payments(start: Array, prices: Array) -> Array:
        """An entry for each view, each option and each path."""

        def one(fields: dict[str, Array]) -> Array:
            option, final = replaced(contract, **fields), prices[:, -1]
            return jnp.stack(
                [
                    worth(option, markets[0], start, grid.times[at], prices[:, at], final, today)
                    for at in views
                ]
            )

        return jax.vmap(one, out_axes=1)(options) if options else one({})[:, None]

    def extrapolated(paid: Array) -> Array:
        return (EXTRAPOLATION[..., None, None] * paid).sum(1) if looks is None else paid

    def values(start: Array, prices: Array) -> Array:
        return extrapolated(payments(start, prices))

    steps = max(len(grid.times), method.steps if paths.order else 1)
    size = piece_size(method.paths // _FEWEST_PIECES, steps)
    count, key = -(-method.paths // size), jax.random.key(0) if method.key is None else method.key

    def piece(number: Array) -> _Means:
        noise = paths.noise(Sobol(jax.random.fold_in(key, number), size), coarse=number >= count)

        def prices_from(spots: Array) -> Array:
            return paths.prices(noise, [replaced(m, spot=s) for m, s in zip(markets, spots, strict=True)])

        prices = prices_from(today)
        seen = payments(today, prices)
        paid = extrapolated(seen)
        fixed, seen, prices = jax.lax.stop_gradient((paid, seen, prices))
        away = fixed[0] - fixed[0].mean(-1, keepdims=True)
        return _Means(
            value=paid[0].mean(-1),
            shifted=jax.lax.map(lambda spots: values(spots, prices_from(spots))[0].mean(-1), shifted_spots),
            monitoring=fixed[1:].mean(-1),
            misses=controls.misses(paths.returns(noise)),
            spread=jnp.abs(away).mean(-1),
            variance=(away**2).mean(-1),
            highest=prices[:, -1].max(),
            least=seen.min((0, 2)),
            most=seen.max((0, 2)),
            moves=moves_of(today, prices) if looks is None else None,
        )

    shifted_spots = today + spot_shifts.shifts(len(markets)) * spacing
    # A scheme runs as many pieces again at half the substeps, to show its bias.
    both = over_pieces(piece, count * (2 if paths.order else 1), method.devices)
    fine, coarse = (jax.tree.map(lambda leaf, at=at: leaf[at], both) for at in (np.s_[:count], np.s_[count:]))
    means = controlled(fine.value, fine.misses)
    price = means.mean(0)
    error = means.std(0, ddof=1) / count**0.5 if count > 1 else jnp.inf + price
    error += _unseen(fine, paths.distortion, size)
    if paths.order:
        error += jnp.abs(controlled(coarse.value, coarse.misses).mean(0) - price) / (2**paths.order - 1)
    if looks is None:
        error += _between_steps(fine, contract, today)
    # Extrapolation and the controls can take a price to a sign, or a size, that no path has paid.
    price = within(price, jnp.minimum(fine.least.min(0), 0), jnp.maximum(fine.most.max(0), 0))
    # Such options pay the same on every path, however rare.
    certain = _is_decided(contract, today) & (fine.least.min(0) == fine.most.max(0))
    error = jnp.where(certain, _ROUNDINGS * epsilon() * jnp.abs(price), error)

    changes = (fine.shifted - fine.value[:, None]).reshape(count, -1)
    changes = controlled(changes, fine.misses).reshape(fine.shifted.shape)
    price, changes = differentiable(1, (price, changes), _ORDER)
    rounding = _ROUNDINGS * epsilon() * (jnp.abs(price) + fine.spread.mean(0))
    shift = (differentiable(2, spots, _ORDER) - today) / spacing
    price += spot_shifts.moving_with_spot(changes, rounding, shift)
    sample = jax.ShapeDtypeStruct((len(markets), len(grid.times), 1), today.dtype)
    if may_be_discontinuous(lambda prices: values(today, prices), sample):
        price = differentiable(0, price, _DISCONTINUITY.format(f"this {contract.kind()}"))
    return Estimate(price, jax.lax.stop_gradient(error))


def _is_decided(contract: Contract, today: Array) -> Array:
    """Whether the contract ends today: it expires, or a barrier ends it and leaves only a fixed payment."""
    ended = contract.maturity == 0
    if isinstance(contract, Barred) and not callable(contract.after_knock()):
        ended |= contract.knocked(today[0])
    return ended


def _between_steps(means: _Means, contract: Contract, today: Array) -> Array:
    """What the steps may hide of a contract that is monitored continuously."""
    moves = jax.tree.map(jnp.mean, means.moves)
    error = remaining_bias(means.monitoring, moves)
    if isinstance(contract, Barred):
        stake = jnp.maximum(jnp.maximum(means.most, -means.least).max(0), 1.0)
        error += stake * knocked_at_once(contract, today[0], moves)
    if isinstance(contract, OnExtreme):
        error += unseen_extreme(moves)
    return error


def _unseen(means: _Means, distortion: Any, size: int) -> Array:
    """What the spread of the pieces cannot show: the tables' bias, and events too rare to have been drawn."""
    paths, variance = size * len(means.value), means.variance.mean(0) + means.value.var(0)
    # About how many paths pay something unusual. With few, one more might have paid the highest price.
    unusual = paths * means.spread.mean(0) ** 2 / jnp.where(variance > 0, 4 * variance, 1.0)
    rare = jnp.exp(-unusual / 10) * jnp.maximum(means.highest.max(), 1.0) / paths
    return jnp.sqrt(variance) * (distortion + _TABLE_ERROR + 3 / paths) + rare
