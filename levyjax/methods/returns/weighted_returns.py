"""Options on the exponential of a weighted sum of returns: geometric Asians and forward starts."""

from collections.abc import Callable
from typing import Any, final

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax

from levyjax.contracts.asian import Asian
from levyjax.contracts.base import Contract
from levyjax.contracts.forward_start import ForwardStart
from levyjax.markets.market import Market
from levyjax.markets.schedules import count_of, in_use, values_of
from levyjax.markets.times import not_after
from levyjax.methods.base import Estimate
from levyjax.methods.returns.base import ReturnsMethod
from levyjax.methods.returns.lewis import options_on
from levyjax.methods.returns.periods import Periods, cumulant_at, summed
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import FourierModel, Model
from levyjax.models.capabilities import HasForwardLaw, offers
from levyjax.numerics.elementary import exp
from levyjax.numerics.fusion import stored
from levyjax.numerics.graded_line import Line, Probe

# A spike is resolved to the inverse of this, which bounds the error of a strike that sits right on it.
_HIGHEST = 5e7
# Padded periods in one block of the sum. Each costs the model's exponent at every node, so blocks are small.
_AT_ONCE = 8

Cumulant = Callable[[Any, Array], Array]


@final
class WeightedReturns(ReturnsMethod):
    """The default method for a `ForwardStart` and a geometric `Asian`, each by one Fourier integral.

    A geometric mean's logarithm is Σ w_i·X_i, for the log returns X_i and the share w_i of the fixings
    that each of them moves. So its cumulant function is Σ κ_i(w_i·s) (Fusai and Meucci, 2008). A forward
    start is a European option on one later return, with paths weighted by the price at its start, and
    so works under stochastic volatility too. It is tested against Black's formula and independent integrals.

    Args:
        nodes: Frequencies in the integral.

    >>> option = lj.Asian(strike=100, maturity=1, dates=1, geometric=True)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100), lj.WeightedReturns()):.6f}")
    7.965567
    """

    nodes: int = eqx.field(static=True, default=320)
    node_range = (32, 20480)
    tolerance = 1e-8

    def supports(self, model: Model, contract: Contract) -> bool:
        if isinstance(contract, ForwardStart):
            return offers(model, HasForwardLaw)
        return isinstance(contract, Asian) and bool(contract.geometric) and offers(model, AdditiveModel)

    def solve(self, model: FourierModel, contract: Asian | ForwardStart, market: Market) -> Estimate:
        if isinstance(contract, ForwardStart):
            (start,), end = contract.observed(), contract.maturity
            unit, strike = market.forward(start), contract.strike
            cumulant, known = _later_return(start, end, market), not_after(end, start)
        else:
            past = jnp.log(values_of(contract.past)).sum(where=in_use(contract.past))
            excess = past - count_of(contract.past) * jnp.log(market.spot)
            unit = market.spot * jnp.exp(excess / contract.count_fixings())
            strike, cumulant = contract.strike / unit, _geometric_mean(contract, market)
            known = contract.times()[-1] <= 0

        probe = Probe.of(lambda s: cumulant(model.envelope(), s), _HIGHEST)
        line, centre = Line.reaching(probe.reach(), self.nodes), probe.centre()
        # The mean comes from the same evaluation of the model, which keeps the program small.
        values = stored(cumulant(model, jnp.append(line.points, 1)))
        transform, mean = exp(values[:-1] - centre * line.points), jnp.exp(values[-1].real)
        price, error = options_on(line, transform, jnp.exp(centre), mean, strike, contract.call, known)
        return Estimate(unit * price, unit * error)


def _later_return(start: Array, end: Array, market: Market) -> Cumulant:
    def cumulant(model: Any, s: Array) -> Array:
        u = lax.complex(s.imag, -s.real)
        return model.log_forward_characteristic(u, start, end, in_shares=True) + s * market.carry(end, start)

    return cumulant


def _geometric_mean(contract: Asian, market: Market) -> Cumulant:
    periods, count = Periods.of(contract, market), count_of(contract.dates)
    weights = jnp.maximum(count - jnp.arange(len(periods.end), dtype=float), 0) / contract.count_fixings()

    def cumulant(model: Any, s: Array) -> Array:
        def terms(rows: tuple[Periods, Array]) -> Array:
            some, weight = rows
            return cumulant_at(model, weight[:, None] * s)(some)

        return summed(terms, (periods, weights), count, _AT_ONCE)

    return cumulant
