"""European prices by Fourier inversion along a sinh-shaped contour."""

from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax

from levyjax.checks import Rule
from levyjax.contracts.european import Digital, European
from levyjax.market import Feature, Market
from levyjax.methods.base import Estimate, Method
from levyjax.methods.sinh.inversion import invert
from levyjax.methods.sinh.law import Law
from levyjax.models.base import FourierModel
from levyjax.precision import epsilon


class Sinh(Method):
    """The default method for `European` and `Digital`, under any model with a characteristic function.

    With x = log(F/K) and κ(s) = log E exp(s·log(S_T/F)), a call is worth

        exp(−rT) · K/(2πi) · ∫ exp(sx + κ(s)) / (s(s − 1)) ds,

    which the trapezoid rule evaluates on a hyperbola bent to where the integrand decays fastest
    (Boyarchenko and Levendorskii, arXiv:1808.05295). It is tested against 70-digit integrals.

    Args:
        per_strike: Give each option its own contour, for nine digits however small the price. By
            default the options of a maturity share contours, which adds up to 1e-15 of spot.
        nodes: Nodes on each contour, a multiple of 8. By default the model decides: mostly 128 or 256.

    >>> far = lj.European(strike=400, maturity=1 / 52)
    >>> print(f"{lj.price(lj.BlackScholes(0.5), far, lj.Market(100), lj.Sinh(per_strike=True)):.6e}")
    2.167088e-89
    """

    per_strike: bool = eqx.field(static=True, default=False)
    nodes: int | None = eqx.field(static=True, default=None)
    preference: ClassVar[int] = 10

    def rules(self) -> Iterator[Rule]:
        if self.nodes is not None:
            holds = isinstance(self.nodes, int) and 0 < self.nodes <= 2**16 and self.nodes % 8 == 0
            yield Rule("nodes", self.nodes, holds, "be a multiple of 8, from 8 to 65536")

    def supports(self, model: Any, contract: Any) -> bool:
        return isinstance(model, FourierModel) and isinstance(contract, European | Digital)

    def honours(self, model: Any, contract: Any) -> Feature:
        return Feature.CURVES | Feature.ESCROW

    def estimate(self, model: FourierModel, contract: European | Digital, market: Market) -> Estimate:
        t, strike, call = contract.maturity, contract.strike, contract.call
        forward, discount = model.forward(market, t), market.discount(t)
        x = jnp.log(forward / jnp.where(strike > 0, strike, forward))
        digital = isinstance(contract, Digital)
        poles = (0.0,) if digital else (0.0, 1.0)
        value, error, crossing = invert(Law(model, of_returns=True), poles, x, t, self.per_strike, self.nodes)

        # With no time left or no strike the payoff is known, and lies on the side given by its sign.
        known = (t == 0) | (strike == 0)
        crossing = jnp.where(known, jnp.where(forward > strike, -1.0, 2.0), crossing)
        value = jnp.where(strike == 0, 0, value - lax.stop_gradient(jnp.where(known, value, 0)))
        error = jnp.where(known, 0, error)
        if digital:
            price = _within(jnp.where(call, value + (crossing < 0), (crossing > 0) - value), 0, 1)
        else:
            # Residues at the poles that lie between the contour and the option's own side.
            in_forward = jnp.where(call, 1.0 * (crossing < 1), -1.0 * (crossing > 1))
            in_strike = jnp.where(call, -1.0 * (crossing < 0), 1.0 * (crossing > 0))
            price, error = strike * value + (in_forward * forward + in_strike * strike), strike * error
            intrinsic = jnp.maximum(jnp.where(call, forward - strike, strike - forward), 0)
            price = _within(price, intrinsic, jnp.where(call, forward, strike))
            error += epsilon() * jnp.abs(in_forward) * forward
        return Estimate(discount * price, discount * (error + 2 * epsilon() * price))


def _within(value: Array, lower: Array | float, upper: Array | float) -> Array:
    """The value kept in its no-arbitrage bounds. Only rounding takes it out, so derivatives pass through."""
    fixed = lax.stop_gradient(value)
    return lax.stop_gradient(jnp.clip(value, lower, upper)) + (value - fixed)
