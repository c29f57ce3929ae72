"""Lookbacks with dates, by building the law of the extreme one date at a time."""

from typing import final

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import Real
from levyjax._core.sharding import varying_as
from levyjax.contracts.base import Contract
from levyjax.contracts.lookback import OnExtreme
from levyjax.markets.market import Market
from levyjax.markets.schedules import count_of
from levyjax.methods.base import Estimate
from levyjax.methods.returns.base import ReturnsMethod
from levyjax.methods.returns.periods import Periods, cumulant_at, folded
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import Model
from levyjax.models.capabilities import offers
from levyjax.numerics.derivatives import within
from levyjax.numerics.elementary import exp, reciprocal
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_line import NARROWER, Line, Probe, sharpness, taper
from levyjax.numerics.half_line import restriction

# The tapers' middle, as a share of what the nodes resolve. From 0.7 to 0.85 the error hardly changes.
_BAND = 0.75
# With this unit the poles at 0 and 1 are as far as they can be from the nodes.
_UNIT = 0.5
# A return that is nearly an atom at zero is smoothed over the inverse of this, once for each date.
_HIGHEST = 1e9
# What each date may add to the mean of the extreme, beyond rounding. Against finer solves it was up to 2e-13.
_DRIFT_PER_DATE = 4.4e-13


@final
class ExtremeRecursion(ReturnsMethod):
    """The default method for a `Lookback` or a `FloatingLookback` with dates.

    With the log returns X_i, the highest log price is max(W_1, 0), where W_i = X_i + max(W_(i+1), 0)
    (Lindley's recursion), and the lowest is the same with minima. In the transform of the tail
    P(W > w), a return is a product and the maximum a Hilbert transform (Feng and Linetsky, 2009). Here
    the frequencies are graded, so that a few hundred serve a day of variance gamma. It works under any
    model with independent increments, and is tested against Spitzer's identity and lattices.

    Args:
        nodes: Frequencies. Each date takes two FFTs of four times as many points.

    >>> option = lj.Lookback(strike=100, maturity=1, dates=1)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100), lj.ExtremeRecursion()):.6f}")
    7.965567
    """

    nodes: int = eqx.field(static=True, default=256)
    node_range = (32, 16384)
    shared_fields = ("strike", "extreme", "spot")

    def supports(self, model: Model, contract: Contract) -> bool:
        return isinstance(contract, OnExtreme) and not contract.continuous and offers(model, AdditiveModel)

    def solve(self, model: AdditiveModel, contract: OnExtreme, market: Market) -> Estimate:
        (periods, repeats), upward = Periods.distinct(model, contract, market), contract.on_maximum
        probe = Probe.of(lambda s: cumulant_at(model.envelope(), s)(periods), _HIGHEST)
        drifts, lasts = probe.centre(), periods.end > periods.start
        # A period's own taper ends by the frequency nodes/(2·drift), so the line need go no further.
        reaches = jnp.minimum(probe.reach(), self.nodes / (16 * abs(drifts)))
        reach = jnp.where(lasts, reaches, 0).max(initial=2)
        line = Line.reaching(reach, self.nodes, _UNIT)
        count = count_of(contract.dates)
        tail, mean = _law_of_extreme(model, periods, count, repeats, drifts, line, upward)

        # With R = exp(W) and k the level over the spot, E min(R, k) gives both E max(R, k) and itself.
        level, spot = contract.level(market.spot), market.spot
        x, steepness = jnp.log(level / spot), sharpness(line.middle(_BAND))
        # Drift alone can carry a spike this far. There many tapers in a row act as one narrower one.
        carried = abs(x) < 2 * repeats * jnp.maximum(jnp.where(upward, drifts, -drifts), 0).sum()
        narrower = NARROWER * jnp.maximum(
            1 - carried * jnp.sqrt(0.8 * jnp.log(1.0 * count) / steepness), 0.25
        )
        value, error = line.invert(tail * reciprocal(1 - line.points), x, _BAND, narrower)
        lesser = within(level * value, 0, jnp.minimum(level, spot * mean))
        extreme = jnp.where(lasts.any(), jnp.where(upward, level + spot * mean - lesser, lesser), level)
        blur = jnp.where(reach < probe.frequencies[-1], 0, 1 / reach)
        leak = count * (jnp.exp(-steepness) + blur + _DRIFT_PER_DATE + 16 * epsilon())
        error = jnp.where(lasts.any(), level * error + leak * spot * mean, 0)
        return Estimate(contract.paid_at(extreme, market.forward(contract.maturity)), error)


def _law_of_extreme(
    model: AdditiveModel,
    periods: Periods,
    count: Real,
    repeats: Real,
    drifts: Array,
    line: Line,
    upward: Array,
) -> tuple[Array, Array]:
    """E exp(sW)/s on the line, which is the transform of W's tail, and E exp(W)."""
    s, middle = line.points, line.middle(_BAND)
    cumulant, restrict = cumulant_at(model, s), restriction(line, middle, upward)
    # For a maximum the tail is 1 to the left of zero, and for a minimum 0 to the right.
    certain, to_lesser = stored((reciprocal(s), line.weights * reciprocal(1 - s)))

    def through(state: tuple[Array, ...], date: tuple[Periods, Array]) -> tuple[Array, ...]:
        period, drift = date
        kept = stored(taper(line.stretch * jnp.sqrt(drift**2 + (2 * middle / line.top) ** 2), middle))
        transform, growth = stored((kept * exp(cumulant(period)), jnp.exp(period.carry)))

        def step(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            tail, mean = state[0] * transform, state[1] * growth
            lesser = (tail * to_lesser).real.sum()
            clipped_mean = jnp.where(upward, 1 + mean - lesser, lesser)
            return upward * certain + restrict(tail), clipped_mean, tail, mean

        following = lax.fori_loop(0, repeats, step, state)
        # A date of today adds nothing: today's price counts anyway.
        lasts = period.end > period.start
        return jax.tree.map(lambda new, old: jnp.where(lasts, new, old), following, state)

    # The transform of the tail and the mean of the exponential: for W cut off at zero, and then for W.
    start: tuple[Array, ...] = varying_as((certain, jnp.ones(())) * 2, model, periods, drifts, upward)
    _, _, tail, mean = folded(through, start, (periods, drifts), count, reverse=True)
    return tail, mean
