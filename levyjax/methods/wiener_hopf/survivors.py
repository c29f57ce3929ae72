"""Carries the paths that no barrier has stopped from one period into the next.

They are held as the discounted mean of (S/barrier)^s at the nodes s of the barrier's own contour.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.sharding import varying_as
from levyjax.methods.wiener_hopf.bromwich import Line
from levyjax.methods.wiener_hopf.clearance import SIDES
from levyjax.methods.wiener_hopf.factors import Factors, split, through
from levyjax.methods.wiener_hopf.runs import Period, Run
from levyjax.numerics.elementary import reciprocal
from levyjax.numerics.products import product

State = TypeVar("State")


def over_periods(run: Run, advance: Callable[[State, Period, Line, Factors], State], start: State) -> State:
    """The state after each period that is used has advanced it."""

    def used(state: State, period: Period) -> State:
        line, factors = run.factorised(period)
        # The second run takes the other taper, so that the runs' difference covers the early periods' too.
        weights = line.weights.at[0].add(-run.number * line.weights[1])
        return advance(state, period, line._replace(weights=weights), factors)

    @jax.checkpoint
    def step(state: State, period: Period) -> tuple[State, None]:
        return lax.cond(period.used, used, lambda state, _: state, state, period), None

    return lax.scan(step, varying_as(start, start, run), run.periods)[0]


def survivors(
    run: Run, sides: np.ndarray, line: Line, factors: Factors, sources: Array, residue: Array | float = 0.0
) -> Array:
    """Their mean after a period: minus the other factor times Cauchy's integral from behind the contour.

    Every other node gives the principal value at the ones between, and half the integrand there does the
    rest. `residue` is what a pole of the sources adds to the integral.
    """
    nodes, index = run.path.nodes[sides], jnp.arange(sources.shape[-1])
    between = (index[:, None] - index) % 2 == 1
    apart = jnp.where(between, nodes[..., None] - nodes[:, None], 1) * SIDES[sides, None, None]
    principal = through(sources, split(jnp.where(between, 2 * reciprocal(apart), 0)))
    behind = principal - sources * reciprocal(2 * run.path.weights[sides, None]) + residue
    return whole(-product(line.weights[0], behind * reciprocal(factors.at_nodes * factors.gaps)[sides]))


def whole(half: Array) -> Array:
    """An inverse in time at each node, from the sum over the upper half of the line.

    The lower half gives the conjugate of the sum at the conjugate node.
    """
    return (half + half[..., ::-1].conj()) / 2
