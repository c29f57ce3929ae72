"""Options on realised variance, from its Laplace transform."""

import math
from collections.abc import Callable
from typing import final

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.contracts.base import Contract
from levyjax.contracts.variance import VarianceOption
from levyjax.markets.market import Market
from levyjax.markets.schedules import count_of
from levyjax.methods.base import Estimate
from levyjax.methods.returns.periods import Periods, cumulant_at, summed
from levyjax.methods.returns.return_moments import ReturnMoments
from levyjax.methods.returns.variance import VarianceMethod, mean_variance, room_around_zero
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import Model
from levyjax.models.capabilities import offers
from levyjax.numerics.derivatives import within
from levyjax.numerics.elementary import exp, expm1, log1p, reciprocal, sqrt
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_line import INVERSION_BAND, Line, Probe, sharpness, taper
from levyjax.numerics.products import product

# In units of the inverse of the strike: the highest frequency, and the highest at which the variance's
# centre is read. Far above the second, the Gaussian average smooths over a spike in a return's law.
_WITH_DATES = 5e5, 300.0
# Quadratic variation may have an atom, and no such limit.
_WITHOUT_DATES = 1e7, 1e5
# With this unit the double pole at 0 is as far as it can be from the nodes.
_UNIT = 0.5
# What the average over each return may lose, beyond rounding.
_LOSS_PER_DATE = 2.2e-13


@final
class SquaredReturns(VarianceMethod):
    """The default method for a `VarianceOption`, under any model with independent increments.

    For a return X with the characteristic function φ, E exp(−λX²) is the mean of φ(√(2λ)·Z) over a standard
    normal Z. The product over the returns is the Laplace transform of the variance, which one integral
    inverts for all strikes. Without dates the transform's logarithm is the same mean of log φ (Keller-Ressel
    and Muhle-Karbe, 2013). It is tested against the noncentral chi-squared law and independent integrals.

    Args:
        nodes: Frequencies of the variance. Each takes twice as many of the return.

    >>> option = lj.VarianceOption(strike=0.03, maturity=1)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100), lj.SquaredReturns()):.6f}")
    0.010000
    """

    nodes: int = eqx.field(static=True, default=384)
    node_range = (32, 1536)
    tolerance = 1e-5

    def supports(self, model: Model, contract: Contract) -> bool:
        return isinstance(contract, VarianceOption) and offers(model, AdditiveModel)

    def solve(self, model: AdditiveModel, contract: VarianceOption, market: Market) -> Estimate:
        mean, mean_error = mean_variance(model, contract, market, ReturnMoments().nodes)
        strike = contract.strike * contract.maturity
        # In this unit no strike exceeds 1, so that the damping exp(strike/2) costs no digits.
        unit = lax.stop_gradient(jnp.maximum(jnp.maximum(strike.max(), mean), epsilon()))
        highest, highest_centre = _WITHOUT_DATES if contract.continuous else _WITH_DATES
        cumulant = _log_laplace(model, contract, market, unit, highest, 2 * self.nodes)
        probe = Probe.of(cumulant, highest)
        line, centre = Line.reaching(probe.reach(), self.nodes, _UNIT), probe.centre(highest_centre)

        s = line.points
        value, error = line.invert(exp(cumulant(s) - centre * s) * reciprocal(s * s), -strike / unit - centre)
        put = jnp.where(strike > 0, within(unit * value, jnp.maximum(strike - mean, 0), strike), 0)
        count = 1 if contract.continuous else count_of(contract.dates)
        leak = jnp.exp(-sharpness(line.middle(INVERSION_BAND))) + count * (_LOSS_PER_DATE + 16 * epsilon())
        error = jnp.where(strike > 0, unit * (error + leak), 0) + contract.call * mean_error
        price = jnp.where(contract.call, put + mean - strike, put)
        return Estimate(price / contract.maturity, error / contract.maturity)


def _log_laplace(
    model: AdditiveModel, contract: VarianceOption, market: Market, unit: Array, highest: float, nodes: int
) -> Callable[[Array], Array]:
    """The function from s to log E exp(−s·V/unit), for the sum V of the squared returns."""
    finest = jnp.minimum(room_around_zero(model, contract.maturity), 1 / jnp.sqrt(unit))
    # The Gaussian of a frequency ω is tapered off by about √(4ω·middle/unit), and a middle is under nodes/4.
    line = Line.reaching(jnp.sqrt(nodes * highest / (8 * unit)), nodes, jnp.maximum(finest, 1e-4))
    xi, cumulant = line.frequencies, cumulant_at(model, 1j * line.frequencies)

    def log_laplace(s: Array) -> Array:
        # The weights of the mean over Z, in terms of ξ = √(2λ)·Z. The real part of φ is all that counts.
        spread = unit * reciprocal(4 * s)
        kept = stored(taper(2 * (xi * line.stretch)[:, None] * abs(spread.imag), line.middle(INVERSION_BAND)))
        density = exp(-(xi**2)[:, None] * spread) * (2 * math.sqrt(math.pi) * sqrt(spread))
        weights = stored(line.weights[:, None] * kept * density)

        def averaged(values: Array) -> Array:
            return lax.complex(*(product(values.real, w) for w in (weights.real, weights.imag)))

        if contract.continuous:
            total = averaged(cumulant(Periods.until(contract.maturity)))[0]
        else:
            periods, repeats = Periods.distinct(model, contract, market)
            total = repeats * summed(
                lambda rows: log1p(averaged(stored(expm1(cumulant(rows))))), periods, count_of(contract.dates)
            )
        # At frequencies too high to count, noise could take the modulus above 1.
        return total - jnp.where(total.real > 0, total.real, 0)

    return log_laplace
