"""First passage: the discounted law of the paths that have met a barrier by maturity.

X is log(S/spot). Side 0 is the upper barrier, with the right contour, and side 1 the lower one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.methods.wiener_hopf.bromwich import Line
from levyjax.methods.wiener_hopf.corridor import coupled
from levyjax.methods.wiener_hopf.factors import BEHIND, POLES, Factors, product, split, through
from levyjax.methods.wiener_hopf.runs import Period, Run
from levyjax.numerics.elementary import exp, reciprocal


class Levels(NamedTuple):
    """The barriers that a contract names. Axes are those barriers, then the options if they differ."""

    sides: tuple[int, ...]
    logs: Array
    """log(barrier/spot)."""
    live: Array
    """False where a barrier is out of reach, or the spot is beyond one already."""


class Knocked(NamedTuple):
    """Discounted means over the knocked paths. The leading axes are the row of weights and the option."""

    moments: Array
    """Of 1 and of S_T/spot, along a last axis."""
    at_hit: Array
    """Of 1, paid at the knock."""
    beyond: Array
    """Of (S_T/barrier)^s for the paths that each barrier knocks, at the nodes s of the other side."""


def knocked(run: Run, levels: Levels) -> Knocked:
    """Follow the paths through each period."""
    sides = np.array(levels.sides)
    nodes = run.path.nodes[sides, None]
    # The mean of (S/barrier)^s over the paths that are alive, which are all at the spot today.
    alive = jnp.where(levels.live[..., None], exp(-nodes * levels.logs[..., None]), 0)
    if len(run.periods.length) == 1:
        line, factors = run.factorised(jax.tree.map(lambda table: table[0], run.periods))
        return _exits(run, levels, line, factors, run.periods.rate[0], alive, jnp.ones(2))[0]

    def advance(state: tuple[Array, Array, Knocked], period: Period) -> tuple[Array, Array, Knocked]:
        alive, totals, before = state
        line, factors = run.factorised(period)
        # The second run takes the other taper, so that the runs' difference covers the early periods' too.
        line = line._replace(weights=line.weights.at[0].add(-run.number * line.weights[1]))
        moments, beyond = before.moments[0, 0].real, _whole(before.beyond[0, 0])
        new, sources = _exits(run, levels, line, factors, period.rate, alive, totals - moments)
        gain = jnp.exp((POLES * period.growth - period.rate) * period.length)
        carried = jnp.einsum(
            "rq,bqn->rbn",
            line.weights,
            beyond[:, None] * reciprocal(factors.gaps[1 - sides]),
            precision="highest",
        )
        after = Knocked(
            new.moments.at[0].add(moments * gain),
            new.at_hit.at[0].add(before.at_hit[0].real),
            new.beyond + carried[:, None],
        )
        return _survivors(run, sides, line, factors, sources)[:, None], totals * gain, after

    def step(
        state: tuple[Array, Array, Knocked], period: Period
    ) -> tuple[tuple[Array, Array, Knocked], None]:
        return lax.cond(period.used, advance, lambda state, _: state, state, period), None

    zero = 0 * (alive.sum() + run.periods.kappa[0, 0, -1])
    none = Knocked(*(jnp.full(shape, zero) for shape in ((2, 1, 2), (2, 1), (2, 1, *alive[:, 0].shape))))
    return lax.scan(jax.checkpoint(step), (alive + zero, jnp.ones(2) + zero.real, none), run.periods)[0][2]


def _exits(
    run: Run, levels: Levels, line: Line, factors: Factors, rate: Array, alive: Array, moments: Array
) -> tuple[Knocked, Array]:
    """What is knocked within one period, of live paths with these `moments`; and the sources.

    A source is a term of Cauchy's integral over a barrier's own contour: weight · factor · alive.
    """
    sides, count = np.array(levels.sides), alive.shape[-1]
    weights, kernel = (run.path.weights * run.path.fade)[sides], run.kernel[sides]
    sources = weights[:, None] * factors.at_nodes[sides]
    opposite = factors.at_nodes[1 - sides]
    if alive.shape[1] == 1:
        sources *= alive
        if len(sides) == 2:
            spans = weights * exp(run.path.nodes * (levels.logs[::-1] - levels.logs))
            sources = coupled(sources, jnp.where(levels.live.all(), spans, 0), factors, kernel)
        sums = through(sources, kernel)
        beyond, at_poles = (
            product(line.weights, sums[..., :count] * opposite)[:, :, None],
            sums[:, None, :, count:],
        )
    else:
        # Inverting in time first leaves one product of a matrix and a vector for each option.
        kernel = lax.complex(*jnp.split(kernel, 2, -1))
        weighted = split((line.weights.T[..., None] * opposite[:, :, None]).reshape(*opposite.shape[:2], -1))
        inverted = through(sources.swapaxes(1, 2), weighted) * jnp.tile(kernel[..., :count], 2)
        beyond = through(alive, split(inverted)).reshape(*alive.shape[:2], 2, count).swapaxes(1, 2)
        at_poles = jnp.einsum(
            "bon,bqnp->boqp", alive, sources[..., None] * kernel[:, None, :, count:], precision="highest"
        )
    at_poles *= factors.at_poles[1 - sides, None] * jnp.exp(levels.logs[..., None, None] * POLES)

    # At a pole behind a contour, the integral is minus the survivors' moment, whatever took the rest.
    behind = (BEHIND[sides, None] & levels.live[..., None])[:, :, None]
    by_survivors = jnp.where(behind, at_poles + moments * reciprocal(factors.pole_gaps), 0).sum(0)
    transforms = jnp.where(behind.any(0), by_survivors, at_poles.sum(0))
    early = transforms[..., :1] * (line.points * reciprocal(line.points - rate))[:, None]
    values = jnp.einsum(
        "rq,oqp->rop", line.weights, jnp.concatenate([transforms, early], -1), precision="highest"
    )
    return Knocked(values[..., :2], values[..., 2], beyond.transpose(1, 2, 0, 3)), sources


def _survivors(run: Run, sides: np.ndarray, line: Line, factors: Factors, sources: Array) -> Array:
    """`alive` after the period: minus the other factor times Cauchy's integral from behind the contour.

    Every other node gives the principal value at the ones between, and half the residue does the rest.
    """
    nodes, index = run.path.nodes[sides], jnp.arange(sources.shape[-1])
    between = (index[:, None] - index) % 2 == 1
    apart = jnp.where(between, nodes[..., None] - nodes[:, None], 1) * (1 - 2 * sides)[:, None, None]
    principal = through(sources, split(jnp.where(between, 2 * reciprocal(apart), 0)))
    behind = principal - sources * reciprocal(2 * run.path.weights[sides, None])
    return _whole(-product(line.weights[0], behind * reciprocal(factors.at_nodes * factors.gaps)[sides]))


def _whole(half: Array) -> Array:
    """An inverse in time at each node, from the sum over the upper half of the line.

    The lower half gives the conjugate of the sum at the conjugate node.
    """
    return (half + half[..., ::-1].conj()) / 2
