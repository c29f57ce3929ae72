"""Where early exercise begins."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax.contracts.payoffs import Payoff
from levyjax.markets.curves import accrued
from levyjax.markets.times import after, coincide
from levyjax.methods.stepping.cell_space import Cells
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.layout import Layout, lay_out
from levyjax.methods.stepping.line import LineDynamics, LineStepper, cells_for
from levyjax.methods.stepping.loop import roll_back
from levyjax.methods.stepping.resolution import EXERCISE
from levyjax.methods.stepping.timeline import Timeline, ever_finer, on_dates
from levyjax.numerics.positive_part import positive_share
from levyjax.numerics.richardson import extrapolate

# The powers of the step in the distance from a Bermudan's boundary to the American's.
_ORDERS = (0.5, 1.0)
# As many dates as a price has by default, under most models.
_DATES = 256
# The boundary is sought within this factor of the strike, besides the reach of the paths.
_WIDEST_RATIO = 20.0


def find_boundary(
    dynamics: LineDynamics, claim: Claim, points: int | None, steps: int | None
) -> tuple[Array, Array]:
    """Times, and prices of shape (times, 2, regimes) below and above which exercise pays."""
    contract, market = claim.contract, dynamics.market
    cells, steps = cells_for(points) if points else dynamics.boundary_cells, steps or _DATES
    # Just before maturity, exercise starts where interest on the strike balances the dividends.
    rate, dividend = accrued(market.rate, contract.maturity), accrued(market.dividend, contract.maturity)
    balance = jnp.clip(jnp.where(rate * dividend > 0, rate / dividend, 1.0), 1 / _WIDEST_RATIO, _WIDEST_RATIO)
    struck = jnp.where(contract.strike > 0, contract.strike, market.spot)
    trusted = lay_out(dynamics, claim, jnp.log(jnp.stack([market.spot, struck, struck * balance])))
    layout = lay_out(dynamics, claim, jnp.stack([trusted.low, trusted.high]))
    stepper = dynamics.stepper(claim, layout, cells, steps)
    locate = functools.partial(_locate, stepper, claim, trusted)
    paid = claim.last_values(stepper.space(contract.maturity, 0.0))

    terms = contract, market, dynamics.breaks(), dynamics.alike_steps()
    if contract.continuous:
        times = contract.maturity * EXERCISE.dates(8 * -(-steps // 32))[:-1]
        timeline = ever_finer(*terms, EXERCISE, len(_ORDERS) + 1, steps, steps)
        notes = roll_back(stepper, dynamics, contract, timeline, paid, locate)[1]
        found = [_at_times(timeline, notes, level, times) for level in range(timeline.levels)]
        return times, extrapolate(jnp.stack(found), _ORDERS)

    times, timeline = contract.times(), on_dates(*terms, to_today=True)
    notes = roll_back(stepper, dynamics, contract, timeline, paid, locate)[1]
    # At maturity, holding on is worth nothing.
    last = locate(jnp.zeros_like(stepper.state(paid)), jnp.zeros(()))
    return times, jnp.where(
        after(contract.maturity, times)[:, None, None], _at_times(timeline, notes, 0, times), last
    )


def _locate(stepper: LineStepper, claim: Claim, trusted: Layout, held: Array, escrow: Array) -> Array:
    return escrow + jnp.exp(
        crossings(stepper, claim.events()[0].pays, held, escrow, trusted.low, trusted.high)
    )


def crossings(
    stepper: LineStepper, payoff: Payoff, held: Array, escrow: Real, low: Array, high: Array
) -> Array:
    """The highest log price below which, and the lowest above which, the payoff beats `held`.

    They are sought between `low` and `high`, and are NaN if there is none. The last axis is the regimes'.
    """
    grid = stepper.grid
    exercised, edges = Cells(grid, escrow).gain(payoff), grid.points(1.0)[:-1]
    inside = (edges > low) & (edges < high)
    # Where holding is as good as exercising, noise must not decide.
    advantage = (
        (exercised - stepper.shown(held)).at[:, 0].add(-max(1e-9, 10 * epsilon()) * jnp.abs(exercised[0]))
    )
    pays, share = (advantage[:, 0] > 0) & (exercised[0] > 0), positive_share(advantage)
    past = grid.width * (share[:, :-1] + share[:, 1:] - 1)
    below = jnp.where(inside & pays[:, :-1] & ~pays[:, 1:], edges + past, jnp.nan)
    above = jnp.where(inside & ~pays[:, :-1] & pays[:, 1:], edges - past, jnp.nan)
    return jnp.stack([jnp.nanmax(below, axis=-1), jnp.nanmin(above, axis=-1)])


def _at_times(timeline: Timeline, notes: Array, level: int, times: Array) -> Array:
    """One level's notes at these times: those of a date that is there, or else joined from either side."""
    runs, places = (
        jax.tree.map(lambda column: column[:, None], timeline.runs),
        np.arange(timeline.longest + 1),
    )
    noted = (runs.level == level) & jnp.where(places == 0, runs.opens, places <= runs.steps)
    dates = timeline.contract_time(runs, places).ravel()
    notes, slack = notes.reshape(-1, *notes.shape[2:]), 100 * epsilon() * dates.max()

    def at(time: Array) -> Array:
        # Dates run backwards, so of two that rounding alone sets apart the first is after any ex-date.
        near = noted.ravel() & coincide(dates, time)
        later = jnp.argmin(
            jnp.where(noted.ravel() & (dates > time), dates - slack * np.linspace(0, 1, len(dates)), jnp.inf)
        )
        earlier = jnp.argmax(jnp.where(noted.ravel() & (dates <= time), dates, -jnp.inf))
        share = (time - dates[earlier]) / jnp.maximum(dates[later] - dates[earlier], slack)
        return jnp.where(
            near.any(), notes[jnp.argmax(near)], notes[earlier] + share * (notes[later] - notes[earlier])
        )

    return jax.lax.map(at, times)
