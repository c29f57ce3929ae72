"""The mean of realised variance, from the first two cumulants of the returns."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.rules import Rule
from levyjax.contracts.base import Contract
from levyjax.contracts.variance import OnVariance
from levyjax.markets.market import Market
from levyjax.markets.schedules import count_of
from levyjax.methods.base import Estimate
from levyjax.methods.returns.base import ReturnsMethod
from levyjax.methods.returns.periods import Periods, cumulant_at, summed
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import FourierModel
from levyjax.models.capabilities import HasParts, offers
from levyjax.numerics.quadrature import gauss

# The circle's radius as a share of the distance to the nearest singularity, and the largest distance
# assumed. The rule's error goes as the share to the power of the nodes.
_RADIUS_SHARE, _FARTHEST = 0.25, 2.0
# Gauss nodes in time for the quadratic variation, and fewer to judge its error by.
_TIME_NODES = 32, 24


class VarianceMethod(ReturnsMethod):
    """A method for a contract on realised variance."""

    def domain_rules(self, model: FourierModel, contract: OnVariance, market: Market) -> Iterator[Rule]:
        yield from super().domain_rules(model, contract, market)
        # Derivatives at zero are taken on a circle, which needs room to the left of zero.
        if offers(model, AdditiveModel):
            lower = model.moment_bounds_at(contract.maturity)[0]
            yield Rule("the lower of moment_bounds()", lower, lower < 0, "be < 0 for a contract on variance")

    def notional(self, contract: Contract, market: Market) -> float:
        return 1.0


def room_around_zero(model: FourierModel, maturity: Array) -> Array:
    """How far from s = 0 the cumulant function of every return up to `maturity` is analytic, at least."""
    # Under stochastic volatility a return from midway may have the heaviest tails, but not by much.
    lower, upper = lax.stop_gradient(model.moment_bounds_at(lax.stop_gradient(maturity)))
    return jnp.minimum(jnp.minimum(-lower, upper), _FARTHEST)


def mean_variance(model: FourierModel, contract: OnVariance, market: Market, nodes: int) -> Estimate:
    """E Σ X_i², or the mean quadratic variation. It is not divided by the maturity."""
    if contract.continuous:
        return _mean_variation(model, contract.maturity, nodes)
    periods, repeats = Periods.distinct(model, contract, market)
    circle = _Circle(model, contract.maturity, nodes)

    def squares(rows: Periods) -> Array:
        mean, variance, error = circle.cumulants(rows._replace(carry=0 * rows.carry))
        return jnp.stack([variance + (mean + rows.carry) ** 2, error], -1)

    return Estimate(*(repeats * summed(squares, periods, count_of(contract.dates))))


def _mean_variation(model: Any, maturity: Array, nodes: int) -> Estimate:
    if offers(model, AdditiveModel):
        # Independent returns' variances add, and their squared means vanish in the limit.
        _, variance, error = _Circle(model, maturity, nodes).cumulants(Periods.until(maturity))
        return Estimate(variance[0], error[0])
    if offers(model, HasParts):
        return jax.tree.map(
            lambda *parts: sum(parts), *(_mean_variation(p, maturity, nodes) for p in model.parts())
        )

    # The rate of variation at a time is the slope of a later return's variance in its length. Mean reversion
    # makes it change fastest at first, so the nodes are those of the square root of time.
    roots, weights = np.concatenate([gauss(n) for n in _TIME_NODES], -1)
    start, circle = maturity * roots**2, _Circle(model, maturity, nodes)
    _, (_, rate, _) = jax.jvp(
        lambda end: circle.cumulants(Periods(start, end, 0 * start)), (start,), (jnp.ones_like(start),)
    )
    fine, coarse = (part.sum() for part in jnp.split(2 * maturity * weights * roots * rate, _TIME_NODES[:1]))
    return Estimate(fine, abs(fine - coarse) + 16 * epsilon() * abs(fine) / circle.radius)


class _Circle:
    """Derivatives at zero by Cauchy's formula, which compiles the model once, unlike autodiff."""

    def __init__(self, model: FourierModel, maturity: Array, nodes: int) -> None:
        self.radius = _RADIUS_SHARE * room_around_zero(model, maturity)
        # The upper half will do, as the lower is its conjugate.
        self.turns = np.exp(1j * np.pi * (np.arange(nodes) + 0.5) / nodes)
        self.cumulant = cumulant_at(model, self.radius * self.turns)

    def cumulants(self, periods: Periods) -> tuple[Array, Array, Array]:
        """The mean and the variance of each return, and the error of the second."""
        values, highest = self.cumulant(periods), 2 * len(self.turns) - 1
        first, second, last = ((values * self.turns**-order).real.mean(-1) for order in (1, 2, highest))
        # What the rule mistakes for the second Taylor coefficient is smaller than the last that it resolves.
        error = abs(last) + 16 * epsilon() * (abs(values.real) + abs(values.imag)).mean(-1)
        return first / self.radius, 2 * second / self.radius**2, lax.stop_gradient(2 * error / self.radius**2)
