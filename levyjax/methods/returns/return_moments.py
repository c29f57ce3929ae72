"""Variance swaps, from the moments of the returns."""

from typing import final

import equinox as eqx
import jax.numpy as jnp

from levyjax.contracts.base import Contract
from levyjax.contracts.variance import VarianceSwap
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.returns.variance import VarianceMethod, mean_variance
from levyjax.models.base import FourierModel, Model
from levyjax.models.capabilities import HasForwardLaw, offers


@final
class ReturnMoments(VarianceMethod):
    """The default method for a `VarianceSwap`, under independent increments or stochastic volatility.

    A log return with the cumulant function κ has the mean square κ″(0) + κ′(0)² (Broadie and Jain, 2008).
    Without dates the sum becomes the integral of the rate of variance. It is tested against closed forms
    for Lévy models and for Heston's.

    Args:
        nodes: Points on the half circle from which the derivatives are taken.

    >>> swap, model = lj.VarianceSwap(strike=0.0, maturity=1, dates=1), lj.BlackScholes(0.2)
    >>> print(f"{lj.price(model, swap, lj.Market(100), lj.ReturnMoments()):.6f}")
    0.040400
    """

    nodes: int = eqx.field(static=True, default=16)
    node_range = (4, 256)
    tolerance = 1e-8

    def supports(self, model: Model, contract: Contract) -> bool:
        return isinstance(contract, VarianceSwap) and offers(model, HasForwardLaw)

    def solve(self, model: FourierModel, contract: VarianceSwap, market: Market) -> Estimate:
        mean, error = (
            part / contract.maturity for part in mean_variance(model, contract, market, self.nodes)
        )
        return Estimate(mean - contract.strike, jnp.broadcast_to(error, contract.strike.shape))
