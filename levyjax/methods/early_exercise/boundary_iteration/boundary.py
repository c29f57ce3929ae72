"""Exercise boundaries by Newton's method, with implicit derivatives."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.promotion import custom_jvp
from levyjax.methods.early_exercise.boundary_iteration.equation import contract, pasting
from levyjax.methods.early_exercise.boundary_iteration.nodes import nodes
from levyjax.methods.early_exercise.boundary_iteration.put import (
    Put,
    Sides,
    final_depth_and_horizon,
    sides_of,
)
from levyjax.numerics.elimination import solve_unpivoted

# Newton's method squares the error, so a relative step of this size leaves about 1e-7.
_LAST_STEP = 1e-3
_MOST_STEPS = 24
# Steps that are still this large at the end are not rounding noise, even in 32 bits.
_FAILED_STEP = 0.05
# Near expiry, the depth in deviations of a boundary that starts from log(r/q) (Evans et al., 2002).
_EARLY_DEPTH = 0.6388


class Boundary(NamedTuple):
    """Boundaries from expiry back to a horizon, before which they stand still or have met."""

    depth: Array
    """[node, side, option]. NaN if Newton's method has failed."""
    horizon: Array
    """As a fraction of the maturity. It only places the nodes, and has no derivative."""
    correction: Array
    """`depth` over its first guess, from which a solve at a nearby volatility can start."""


def _first_guess(sides: Sides, final: Array, count: int) -> Array:
    """The depth near expiry to leading order, bent to approach the `final` one."""
    roots, (vol, rate, dividend) = nodes(count).roots[:, None, None], sides.put
    deviation = vol * roots
    # The Gaussian tail beyond a boundary that starts from the strike balances the carry.
    carry = roots**2 * (2 * math.sqrt(math.tau) * jnp.maximum(rate - dividend, 0) / deviation)
    carry += roots**2 * (4 * math.sqrt(math.pi) * jnp.abs(rate))
    from_strike = deviation * jnp.sqrt(2 * jnp.log(1.8 + 1 / carry)) + sides.start
    depth = jnp.maximum(_EARLY_DEPTH * deviation, jnp.where(sides.sign > 0, from_strike, 0))
    return final * jnp.tanh(depth / final)


def _towards_meeting(depth: Array, horizon: Array, width: Array, meets: Array) -> tuple[Array, Array]:
    """The depths and the horizon moved towards the time at which two boundaries have covered `width`."""
    covered = depth[-1].sum(0)
    power = jnp.clip(contract("j,jso->o", nodes(len(depth)).end_slope, depth) / covered, 0.2, 1.5)
    stretch = jnp.clip((width / covered) ** (1 / power), 0.5, 2)
    stretch = jnp.where(meets, jnp.minimum(stretch, lax.rsqrt(horizon)), 1)
    return depth * stretch**power, jnp.minimum(horizon * stretch**2, 1)


@functools.partial(custom_jvp, nondiff_argnums=(2,))
def solve(put: Put, correction: Array, side_count: int) -> Boundary:
    """The boundaries of a flat array of solvable puts. `correction` is 1, or that of an earlier solve."""
    sides = sides_of(put, side_count)
    final, horizon = final_depth_and_horizon(sides)
    width, meets = -sides.start[-1], put.is_two_sided & (put.perpetual()[2] <= 0)
    if side_count == 2:
        # The upper equation has no solution soon after the meeting, so that is approached from below.
        horizon = jnp.where(meets, jnp.minimum((width / (5 * put.vol)) ** 2, 1), horizon)
    guess = _first_guess(sides_of(put.until(horizon), side_count), final, len(correction))
    roots = nodes(len(correction)).roots[:, None, None]

    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        count, depth, before, _ = state
        horizon = before
        if side_count == 2:
            depth, horizon = _towards_meeting(depth, before, width, meets)
            depth = jnp.where(put.is_two_sided, jnp.minimum(depth, 0.98 * width), depth)
        shorter = sides._replace(put=put.until(horizon), interest=sides.interest * horizon)
        residual, jacobian = pasting(shorter, depth)
        step = -solve_unpivoted(jacobian, residual)
        size = (jnp.abs(step) * roots / depth[-1]).max((0, 1))
        size = jnp.maximum(size, jnp.abs(horizon / before - 1))
        return count + 1, depth + jnp.clip(step, -depth / 2, depth), horizon, size

    def unfinished(state: tuple[Array, Array, Array, Array]) -> Array:
        return (state[0] < _MOST_STEPS) & jnp.any(state[3] > _LAST_STEP)

    start = jnp.int32(0), guess * jnp.where(meets, 1, correction), horizon, 1 + 0 * horizon
    _, depth, horizon, last_step = lax.while_loop(unfinished, improve, start)
    depth = jnp.where(last_step > _FAILED_STEP, jnp.nan, depth)
    return Boundary(depth, horizon, depth / guess)


@solve.defjvp
def _solve_jvp(
    side_count: int, primals: tuple[Put, Array], tangents: tuple[Put, Array]
) -> tuple[Boundary, Boundary]:
    put, correction = primals
    boundary = solve(put, correction, side_count)

    def equation(put: Put) -> tuple[Array, Array]:
        return pasting(sides_of(put.until(boundary.horizon), side_count), boundary.depth)

    _, change, jacobian = jax.jvp(equation, (put,), (tangents[0],), has_aux=True)
    still = jax.tree.map(jnp.zeros_like, boundary)
    return boundary, still._replace(depth=-solve_unpivoted(jacobian, change))
