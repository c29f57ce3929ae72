"""Calls and puts. One solve in log moneyness serves all strikes and spots."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.records import Real
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.early_exercise.boundary_iteration.options import Options, as_puts
from levyjax.methods.early_exercise.free_boundary import any_region, one_boundary
from levyjax.methods.early_exercise.free_boundary.european import european_put
from levyjax.methods.early_exercise.free_boundary.grid import Generator, PriceGrid
from levyjax.methods.early_exercise.free_boundary.reading import cell_of, read
from levyjax.methods.early_exercise.free_boundary.steps import Steps
from levyjax.methods.early_exercise.free_boundary.window import DOWN, RARITY, UP, Tails, least_error, tails_of
from levyjax.models.levy import LevyModel
from levyjax.numerics.extents import rounded_width
from levyjax.paths.derivatives import nan_curvature_where

# Tilts to try, as fractions of the rate at which the put's value falls off out of the money.
_TILTS = np.array([0, 1 / 8, 1 / 4, 1 / 2])
# A spot this many reaches from the strike and from the boundary feels neither.
_OUT_OF_REACH = 1.25


def has_two_boundaries(call: Any, rate: Any, dividend: Any) -> Any:
    """Whether exercise pays only between two prices, as it may under negative rates."""
    return (call & (rate < dividend) & (dividend < 0)) | (~call & (dividend < rate) & (rate < 0))


def value(
    model: LevyModel,
    contract: American,
    market: Market,
    points: int,
    steps: Steps,
    between: bool = False,
    stretch: Real = 1.0,
) -> Estimate:
    """The prices, and the least error to own to. `between` allows for two boundaries.

    The cells are `stretch` times as wide as they need be.
    """
    call = contract.call
    # A call is a put on the strike, struck at the spot, with the two rates swapped.
    asset, unit, maturity, rate, dividend = puts = as_puts(contract, market)
    generator = Generator(model, maturity, rate, dividend, call)
    tails = tails_of(generator)

    ordinary = (unit > 0) & (asset > 0) & (maturity > 0)
    x = jnp.log(jnp.where(ordinary, asset, 1.0) / jnp.where(ordinary, unit, 1.0))
    on_grid = ordinary & _in_reach(tails, rate, dividend, x)
    x = jnp.where(on_grid, x, 0.0)
    finest = any_region.finest_width(generator, points) if between else 0.0
    grid = _lay_out(tails, lax.stop_gradient(x), points, finest, stretch)

    put = european_put(grid, generator)
    if between:
        no_ledges = jnp.zeros((0, points), bool)
        premium, held, _ = any_region.solve(
            grid, put.generator, put.obstacle, jnp.zeros(()), no_ledges, steps
        )
    else:
        premium, held = one_boundary.solve(grid, put.generator, put.obstacle, steps)
    # At the strike the payoff takes the slope that `paid` does.
    paid = jnp.where(unit > asset, unit - asset, 0.0)
    gap = read(grid, premium, held, x, lambda x: put.today(x) + jnp.where(x < 0, jnp.expm1(x), 0.0))
    if between:
        two = has_two_boundaries(call, market.rate, market.dividend)
        gap += nan_curvature_where(two & on_grid & (gap > 0), premium.mean())

    price = jnp.where(on_grid, paid + unit * gap, _best_without_noise(puts))
    at_spots = jnp.abs(premium[cell_of(grid.position(x))]) / grid.weight(x)
    stepped = jnp.where(on_grid & (gap > 0), at_spots, 0.0)
    return Estimate(price, jnp.where(ordinary, unit * (least_error() + steps.least_error() * stepped), 0.0))


def _in_reach(tails: Tails, rate: Array, dividend: Array, x: Array) -> Array:
    """Whether a path may meet the strike, or the price at which the yield lost outweighs the interest."""
    rate, dividend, x = lax.stop_gradient((rate, dividend, x))
    turning = jnp.where(rate * dividend > 0, jnp.minimum(jnp.log(rate / dividend), 0.0), 0.0)
    down, up = _OUT_OF_REACH * tails.reach(DOWN), _OUT_OF_REACH * tails.reach(UP, power=1.0)
    # The boundary starts there, and moves off by less than a reach.
    return ((x < down) & (x > -up)) | (jnp.abs(x - turning) < down + up) & (turning < 0)


def _best_without_noise(puts: Options) -> Array:
    """The put's value if the choice is between today, maturity and never."""
    today, at_maturity = puts.strike - puts.spot, puts.exercised_at(puts.maturity)
    best = jnp.where(at_maturity > today, at_maturity, today)
    return jnp.where(best > 0, best, 0.0)


def _lay_out(tails: Tails, x: Array, points: int, finest: Real, stretch: Real) -> PriceGrid:
    """The finest grid that holds the strike and the spots.

    A tilt shrinks the payoff that a path meets after leaving at the top, but enlarges the value that
    it meets after leaving at the bottom.
    """
    low = jnp.minimum(x.min(), 0.0) - tails.reach(DOWN)
    covered = jnp.maximum(x.max(), 0.0) - low
    # Undoing a tilt magnifies rounding errors, which 32 bits cannot afford.
    tilts = _TILTS * RARITY / covered * (jnp.finfo(x.dtype).bits / 64) ** 2
    above = tails.reach(UP, RARITY - tilts * covered, -tilts)
    lengths = jnp.maximum(covered + above, tails.reach(DOWN, power=tilts))
    width = stretch * rounded_width(jnp.maximum(lengths.min() / points, finest))
    return PriceGrid(0.0, width, jnp.round(-low / width), tilts[lengths.argmin()], points)
