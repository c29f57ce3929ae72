"""Contracts with dates of their own: Bermudan and barrier options."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.contracts.barrier import Barrier
from levyjax.contracts.stepped import SteppedOption as Dated
from levyjax.methods.stepping.dynamics import Dynamics, Step
from levyjax.methods.stepping.events import event, payoff, rebates
from levyjax.methods.stepping.loop import roll_back
from levyjax.numerics.cells import TERMS, Grid
from levyjax.schedules import replaced


def solve(dynamics: Dynamics, contract: Dated, grid: Grid, x: Array, steps: int) -> Array:
    """The value at log spots `x` if nothing happens today. Inexact dynamics take about `steps` steps.

    A barrier option may instead have one spot and a strip of strikes.
    """
    times, on_date = _schedule(contract), event(contract, grid)
    if not dynamics.exact:
        times = jnp.pad(times, (1, 0))
        # Dates of the user's own may leave long gaps.
        intervals = len(times) - 1 if contract.evenly_spaced else min(len(times) - 1, 2 + len(times) // 8)
        dynamics = dynamics.in_substeps(math.ceil(steps / intervals))

    def transition(length: Array) -> Step:
        # With the same length as the last step, the multiplier is computed once for both.
        return dynamics.transition(grid, times[0] if contract.evenly_spaced and dynamics.exact else length)

    def value(paid: Array) -> Array:
        if isinstance(contract, Barrier):
            paid += rebates(contract)[1] * grid.hold(jnp.ones_like)
            paid = on_date(paid) if contract.evenly_spaced else paid
        values, _ = roll_back(
            dynamics.in_each_regime(paid),
            times,
            transition,
            lambda values, time: (jnp.where(time > 0, on_date(values), values), None),
            evenly_spaced=contract.evenly_spaced,
        )
        if dynamics.exact:
            return dynamics.last_step(grid, values, times[0], x)
        return dynamics.read(grid, values, x)

    if not jnp.ndim(contract.strike):
        return value(payoff(contract, grid))

    # The value is affine in the payoff, and its gradient is the density of the paths that survive.
    unpaid, density = jax.value_and_grad(lambda paid: value(paid)[0])(jnp.zeros((TERMS, grid.cells)))

    def at_strike(strike: Array) -> Array:
        return (density * payoff(replaced(contract, strike=strike), grid)).sum()

    return unpaid + jax.lax.map(at_strike, contract.strike, batch_size=max(2**16 // grid.cells, 1))


def _schedule(contract: Dated) -> Array:
    """The dates after today, then maturity. Steps of no length keep their number fixed."""
    times = contract.times()
    if contract.evenly_spaced:
        return times
    after_today = jnp.where(times[0] > 0, times, jnp.append(times[1:], times[-1]))
    return jnp.append(after_today, contract.maturity)
