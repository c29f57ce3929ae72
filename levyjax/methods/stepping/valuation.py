"""Prices and errors for one group of options: the grid, the solve, and what may happen today."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.contracts.barrier import Barrier
from levyjax.contracts.early_exercise import American
from levyjax.methods.base import Estimate
from levyjax.methods.stepping import american, dated
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.events import barriers, rebates
from levyjax.methods.stepping.layout import Layout, lay_out
from levyjax.methods.stepping.resolution import Size, first_sufficient, suffice
from levyjax.schedules import replaced


def value(dynamics: Dynamics, contract: Any, sizes: tuple[Size, ...]) -> Estimate:
    """Price a contract at a vector of spots, or a barrier option at a vector of strikes.

    The error comes from a second solve with twice the cells and steps, which `price` never runs.
    """
    spot, (lower, upper) = dynamics.market.spot, barriers(contract)
    x = jnp.clip(jnp.log(jnp.atleast_1d(spot)), lower, upper)
    layout = lay_out(dynamics, contract, x)
    enough = suffice(sizes, *jax.lax.stop_gradient((dynamics, contract, layout, x)))
    solve = american.solve if isinstance(contract, American) else dated.solve
    paid = contract.paid(spot)

    def price(factor: int) -> Array:
        def at(size: Size) -> Array:
            return solve(dynamics, contract, layout.grid(factor * size.cells), x, factor * size.steps)

        return _today(contract, spot, first_sufficient(at, sizes, enough, like=paid))

    coarse, fine = price(1), price(2)
    unseen = _largest_value(contract, layout, x) * (layout.escape + 50 * jnp.finfo(x.dtype).eps)
    return Estimate(coarse, 3 * jnp.abs(fine - coarse) + jnp.where(contract.maturity > 0, unseen, 0.0))


def _largest_value(contract: Any, layout: Layout, x: Array) -> Array:
    """About the most that a path which leaves the grid, or rounding, is weighted by."""
    probes = jnp.linspace(layout.low, layout.high, 65)[:, None]
    sizes = jnp.abs(contract.paid(jnp.exp(probes))) * jnp.exp(layout.tilt * jnp.minimum(x - probes, 0.0))
    return sizes.max(0) + (jnp.abs(contract.rebate) if isinstance(contract, Barrier) else 0.0)


def per_unit_strike(dynamics: Dynamics, contract: Any, sizes: tuple[Size, ...]) -> Estimate:
    """Price calls or puts at vectors of spots and strikes, from one solve with a strike of 1."""
    market, strike, struck = dynamics.market, contract.strike, contract.strike > 0
    ratio = jnp.where(struck, market.spot / jnp.where(struck, strike, 1.0), 1.0)
    unit = replaced(dynamics, market=replaced(market, spot=ratio))
    price, error = value(unit, replaced(contract, strike=jnp.ones(())), sizes)
    # A call with no strike is the asset, taken as early or as late as may be.
    first = 0.0 if isinstance(contract, American) else contract.times()[0]
    asset = market.spot * jnp.exp(-market.dividend * jnp.where(market.dividend > 0, first, contract.maturity))
    price = jnp.where(struck, strike * price, contract.call * asset)
    return Estimate(_today(contract, market.spot, price), strike * error)


def _today(contract: Any, spot: Array, held: Array) -> Array:
    """The price, given the value `held` if the contract lasts beyond today."""
    paid = contract.paid(spot)
    if isinstance(contract, Barrier):
        on_knock, at_maturity = rebates(contract)
        held = jnp.where(contract.maturity > 0, held, paid + at_maturity)
        return jnp.where(contract.knocked(spot), on_knock, held)
    exercisable = True if isinstance(contract, American) else contract.times()[0] == 0
    floor = jnp.where(exercisable, paid, 0.0 if contract.payoff is None else -jnp.inf)
    return jnp.where((held < floor) | (contract.maturity == 0), floor, held)
