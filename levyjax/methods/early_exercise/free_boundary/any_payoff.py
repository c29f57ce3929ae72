"""A payoff of the user's own. One solve serves all spots."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.records import Real
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.early_exercise.free_boundary import any_region
from levyjax.methods.early_exercise.free_boundary.corners import Corners, find_corners
from levyjax.methods.early_exercise.free_boundary.grid import Generator, PriceGrid, with_local_diffusion
from levyjax.methods.early_exercise.free_boundary.reading import read
from levyjax.methods.early_exercise.free_boundary.spectra import transform
from levyjax.methods.early_exercise.free_boundary.steps import Steps
from levyjax.methods.early_exercise.free_boundary.window import DOWN, RARITY, UP, least_error, tails_of
from levyjax.models.levy import LevyModel
from levyjax.numerics import cells
from levyjax.numerics.cells import Function
from levyjax.numerics.extents import rounded_width
from levyjax.numerics.jumps import slide_of_jumps
from levyjax.paths.derivatives import nan_curvature_where

# The payoff's growth is measured this far beyond the strike and the spots, in log price.
_FAR = np.array([6.0, 8.0])
# Of the difference between two widths, extrapolation leaves up to about this share.
_LEFT_OVER = 0.02
# The overshoot beside a jump falls to a thousandth within this many cells.
_LEDGE = 12
# A drift counts across one cell if it is this share of the noise there.
_TELLING_DRIFT = 0.05
# A jump gains more from narrow cells than it loses by a short grid.
_RARITY_AT_A_JUMP = 13.0


def value(model: LevyModel, contract: American, market: Market, points: int, steps: Steps) -> Estimate:
    """The prices, and the least error to own to."""

    def payoff(x: Array) -> Array:
        return contract.paid(jnp.exp(x))

    generator = Generator(model, contract.maturity, market.rate, market.dividend)
    tails, x = tails_of(generator), jnp.log(market.spot)
    lowest, highest = lax.stop_gradient((x.min(), x.max()))
    falling, rising = _growth(payoff, lowest, highest, contract.strike)

    def reaches(rarity: Real) -> tuple[Array, Array]:
        down = tails.reach(DOWN, rarity, falling)
        return down, tails.reach(UP, rarity + (rising + falling) * down + rising * (highest - lowest), rising)

    down, up = reaches(RARITY)

    def weight(x: Array) -> Array:
        beyond = jnp.maximum(jnp.maximum((lowest - x) / down, (x - highest) / up), 0.0)
        return jnp.exp(-RARITY * beyond - rising * (x - highest))

    corners = find_corners(contract.paid, lowest - down, highest + up, weight)
    rarity = jnp.where(corners.tops.any(), _RARITY_AT_A_JUMP, RARITY)
    below, above = reaches(rarity)
    low, high = lowest - below, highest + above
    finest = any_region.finest_width(generator, points)
    anchor, width = _aligned(corners, rounded_width(jnp.maximum((high - low) / points, finest)))

    # Only a drift that counts across one cell can carry the holder to the overshoot beside a jump.
    (finest_wave,) = lax.stop_gradient(generator(np.pi / width[None] + 0j))
    drifts = jnp.abs(finest_wave.imag) > _TELLING_DRIFT * jnp.abs(finest_wave.real)
    corners = corners._replace(tops=jnp.where(drifts, corners.tops, 0.0))

    # This starts from the spot itself, which may be right on a jump.
    def beside(offset: Array) -> Array:
        return contract.paid(market.spot * jnp.exp(offset))

    paid, *sides = beside(corners.leeway * np.array([[0], [-2], [2]]))
    on_top = paid >= jnp.maximum(*sides)

    def on_grid(width: Array) -> tuple[Array, Array]:
        origin = lax.stop_gradient(jnp.round((anchor - (low + high) / 2) / width + points / 2))
        grid = PriceGrid(anchor, width, origin, -rising, points)
        values, held, crossed = _solve(grid, generator, contract.paid, corners, steps)
        gap = read(grid, values, held, x, lambda moved: -beside(moved - x))
        node = jnp.round(grid.position(x)).astype(jnp.int32)
        # Further out, the grid's ends make boundaries of their own, and few paths go there.
        crossed &= (grid.nodes() > lowest - below / 2) & (grid.nodes() < highest + above / 2)
        gap += nan_curvature_where(_within_stretch(crossed, held)[node], values.mean())
        on_node = jnp.abs(grid.position(x) - node) * width < corners.leeway
        size = (jnp.abs(values[node]) + jnp.abs(values).mean()) / grid.weight(x)
        return jnp.where(on_node & on_top & ~held[node], 0.0, gap), size

    # A boundary that rests on a corner is off by a fixed part of a cell, which two widths cancel.
    (fine, coarse), sizes = jax.vmap(on_grid)(width * np.array([1, 2]))
    gap = jnp.where(corners.found[0] & (fine > 0) & (coarse > 0), jnp.maximum(2 * fine - coarse, 0.0), fine)
    # A payoff that outgrows the model's moments has no finite price.
    gap = jnp.where(jnp.isfinite(high - low), gap, jnp.nan)
    # The error of the first order does not cancel right beside a corner, nor if one is off the nodes.
    distance = jnp.where(corners.found, jnp.abs(x[:, None] - corners.places) / width, jnp.inf).min(1)
    left_over = jnp.where(corners.found[2], 3.0, _LEFT_OVER + jnp.exp(-distance / _LEDGE))
    of_steps = steps.least_error() * jnp.abs(paid + gap) * (gap > 0)
    error = least_error(rarity) * sizes[0] + of_steps + left_over * jnp.abs(fine - coarse)
    live = contract.maturity > 0
    return Estimate(paid + jnp.where(live, gap, 0.0), jnp.where(live, error, 0.0))


def _within_stretch(marked: Array, held: Array) -> Array:
    """Whether each node is in an unbroken stretch of held nodes, of which some are `marked`."""
    stretch = jnp.cumsum(~held)
    return held & jnp.zeros_like(held, shape=len(held) + 1).at[stretch].max(marked & held)[stretch]


def _growth(payoff: Function, lowest: Array, highest: Array, strike: Array) -> Array:
    """The powers of the price as which the payoff grows: as it falls, and as it rises."""
    level = jnp.where(strike > 0, jnp.log(strike), highest)
    far = jnp.stack([jnp.minimum(lowest, level) - _FAR, jnp.maximum(highest, level) + _FAR])
    sizes = jnp.log(jnp.abs(payoff(far)) + 1e-30)
    powers = (sizes[:, 1] - sizes[:, 0]) / (_FAR[1] - _FAR[0])
    return lax.stop_gradient(jnp.maximum(jnp.round(powers, 1), 0.0))


def _aligned(corners: Corners, least_width: Array) -> tuple[Array, Array]:
    """An anchor and a width that put the first two corners on nodes, also at twice the width."""
    first, second = corners.places[:2]
    cells = 2 * jnp.floor(jnp.abs(second - first) / (2 * least_width))
    both = corners.found[0] & corners.found[1] & (cells > 0)
    width = jnp.where(both, jnp.abs(second - first) / jnp.where(both, cells, 1.0), least_width)
    return jnp.where(corners.found[0], first, 0.0), width


def _cell_means(grid: PriceGrid, paid: Function) -> Array:
    """The payoff's mean around each node. A kink may fall anywhere, and second derivatives must follow it."""

    def slide(x: Array) -> Array:
        prices = lax.stop_gradient(jnp.exp(x))
        return jnp.log1p(slide_of_jumps(paid, prices, prices * grid.width) / jnp.where(prices > 0, prices, 1))

    nodes = grid.nodes()
    around = cells.CellGrid(nodes[0] - grid.width / 2, grid.width, len(nodes), jnp.zeros(()))
    split, parts = around.hold_in_two(lambda x: paid(jnp.exp(x)), slide)
    return cells.joined(parts, split)[0]


def _solve(
    grid: PriceGrid, generator: Generator, paid: Function, corners: Corners, steps: Steps
) -> tuple[Array, Array, Array]:
    """Today's tilted value at the nodes, whether the option is held there, and whether a boundary passes."""
    nodes = grid.nodes()
    sides = paid(jnp.exp(nodes + 2 * corners.leeway * np.array([[-1], [1]]))) * grid.weight(nodes)
    # At a jump the holder can wait an instant for the higher side.
    on_corner = (jnp.abs(nodes - corners.places[:, None]) < corners.leeway).any(0)
    at_nodes = jnp.where(on_corner, sides.max(0), sides.mean(0))
    obstacle, final = transform(jnp.stack([at_nodes, _cell_means(grid, paid) * grid.weight(nodes)]))
    along = corners.tops[:, None] * (nodes - corners.places[:, None]) / grid.width
    ledges = (corners.tops[:, None] != 0) & (along > -0.01) & (along < _LEDGE - 0.5)
    # A narrow step ends before the ledge does.
    ledges &= sides.max(0) > (corners.middles * grid.weight(corners.places))[:, None]
    multiplier = with_local_diffusion(grid, generator(grid.frequencies()))
    values, held, always_held = any_region.solve(
        grid, multiplier, lambda time: obstacle, final, ledges, steps
    )
    # Where nothing is paid, only rounding tells exercise from holding.
    return values, held, ~always_held & (sides != 0).all(0)
