"""How many cells and time steps a solve on a line of log prices gets.

Shapes are fixed when a program is compiled, so the cells are one of a few sizes. Each test below compares a
cell's width with a length that the law sets, read from how its characteristic function decays. The limits
were fitted to random models, as the loosest at which they met the default tolerance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real
from levyjax.markets.curves import accrued, forward_rates
from levyjax.markets.dividends import Dividends, is_due
from levyjax.markets.market import Feature
from levyjax.methods.stepping.cell_space import FAR
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.crowding import least_gap
from levyjax.methods.stepping.layout import Layout, LineLaw, barriers, gaps, life
from levyjax.methods.stepping.timeline import Grading
from levyjax.numerics.fusion import stored


class Size(NamedTuple):
    """Cells, and time steps for dynamics that need more than the contract's dates."""

    cells: int
    steps: int = 0


DATED = Size(256), Size(1024), Size(16384)
CONTINUOUS = Size(256), Size(768), Size(8192)
# Room for dividends to take the price towards zero often widens a grid, but seldom to twice its size.
DROPPED = Size(256), Size(448), Size(768), Size(8192)
TRANSPORTED = Size(512), Size(2048)
SPLIT = Size(512, 256), Size(4096, 2048)

# Dates are close at first, or else a spot near the exercise boundary would feel each one and spoil the
# extrapolation. A barrier's error is of lower order, and needs them closer still.
EXERCISE = Grading(parts=np.array([0, 1, 5, 21, 45]) / 45, shares=np.linspace(0, 1, 5))
BARRIER = Grading(parts=np.r_[0, 4.0 ** np.arange(-5, 1)], shares=np.array([0, 2, 4, 6, 10, 18, 32]) / 32)
# The finest solve's dates go up in strides, so that finite differences of prices are smooth.
_LEAST_STEPS, _STRIDE, MOST_STEPS = 256, 128, 1536
# The most interest, or pull of a drift, in one step: between extrapolated dates, and in a Strang split.
_CHANGE_BY_DATE, _CHANGE_BY_SPLIT = 3e-3, 5e-3
# A cell's width times the frequency at which the characteristic function at maturity has fallen to 1/e.
_PEAK_LIMIT = 0.35
# Width squared over variance, times the interest, where the value meets the payoff in a kink.
_KINK_LIMIT = 5e-4
# Width times the rate at which the value falls off beside an exercise boundary, under a strong drift.
_STEEP_LIMIT = 0.2
# The mean square that cubics may miss of a jump and of a kink, once a step has smoothed them.
_JUMP_LIMIT, _KINK_SQUARE_LIMIT = 1e-6, 3e-9
# Those limits are this much looser for prices whose tolerance is 1e-4 or so.
_LOOSER = 100.0
# What cubics miss mostly cancels in a price. The limits are this much tighter where it does not: where a
# jump strays from the edges of cells, or the step from today is too short to average over a cell.
_TIGHTER = 1e-5
# Exercise before a dividend of this share of the price's deviation needs the kink's limit as it stands.
_PLAIN_DIVIDEND = 0.1
# The fewest cells between two barriers, from the spot to a continuous one, and for a payoff of any shape.
_CELLS_IN_CORRIDOR, _CELLS_TO_BARRIER, _CELLS_FOR_ANY_PAYOFF = 8, 4, 512
# Between two kinks or jumps of a payoff: one cell, which the layout may round up.
_CELLS_BETWEEN_KINKS = 1.1
# The order of a barrier's error is read again at steps this much shorter, where a diffusion may take over.
_MUCH_FINER = 16
_LEAST_DEVIATION = 1e-6
_FREQUENCIES = np.geomspace(0.1, 1e7, 97)


class Probe(NamedTuple):
    """As the fields of `Scheme`."""

    enough: Array
    unsure: Array
    steps: Array
    orders: Sequence[Real]
    check_orders: Sequence[Real]


def probe(sizes: tuple[Size, ...], law: LineLaw, claim: Claim, layout: Layout, x: Array) -> Probe:
    """Which sizes should do, and how to treat a claim that is monitored continuously."""
    schedule, maturity, cash = claim.schedule, life(claim), law.market.cash
    frequencies = jnp.asarray(_FREQUENCIES.copy())  # JAX remembers the precision at which it met an array.
    cells, splits = np.array(sizes, dtype=float).T
    width, u = (layout.high - layout.low) / cells, np.r_[0.0, _FREQUENCIES] - 1j * layout.tilt
    exponents = stored(law.exponents(u, maturity))
    whole = law.memory(maturity) * _decay(exponents)
    deviation = jnp.sqrt(2 * jnp.maximum(whole[0], 0.0)) / _FREQUENCIES[0] + _LEAST_DEVIATION
    resolved = width * jnp.min(jnp.where(whole > 1, frequencies, _FREQUENCIES[-1])) < _PEAK_LIMIT

    change = _interest(law, maturity) + maturity * law.pace(x, maturity)
    least = law.least_exercise_dates if schedule.has_choice else _LEAST_STEPS
    steps = jnp.clip(_STRIDE * jnp.ceil(change / (_CHANGE_BY_DATE * _STRIDE)), least, MOST_STEPS)
    lower, upper = barriers(claim)
    smooth = all(payoff.continuous for payoff in claim.payoffs())
    jumps = (lower > -FAR) | (upper < FAR) | (not smooth)

    def smooths(length: Array, looser: Real) -> Array:
        """Whether the cubics hold what is left of a jump or a kink after a step of this length."""
        local = exponents if law.is_stationary() else stored(law.step_exponents(u, maturity, length))
        left = jnp.exp(-2 * law.memory(length) * _decay(local)) * np.log(_FREQUENCIES[1] / _FREQUENCIES[0])
        power = left / jnp.where(jumps, frequencies * deviation, (frequencies * deviation) ** 3)
        missed = (jnp.minimum(frequencies * width[:, None] / 8, 1.0) ** 8 * power).sum(1)
        return missed < looser * jnp.where(jumps, _JUMP_LIMIT, _KINK_SQUARE_LIMIT)

    roomy = (layout.corridor == 0) | (layout.corridor > _CELLS_IN_CORRIDOR * width)
    # A law with no spread has no peak to resolve.
    unsure = ~resolved[-1] & (deviation > 10 * _LEAST_DEVIATION) | ~roomy[-1]
    orders: Sequence[Real] = ()
    check_orders: Sequence[Real] = ()
    if not schedule.continuous:
        lengths = gaps(claim)
        shortest = jnp.min(jnp.where(lengths > 1e-6 * maturity, lengths, maturity))
        exposed = jumps & (cash is not None or not schedule.steady or not smooth)
        if cash is not None and not cash.escrowed:
            exposed |= ~smooths(_first_ex_date(cash, maturity), law.slack)
        enough = smooths(shortest, law.slack * jnp.where(exposed, _TIGHTER, 1.0)) & roomy
        split_finely = law.exact | (change < _CHANGE_BY_SPLIT * splits)
        enough &= (law.exact | resolved) & split_finely
        unsure |= ~split_finely[-1]
    elif schedule.has_choice:
        # Where drift outruns the small jumps, the value may meet the payoff in a kink.
        phase = exponents[:, -1].imag + _FREQUENCIES[-1] * law.carry(maturity) / maturity
        kinked = (jnp.abs(phase) > (exponents[:, 0] - exponents[:, -1]).real).any()
        enough = resolved & (jnp.where(kinked, (width / deviation) ** 2 * change, 0.0) < _KINK_LIMIT)
        enough &= (smooth | (cells >= _CELLS_FOR_ANY_PAYOFF)) & (law.scale_free | (steps == least))
        if cash is not None:
            # A payoff that grows with the price is taken just before a drop. The larger that is, the sharper
            # is the kink that this leaves, and the less is the option worth.
            largest = jnp.max(
                cash.amounts, where=is_due(cash.times, maturity) & (layout.tilt > 0), initial=0.0
            )
            looser = jnp.minimum((_PLAIN_DIVIDEND * deviation * jnp.exp(x.min()) / largest) ** 3, _LOOSER)
            enough &= smooths(_first_ex_date(cash, maturity), looser)
        waits = all(event.is_choice for event in claim.events()) and schedule.steady and law.scale_free
        waits &= Feature.OWN_FORWARD not in law.model.features
        for event in claim.events():
            waits &= event.pays.rewards_waiting(*map(forward_rates, (law.market.rate, law.market.dividend)))
        # The value falls off at the frequency at which the noise first matches the drift.
        matched = law.scale_free & (whole > frequencies * jnp.abs(law.carry(maturity)))
        enough &= waits | (width * frequencies[matched.argmax()] < _STEEP_LIMIT)
        unsure |= ~waits & (change > _CHANGE_BY_DATE * MOST_STEPS)
        steps, orders = jnp.where(waits, 0, steps), (1.0, 1.5, 2.0)
        if not smooth:
            # A jump or a cap in the payoff acts as a barrier, and only a second solve can tell how it fares.
            steps, unsure = jnp.minimum(2 * steps, MOST_STEPS), jnp.ones((), bool)
            orders = _barrier_orders(_decay(law.fine_exponents(u, maturity)), maturity / steps)[0], *orders
    else:
        distance = jnp.minimum(x - lower, upper - x)
        distance = jnp.min(distance, where=distance > 1e-12, initial=FAR)
        steps = 2 * steps
        enough = resolved & roomy & smooths(maturity / steps, _LOOSER)
        enough &= distance > _CELLS_TO_BARRIER * width
        unsure |= distance < width[-1]
        decay = _decay(law.fine_exponents(u, maturity))
        orders, check_orders = (_barrier_orders(decay, maturity / (n * steps)) for n in (1, _MUCH_FINER))
    enough &= law.is_easy(claim) | (cells > cells[0])
    apart = least_gap(claim, layout) > _CELLS_BETWEEN_KINKS * width
    return Probe(enough & apart, unsure | ~apart[-1], steps, orders, check_orders)


def _first_ex_date(cash: Dividends, maturity: Array) -> Array:
    return jnp.min(cash.times, where=is_due(cash.times, maturity), initial=maturity)


def _decay(exponents: Array) -> Array:
    """How fast each frequency dies out, a year, where it does so most slowly."""
    return (exponents[:, :1] - exponents[:, 1:]).real.min(0)


def _interest(law: LineLaw, maturity: Array) -> Array:
    """The interest and the yield that accrue over the life, whatever their signs."""
    times = maturity * np.linspace(0, 1, 17)
    interest = jnp.diff(accrued(law.market.rate, times))
    return jnp.abs(interest).sum() + law.scale_free * jnp.abs(interest - jnp.diff(law.carry(times))).sum()


def _barrier_orders(decay: Array, length: Array) -> Sequence[Real]:
    """A step overshoots a barrier by about length^(1/Y), where the exponent grows like frequency^Y."""
    place = jnp.clip(jnp.sum(length * decay < 1), 1, len(decay) - 1)
    index = jnp.log(decay[place] / decay[place - 1]) / np.log(_FREQUENCIES[1] / _FREQUENCIES[0])
    leading = 1 / jnp.clip(jnp.nan_to_num(index, nan=2.0), 2 / 3, 2)
    return leading, 1.0, jnp.minimum(leading + 1, 2.0)
