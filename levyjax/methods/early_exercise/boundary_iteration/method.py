"""The method that `price` sees."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.rules import Rule, whole_number
from levyjax._core.tracing import is_eager
from levyjax.contracts.base import Contract
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate, Method, Plan
from levyjax.methods.early_exercise.boundary_iteration.options import (
    NODES,
    as_puts,
    by_pieces,
    may_be_two_sided,
    prices,
)
from levyjax.methods.early_exercise.boundary_iteration.value import levels
from levyjax.models.base import Model
from levyjax.models.capabilities import Brownian, offers

_REPORTED_TIMES = 128
_MOST_NODES = 24
# The share of what exercise yields that the estimate may reach. It is five to fifty times the error.
_TOLERANCE = 5e-6
# In 32 bits rounding allows no less than this many of its units.
_ROUNDINGS = 1e3


@final
class BoundaryIteration(Method[Brownian, American, Market]):
    """The default method for `American` calls and puts under `BlackScholes`, in a flat market.

    A put is worth the European's price plus what exercise earns below the boundary B (Kim, 1990):

        ∫ [r·K·exp(−rt)·Φ(−d₋) − q·S·exp(−qt)·Φ(−d₊)] dt,   d± = d±(S/B(t), t).

    B is a polynomial in the root of the time left (Andersen, Lake and Offengenden, 2016), found by
    Newton's method from the condition that delta is −1 on it. Negative rates may give two boundaries.
    It is tested against QuantLib's `highPrecisionScheme`, binomial trees and the perpetual put.

    Args:
        nodes: Times at which the boundary is solved for, from 8 to 24.
        two_sided: Whether to allow for two boundaries. By default the rates decide. Where they are
            traced, `False` halves the time to compile, and refuses options that have two.

    >>> put = lj.American(strike=100, maturity=1, call=False)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), put, lj.Market(100, 0.1), lj.BoundaryIteration()):.5f}")
    4.81628
    """

    voids_lost_prices: ClassVar[bool] = False

    nodes: int = eqx.field(static=True, default=NODES)
    two_sided: bool | None = eqx.field(static=True, default=None)

    def rules(self) -> Iterator[Rule]:
        yield whole_number("nodes", self.nodes, 8, _MOST_NODES)
        yield Rule(
            "two_sided", self.two_sided, self.two_sided in (None, False, True), "be True, False or None"
        )

    def supports(self, model: Model, contract: Contract) -> bool:
        return offers(model, Brownian) and isinstance(contract, American) and contract.payoff is None

    def domain_rules(self, model: Brownian, contract: American, market: Market) -> Iterator[Rule]:
        if self.two_sided is False:
            apart = (market.rate != market.dividend) & ((market.rate < market.dividend) == contract.call)
            two = (market.rate < 0) & (market.dividend < 0) & apart
            yield Rule("rate", market.rate, ~two, "not give two exercise boundaries when two_sided=False")

    def allowed_error(self, price: Array, model: Brownian, contract: American, market: Market) -> Array:
        received = jnp.where(contract.call, market.spot, contract.strike)
        return max(_TOLERANCE, _ROUNDINGS * epsilon()) * jnp.maximum(received, price)

    def plan(self, model: Brownian, contract: American, market: Market) -> Plan:
        two_sided = may_be_two_sided(market) if self.two_sided is None else self.two_sided
        # Allowing for two boundaries serves every option with one program. An eager call may run the finer
        # attempt beside options that it was not sized for.
        finer = BoundaryIteration(_MOST_NODES, is_eager() or two_sided is not False)
        return Plan(iter([dataclasses.replace(self, two_sided=two_sided), finer]))

    def estimate(self, model: Brownian, contract: American, market: Market) -> Estimate:
        def piece(options: Any, vol: Array, side_count: int) -> Estimate:
            return prices(options, vol, side_count, self.nodes)

        return by_pieces(piece, as_puts(contract, market), model.volatility(), self.two_sided)

    def boundary(self, model: Brownian, contract: American, market: Market) -> tuple[Array, Array]:
        """For one option: times from today, and the spots to fall below and to rise above, or NaN."""
        elapsed = np.arange(_REPORTED_TIMES) / _REPORTED_TIMES
        put = as_puts(contract, market).put(model.volatility())
        as_put = levels(put, 1 - elapsed, self.nodes, 1 if self.two_sided is False else 2)
        spots = contract.strike * jnp.exp(jnp.where(contract.call, -as_put[:, ::-1], as_put))
        return contract.maturity * elapsed, spots[..., None]
