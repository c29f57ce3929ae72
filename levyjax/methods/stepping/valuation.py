"""Prices and errors for one group of options: the scheme, the solves, and what may happen today."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.records import replaced
from levyjax._core.sharding import varying_as
from levyjax.contracts.events import Points, Space
from levyjax.contracts.stepped import on_later_dates
from levyjax.methods.base import Judged
from levyjax.methods.stepping.boundary_layer import BoundaryLayer
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.dynamics import Dynamics, Scheme, Stepper
from levyjax.methods.stepping.line import LineDynamics, LineStepper
from levyjax.methods.stepping.loop import Weights, roll_back, roll_forward, where_due
from levyjax.methods.stepping.timeline import ever_finer, on_dates
from levyjax.numerics.derivatives import held
from levyjax.numerics.richardson import extrapolate

# Where exercise is right, the limit is the payoff plus noise. It counts as that if it is above the payoff by
# less than this share of what the finest solve is below it.
_NOISE_SHARE = 0.05
# The difference between two solves is about the coarser one's error, and may fall short of it.
_SAFETY = 3.0
# Numbers held at once while a strip's payouts are laid on the grid.
_WORKING_SET = 2**18


class Settings(NamedTuple):
    """As the arguments of `FourierStepping`."""

    points: int | None
    steps: int | None
    checked: bool | None
    """None leaves it to the program, which checks where its sizes are in doubt."""


def value(dynamics: Dynamics, claim: Claim, settings: Settings) -> Judged:
    """Price a claim at a vector of spots, or a strip of payouts at one spot.

    The error comes from a second solve at another size, which is run only if it is read or `checked`.
    """
    points, steps, checked = settings
    scheme, spots = dynamics.scheme(claim, steps), Points(*dynamics.spots())
    expired = claim.contract.maturity == 0
    at_expiry = on_later_dates(claim.schedule, spots, varying_as(claim.paid(spots), dynamics, claim))

    def price(finer: float) -> tuple[Array, Array]:
        def at(size: int) -> Array:
            return _held(dynamics, claim, scheme, scheme.stepper(size, finer), finer)

        kept, in_layer = at(points) if points else _first_sufficient(at, scheme, jnp.stack([at_expiry] * 2))
        return _after_today(claim, spots, jnp.where(expired, at_expiry, kept)), in_layer

    result, in_layer = price(1.0)

    @jax.jit  # So that it is traced once for both errors.
    def with_check(error: Array) -> Array:
        return held(jnp.maximum(_SAFETY * jnp.abs(price(scheme.check)[0] - result), error))

    in_layer = varying_as(held(jnp.broadcast_to(in_layer, result.shape)), result)
    compared = with_check(in_layer)
    evident = lean = compared if checked else in_layer
    if checked is None:
        evident = where_due(_is_unsure(dynamics, claim, points, steps), with_check, in_layer)
    return Judged(
        result, *(jnp.where(expired, 0.0, error) for error in (compared + scheme.unseen, evident, lean))
    )


def needs(dynamics: Dynamics, claim: Claim) -> Array:
    """The points of the first size that is enough, the steps, and whether even the last size is in doubt."""
    scheme = dynamics.scheme(claim, None)
    # Only a continuous claim, or a drift that is split, has steps of the method's own.
    size, splits = jnp.array([scheme.sizes, scheme.splits])[:, scheme.first_sufficient()]
    return jnp.stack([size, scheme.steps if claim.schedule.continuous else splits, scheme.unsure]).astype(int)


def _is_unsure(dynamics: Dynamics, claim: Claim, points: int | None, steps: int | None) -> Array:
    least_points, least_steps, unsure = needs(*held((dynamics, claim)))
    return (unsure > 0) | ((points or least_points) < least_points) | ((steps or least_steps) < least_steps)


def per_unit(dynamics: Dynamics, claim: Claim, field: str, settings: Settings) -> Judged:
    """Price a claim at vectors of spots and of the field that it scales with, from one solve."""
    scale, spots = getattr(claim.contract, field), Points(*dynamics.spots())
    price, *errors = value(*in_units(dynamics, claim, field), settings)
    # With a scale of zero the payoff is linear in the price, and is taken when the yield has cost it least.
    market, maturity, schedule = dynamics.market, claim.contract.maturity, claim.schedule
    times = (
        jnp.clip(jnp.append(market.knots(), 0.0), 0, maturity) if schedule.continuous else schedule.times()
    )
    times = jnp.append(times, maturity)
    linear = claim.paid(spots) * jnp.max(market.discount(times) * jnp.exp(dynamics.carry(times)))
    price = _after_today(claim, spots, jnp.where(scale > 0, scale * price, linear))
    return Judged(price, *(scale * error for error in errors))


def in_units(dynamics: Dynamics, claim: Claim, field: str) -> tuple[Dynamics, Claim]:
    """The problem with the spots divided by that field, and 1 in its place."""
    scale = getattr(claim.contract, field)
    ratio = jnp.where(scale > 0, dynamics.market.spot / jnp.where(scale > 0, scale, 1.0), 1.0)
    return replaced(dynamics, market=replaced(dynamics.market, spot=ratio)), claim.one_of_strip(
        {field: jnp.ones(())}
    )


def _held(dynamics: Dynamics, claim: Claim, scheme: Scheme, stepper: Stepper, finer: float) -> Array:
    """The values at the spots if nothing happens today, above their errors in a boundary layer."""
    schedule, layer = claim.schedule, None
    terms = schedule, dynamics.discounting, dynamics.breaks(), dynamics.alike_steps()
    if schedule.continuous:
        grading, steps, levels = scheme.grading, finer * scheme.steps, len(scheme.orders) + 1
        if schedule.has_choice and isinstance(dynamics, LineDynamics) and isinstance(stepper, LineStepper):
            layer = BoundaryLayer(dynamics, claim, stepper)
            grading = layer.graded(grading, steps / 2 ** (levels - 1))
        timeline = ever_finer(*terms, grading, levels, steps, round(finer * scheme.most_steps))
    else:
        timeline = on_dates(*terms, to_today=not stepper.reads_through_step)

    def limit_of(states: Array) -> Array:
        orders = scheme.check_orders if finer != 1 and scheme.check_orders else scheme.orders
        return jnp.where(scheme.steps > 0, extrapolate(states, orders), states[-1])

    def read(states: Array) -> Array:
        if timeline.levels == 1:
            return stepper.read(states[0], timeline.remaining)
        limit, finest = jax.vmap(stepper.read)(jnp.stack([limit_of(states), states[-1]]))
        if not schedule.has_choice:
            return limit
        # That leaves an option that is exercised today exactly the payoff's price, and so its Greeks.
        taken = schedule.on_date(Points(*dynamics.spots()), 0.0)(finest)
        return jnp.where((finest < taken) & (limit - taken < _NOISE_SHARE * (taken - finest)), finest, limit)

    problem, at_maturity = (stepper, dynamics, schedule, timeline), stepper.space(schedule.maturity, 0.0)
    if claim.strip():
        values = _of_strip(
            claim, at_maturity, lambda blank: roll_forward(*problem, blank, lambda s: read(s)[0])
        )
        return jnp.stack([values, jnp.zeros_like(values)])
    states = roll_back(*problem, claim.last_values(at_maturity))[0]
    values, today = read(states), schedule.events(0.0) if layer else ()
    if layer and len(today) == 1 and today[0].pays.smooth:
        return jnp.stack(layer.read(today[0].pays, limit_of(states), states, values))
    return jnp.stack([values, jnp.zeros_like(values)])


def _of_strip(claim: Claim, at_maturity: Space, forwards: Callable[[Array], Weights]) -> Array:
    """The value is affine in the payout, so one pass forwards finds the density of the paths that survive."""

    def paid_by(fields: dict[str, Array]) -> Array:
        return claim.one_of_strip(fields).paid(at_maturity)

    strip = claim.strip()
    blank = jnp.zeros_like(paid_by({name: column[0] for name, column in strip.items()}))
    density, unpaid = forwards(blank)
    at_once = max(_WORKING_SET // blank.size, 1)
    return unpaid + jax.lax.map(lambda fields: (density * paid_by(fields)).sum(), strip, batch_size=at_once)


def _after_today(claim: Claim, spots: Points, kept: Array) -> Array:
    """The price, given the value `kept` if the claim lasts beyond today."""
    schedule = claim.schedule
    today: Any = schedule.watched_today or schedule.continuous or schedule.times()[0] == 0
    return jnp.where(today, schedule.on_date(spots, 0.0)(kept), kept)


def _first_sufficient(solve: Callable[[int], Array], scheme: Scheme, like: Array) -> Array:
    """`solve` at the first size that is enough, or else at the last. All of them are compiled."""
    if len(scheme.sizes) == 1:
        return solve(scheme.sizes[0])
    choice, result = scheme.first_sufficient(), jnp.zeros_like(like)
    for index, size in enumerate(scheme.sizes):
        result = where_due(choice == index, functools.partial(lambda size, _: solve(size), size), result)
    return result
