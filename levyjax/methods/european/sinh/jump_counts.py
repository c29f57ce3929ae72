"""Prices as a Poisson mixture over the number of jumps, where those are nearly all of one size.

Such a law is nearly a lattice. Its characteristic function comes back again and again, and grows whichever
way a contour bends. Given how many jumps each source has made, though, their sum is one normal number, and
what is left of the law is as smooth as the rest of the model.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, xlogy

from levyjax._core.branches import only_if
from levyjax._core.precision import digits, epsilon
from levyjax._core.records import Real
from levyjax._core.sharding import varying_as
from levyjax.markets.times import not_after
from levyjax.methods.base import Estimate
from levyjax.models.base import FourierModel, MartingaleModel
from levyjax.models.hints import Hints
from levyjax.models.normal_jumps import NormalJumps, normal_jumps_of

# The terms go in this many blocks of as many each, so that the unused ones are skipped in few steps.
_BLOCKS = 128
# With several sources the terms multiply, so they reach only this share of the working digits.
_SHARE_OF_DIGITS = 0.65
# A source that has not begun still gets its first jump, which the derivatives need.
_LEAST_EXPECTED = 1e-9
# From about this peak of the characteristic function on, a contour's nodes can step over one unnoticed.
# That has cost up to 1e-10 of spot, so a peak at full height adds this much to the error.
_UNSEEN_PEAK, _UNSEEN_ERROR = 8, 1e-8

Pricer = Callable[[FourierModel, Array], Estimate]


class _GivenJumps(MartingaleModel):
    """The model `rest`, plus the sum of `counts` jumps from sources with these deviations."""

    rest: FourierModel
    counts: Array
    stds: Array
    contour_hints = Hints(difficulty=1)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        variance = jnp.sum(self.counts * self.stds**2)
        return self.rest.log_return_characteristic(u, t) - 0.5 * variance * u * (u + 1j)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        return self.rest.moment_bounds_at(t)


class _Mixture(NamedTuple):
    """Sums over the terms so far: of prices and their errors, and of the weights in cash and in shares."""

    price: Array
    error: Array
    cash: Array
    shares: Array


def unseen_error(model: FourierModel, t: Array) -> Array:
    """The error, per unit of the payoff's scale, that a plain sum may have unknown to its estimate."""
    model, t = lax.stop_gradient((model, t[..., None]))
    sources = _sources(model)
    u = _UNSEEN_PEAK * math.tau / (jnp.abs(sources.mean) + epsilon())
    log_height = model.envelope().log_return_characteristic(u + 0j, t).real - (sources.std * u) ** 2 / 2
    return _UNSEEN_ERROR * (jnp.minimum(sources.expected(t), 1) * jnp.exp(log_height)).sum(-1)


def mended(
    plain: Estimate, missed: Array, model: FourierModel, t: Array, pricer: Pricer, ceilings: tuple[Real, Real]
) -> Estimate:
    """The `plain` estimate, bettered by the mixture if any entry has `missed` its tolerance.

    `pricer(model, factor)` prices under another model, with the forward times a factor. The payoff is at
    most ceilings[0] + ceilings[1]·S/forward, which bounds the terms left out.
    """
    sources = _sources(model)
    # Each source multiplies the terms, so broad ones are counted only if there are no others to blame.
    sharpness = 1.0 * sources.narrow(1).any()
    counted = sources.narrow(sharpness) & not_after(sources.start, t.max())

    # A checkpoint keeps the usual case, which skips all this, from carrying its residuals in reverse mode.
    @jax.checkpoint
    def mend(plain: Estimate) -> Estimate:
        expected = jnp.where(counted, sources.expected(t[..., None]), 0)
        table, size = _likely_counts(*lax.stop_gradient((expected, sources.log_growth)), counted, missed)
        rest = cast(Any, model).without_narrow_jumps(sharpness)

        def add_term(total: _Mixture, index: Array) -> _Mixture:
            counts = table[index]
            log_weights = counts * jnp.log(expected + epsilon() ** 4) - expected - gammaln(counts + 1.0)
            log_factors = counts * sources.log_growth - expected * jnp.expm1(sources.log_growth)
            weight = jnp.where(index < size, jnp.exp(log_weights.sum(-1)), 0)
            # Far from an entry's own likely counts the factor could overflow, where the weight is nothing.
            factor = jnp.exp(jnp.clip(log_factors.sum(-1), -4 * digits(), 4 * digits()))
            price, error = pricer(_GivenJumps(rest, counts, sources.std), factor)
            return jax.tree.map(
                jnp.add, total, _Mixture(weight * price, weight * error, weight, weight * factor)
            )

        blank = varying_as(jnp.zeros_like(plain.price), plain)
        total = _repeated(add_term, _Mixture(blank, blank, blank, blank), size)
        error = total.error + jnp.abs(1 - total.cash) * ceilings[0] + jnp.abs(1 - total.shares) * ceilings[1]
        # The mixture's error is a bound, so it can also show that a plain estimate was too hopeful.
        refuted = jnp.abs(plain.price - total.price) > plain.error + error
        better = (~(plain.error <= error) | refuted) & (size > 0)
        return Estimate(jnp.where(better, total.price, plain.price), jnp.where(better, error, plain.error))

    return only_if(missed, mend, plain)


def _sources(model: FourierModel) -> NormalJumps:
    """All of them, along an axis."""
    return NormalJumps(*(jnp.array(field, float) for field in zip(*normal_jumps_of(model), strict=True)))


def _repeated(add: Callable[[_Mixture, Array], _Mixture], start: _Mixture, size: Array) -> _Mixture:
    """`add` for each index below `size`. Unlike a while loop, this can be differentiated in reverse."""

    def looped(body: Callable[[_Mixture, Array], _Mixture], total: _Mixture, indices: Array) -> _Mixture:
        def step(total: _Mixture, index: Array) -> tuple[_Mixture, None]:
            return only_if(index < size, lambda total: body(total, index), total), None

        return lax.scan(jax.checkpoint(step, prevent_cse=False), total, indices)[0]

    within = jnp.arange(_BLOCKS)
    return looped(lambda total, first: looped(add, total, first + within), start, _BLOCKS * within)


def _likely_counts(expected: Array, log_growth: Array, counted: Array, missed: Array) -> tuple[Array, Array]:
    """Rows of counts, one for each source, that hold all the missed entries' weight; and how many there are.

    That is 0 if they would not fit. By Chernoff's bound a count n with mean m has a probability under
    exp(−cost), with cost = n·log(n/m) − n + m. The rows go through all counts whose costs add up to less
    than a budget, like an odometer whose wheels turn up from the mean, and then down.
    """
    in_shares, axes = expected * jnp.exp(log_growth), tuple(range(missed.ndim))
    low = jnp.floor(jnp.where(missed[..., None], jnp.minimum(expected, in_shares), np.inf).min(axes))
    high = jnp.where(missed[..., None], jnp.maximum(expected, in_shares), 0).max(axes)
    high = jnp.where(counted, high + _LEAST_EXPECTED, 0)
    budget, wheels = digits() * jnp.where(counted.sum() > 1, _SHARE_OF_DIGITS, 1), np.arange(len(low))

    def cost(counts: Array) -> Array:
        mean = jnp.clip(counts, low, high)
        return jnp.where(counts < 0, np.inf, xlogy(counts, counts) - xlogy(counts, mean) - counts + mean)

    def turn(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        table, size, counts, _ = state
        left = budget - (lax.cumsum(cost(counts), reverse=True) - cost(counts))
        upwards = (counts >= low) & (cost(counts + 1) <= left)
        turned = jnp.where(upwards, counts + 1, jnp.minimum(counts, low) - 1)
        free = cost(turned) <= left
        wheel = jnp.argmax(free)
        following = jnp.where(wheels < wheel, low, jnp.where(wheels == wheel, turned, counts))
        return table.at[size].set(counts.astype(table.dtype)), size + 1, following, free.any()

    blank = jnp.zeros((_BLOCKS**2, len(low)), jnp.int32)
    start = varying_as((blank, jnp.int32(0), low, missed.any()), low)
    table, size, _, unfinished = lax.while_loop(lambda state: state[3] & (state[1] < len(blank)), turn, start)
    return table, jnp.where(unfinished, 0, size)
