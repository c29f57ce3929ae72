"""Where early exercise begins."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from levyjax.contracts.early_exercise import American
from levyjax.methods.stepping import american
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.events import event, gain, payoff
from levyjax.methods.stepping.layout import lay_out
from levyjax.methods.stepping.loop import roll_back
from levyjax.methods.stepping.resolution import Size
from levyjax.numerics.positive_part import positive_share
from levyjax.numerics.richardson import extrapolate

# The powers of the step in the distance from a Bermudan's boundary to the American's.
_ORDERS = (0.5, 1.0)


def find_boundary(dynamics: Dynamics, contract: Any, size: Size) -> tuple[Array, Array]:
    """Times, and log prices of shape (times, 2, regimes) below and above which exercise pays."""
    market = dynamics.market
    # Just before maturity, exercise starts where interest on the strike balances the dividends.
    balance = jnp.where(market.rate * market.dividend > 0, market.rate / market.dividend, 1.0)
    struck = jnp.where(contract.strike > 0, contract.strike, market.spot)
    centres = jnp.log(jnp.stack([market.spot, struck, struck * jnp.clip(balance, 0.05, 20)]))
    trusted = lay_out(dynamics, contract, centres)
    grid = lay_out(dynamics, contract, jnp.stack([trusted.low, trusted.high])).grid(size.cells)
    exercised, edges = gain(contract, grid), grid.points(1.0)[:-1]
    inside = (edges > trusted.low) & (edges < trusted.high)
    # Where holding is as good as exercising, noise must not decide.
    noise = max(1e-9, 10 * float(jnp.finfo(edges.dtype).eps)) * jnp.abs(exercised[0])

    def locate(held: Array) -> Array:
        advantage = (exercised - held).at[:, 0].add(-noise)
        pays, share = (advantage[:, 0] > 0) & (exercised[0] > 0), positive_share(advantage)
        past = grid.width * (share[:, :-1] + share[:, 1:] - 1)
        below = jnp.where(inside & pays[:, :-1] & ~pays[:, 1:], edges + past, jnp.nan)
        above = jnp.where(inside & ~pays[:, :-1] & pays[:, 1:], edges - past, jnp.nan)
        return jnp.stack([jnp.nanmax(below, axis=-1), jnp.nanmin(above, axis=-1)])

    if isinstance(contract, American):
        _, found = american.bermudans(dynamics, contract, grid, size.steps, locate)
        common = jnp.stack([places[:: len(places) // len(found[1])] for places in found[1:]])
        return contract.maturity * american.dates(len(found[1]))[:-1], extrapolate(common, _ORDERS)

    times, exercise = contract.times(), event(contract, grid)
    stepping = dynamics.in_substeps(math.ceil(size.steps / len(times)))
    _, places = roll_back(
        dynamics.in_each_regime(payoff(contract, grid)),
        jnp.append(times, contract.maturity),
        lambda length: stepping.transition(grid, length),
        lambda values, time: (exercise(values), locate(jnp.where(time < contract.maturity, values, 0.0))),
    )
    return times, places
