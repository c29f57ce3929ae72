"""Arithmetic Asians, by building the law of the sum of the prices one date at a time."""

from typing import final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import digits, epsilon
from levyjax._core.records import Real
from levyjax._core.sharding import varying_as
from levyjax.contracts.asian import Asian
from levyjax.contracts.base import Contract
from levyjax.markets.market import Market
from levyjax.markets.schedules import count_of, in_use, values_of
from levyjax.methods.base import Estimate
from levyjax.methods.returns.base import ReturnsMethod
from levyjax.methods.returns.lewis import options_on
from levyjax.methods.returns.periods import Periods, cumulant_at, folded
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import Model
from levyjax.models.capabilities import offers
from levyjax.numerics.elementary import exp, log1p
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_grid import GradedGrid, spread
from levyjax.numerics.graded_line import Line, Probe, sharpness

# The tapers end just short of what the nodes resolve, so that a transform and its inverse never alias.
_BAND = 0.45
# The last inversion is wider, so that the narrower taper that judges it is just inside those.
_LAST_BAND = 0.55
# A spike leaks through the tapers at every date. Against references a price took up to 25 times one leak.
_LEAKS = 60.0
# The highest frequency for each node squared. More nodes thus resolve a spike better, and leak less too.
_HIGHEST_PER_SQUARE = 0.05


@final
class AverageRecursion(ReturnsMethod):
    """The default method for an arithmetic `Asian`, under any model with independent increments.

    With the log returns X_i, the prices on the dates sum to S·R_1, where R_i = exp(X_i)·(1 + R_(i+1))
    (Carverhill and Clewlow, 1990). The law of log R is held as masses on a grid that crowds around its
    peak and moves with it. Each date moves the masses to log(1 + R) and convolves them with the return.
    The last transform gives every strike. It is tested against FFT recursions and published tables.

    Args:
        nodes: Frequencies, and points on each side of the peak. The time goes as their square.

    >>> option = lj.Asian(strike=58.237, maturity=5, dates=5)
    >>> print(f"{lj.price(lj.BlackScholes(0.5), option, lj.Market(100, 0.05), lj.AverageRecursion()):.4f}")
    49.3944
    """

    nodes: int = eqx.field(static=True, default=224)
    node_range = (48, 1792)

    def supports(self, model: Model, contract: Contract) -> bool:
        return isinstance(contract, Asian) and not contract.geometric and offers(model, AdditiveModel)

    def solve(self, model: AdditiveModel, contract: Asian, market: Market) -> Estimate:
        periods, count = Periods.of(contract, market), count_of(contract.dates)
        probe = Probe.of(
            lambda s: cumulant_at(model.envelope(), s)(periods), _HIGHEST_PER_SQUARE * self.nodes**2
        )
        # A return moves the share of the fixings that follow it, and smooths the mean as its square.
        shares = jnp.maximum(1 - jnp.arange(len(periods.end), dtype=float) / count, 0)
        probe = probe._replace(sizes=(shares[:, None] ** 2 * probe.sizes).sum(0))
        grid = GradedGrid.of(Line.reaching(probe.reach(), self.nodes), _BAND)
        transform, centre = _law_of_sum(model, periods, count, probe.centre(), grid)

        fixings, past = (
            contract.count_fixings(),
            jnp.sum(values_of(contract.past), where=in_use(contract.past)),
        )
        unit, mean = market.spot / fixings, market.growth(periods.end).sum(where=in_use(contract.dates))
        strike = (contract.strike - past / fixings) / unit
        known = periods.end[-1] <= 0
        price, error = options_on(
            grid.line, transform, centre, mean, strike, contract.call, known, _LAST_BAND
        )
        leak = _LEAKS * jnp.exp(-sharpness(grid.line.middle(_BAND))) + count * epsilon()
        return Estimate(unit * price, unit * (error + jnp.where(strike > 0, leak * mean, 0)))


def _law_of_sum(
    model: AdditiveModel, periods: Periods, count: Real, drifts: Array, grid: GradedGrid
) -> tuple[Array, Array]:
    """E (R/centre)^s on the line, and the centre: the sum if every log return were its drift.

    Masses are held times √(R/centre), which makes both tails fall, however heavy the left one is. What
    lies too far left for the grid is as good as R = 0, and the first point stands for that.
    """
    s, y, widths = grid.line.points, grid.points, grid.widths
    cumulant, is_first = cumulant_at(model, s), np.arange(len(y)) == 0
    held = (jnp.abs(y) < digits()) & ~is_first
    near = jnp.where(held, y, 0)
    untilt, excess = stored(
        (jnp.where(held, jnp.exp(-near / 2), 0), jnp.where(is_first, -1, jnp.expm1(near)))
    )

    def step(state: tuple[Array, Array, Array], date: tuple[Periods, Array]) -> tuple[Array, Array, Array]:
        (tilted, _, centre), (period, drift) = state, date
        masses = tilted * untilt
        masses += is_first * (1 - masses.sum())
        # (1 + R)/(1 + centre) − 1, at each point.
        moved = excess * (centre / (1 + centre))
        tilted = spread(masses * jnp.sqrt(1 + moved), stored(grid.position(log1p(moved + 0j).real)))
        before = grid.transform(tilted)
        after = stored(before * exp(cumulant(period) - drift * s))
        # Only the change goes through the tapers, so their small losses do not add up over the dates.
        return tilted + widths * grid.inverse(after - before), after, (1 + centre) * jnp.exp(drift)

    start = varying_as((jnp.zeros_like(y), jnp.zeros_like(s), jnp.zeros(())), model, periods, drifts)
    _, transform, centre = folded(step, start, (periods, drifts), count, reverse=True)
    return transform, centre
