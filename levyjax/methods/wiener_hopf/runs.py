"""Sets up the two runs of a solve: their lines in time, their contours, and the exponent on these."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.wiener_hopf import bromwich, factors
from levyjax.methods.wiener_hopf.clearance import Domain, clearance
from levyjax.methods.wiener_hopf.continuation import continued
from levyjax.methods.wiener_hopf.contours import Contours, contours
from levyjax.methods.wiener_hopf.periods import periods_of
from levyjax.models.additive import AdditiveModel
from levyjax.numerics.fusion import stored

# After a first period some paths are very near a barrier, so contours resolve at least this distance.
_AMONG_SURVIVORS = 1e-3
# Growth magnifies errors. Over all periods it may be this many times what one period's line in time allows.
_MOST_GROWTH = 2
# No contour reaches far enough to resolve a distance below `epsilon` to this power, 4e-10 in 64 bits.
REACH = 0.6


class Sizes(NamedTuple):
    """The number of nodes on each contour, and of terms in the inversion in time."""

    nodes: int
    terms: int


class Period(NamedTuple):
    """One period's numbers, or all periods' along a leading axis."""

    length: Array
    used: Array
    rate: Array
    growth: Array
    top: Array
    """The top of its line in time."""
    kappa: Array
    """κ at `factors.points`."""


class Run(NamedTuple):
    """Everything that one run needs."""

    number: Array
    terms: int
    path: Contours
    kernel: Array
    periods: Period
    variance: Array
    """About the variance of the log price at maturity."""
    certain: Array
    """Whether the path is known today. It then has steps in time, which no transform resolves."""

    def factorised(self, period: Period) -> tuple[bromwich.Line, factors.Factors]:
        """The period's line, and the factors at each of its points."""
        line = bromwich.line(period.top, period.length, period.rate, self.terms, self.number)
        return line, factors.factorise(line.points, period.kappa, self.path, self.kernel)


def in_two_runs(
    value: Callable[[Run], Array],
    model: AdditiveModel,
    market: Market,
    maturity: Array,
    distances: Array,
    sizes: Sizes,
    compounds: bool = False,
) -> Estimate:
    """Combine `value`, which has a row for each row of `Line.weights`, over both runs.

    `distances` are those in log price from the spot to the levels monitored. Only positive ones count.
    `compounds` says that `value` needs the law of knocked paths, whose transform grows in each later period.
    """
    periods = periods_of(model, market, jnp.where(maturity > 0, maturity, 1.0))
    several = len(periods.lengths) > 1
    tops = bromwich.extent(periods.lengths, periods.rates, periods.growths, sizes.terms)
    # The period that may grow least sets the narrowest angle, so all get the same share, however short.
    share = jnp.minimum(_MOST_GROWTH / periods.used.sum(), 1) if compounds else 1
    limits = lax.complex(share * tops.real, tops.imag)
    exponents, domain = continued(periods.exponents, Domain(*model.moment_bounds_at(maturity), model.cone()))

    def cumulants(s: Array) -> Array:
        """κ(s) = log E (S_1/S_0)^s at each period's pace."""
        return stored(exponents(s) + periods.growths.reshape((-1,) + (1,) * s.ndim) * s)

    clear = clearance(lambda s: lax.stop_gradient(cumulants(s)), domain, limits, several)
    nearest = jnp.maximum(jnp.where(distances > 0, distances, 1).min(initial=1), epsilon() ** REACH)
    later = jnp.minimum(nearest, _AMONG_SURVIVORS) if several else nearest
    paths = contours(clear, nearest, later, sizes.nodes, several)
    kappas = cumulants(factors.points(paths.nodes))

    lengths = jnp.where(periods.used, periods.lengths, 0)
    variance = lax.stop_gradient((lengths * (4 * periods.growths - 8 * kappas[:, 0, 0, -1].real)).sum())
    certain = (maturity == 0) | (variance <= 8 * epsilon() * jnp.abs(lengths * periods.growths).sum())

    def one(run: tuple[Array, Contours, Array]) -> Array:
        number, path, kappa = run
        table = Period(
            periods.lengths, periods.used & (maturity > 0), periods.rates, periods.growths, tops, kappa
        )
        return value(
            Run(number, sizes.terms, path, factors.cauchy_kernel(path.nodes), table, variance, certain)
        )

    return bromwich.combined(lax.map(one, (jnp.arange(2), paths, kappas.swapaxes(0, 1))))
