"""The method: its sizes, and prices from the integral."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import replaced
from levyjax._core.rules import Rule, is_concrete
from levyjax.contracts.european import Digital, European
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method
from levyjax.methods.bounds import is_random, marked_if_lost, within_bounds
from levyjax.methods.european.carr_madan.method import CarrMadan
from levyjax.methods.european.sinh.inversion import NODES, Settings, invert, representatives_of
from levyjax.methods.european.sinh.jump_counts import mended, unseen_error
from levyjax.methods.european.sinh.law import Law
from levyjax.models.base import FourierModel
from levyjax.models.capabilities import offers
from levyjax.models.normal_jumps import normal_jumps_of

_MOST_NODES = 2**16
# Errors as powers of the precision: in 64 bits 1e-12, 4e-10 and 5e-7 of the payoff's scale. From the first
# on, narrow jumps are counted; from the second an answer is poor; from the third it may have no digits.
_WORTH_MENDING, _POOR, _NEGLIGIBLE = 0.76, 0.6, 0.4
# A refinement has this many times the nodes that an option's own contour has by default.
_FINER, _FINER_IF_COSTLY = 8, 4
# The last resort is a long straight line, which suits any law. It takes a tenth of a second a maturity.
_LONG_LINE, _MOST_LINES = 2**20, 40


class Sinh(Method):
    """The default method for `European` and `Digital`, under any model with a characteristic function.

    With x = log(F/K) and κ(s) = log E exp(s·log(S_T/F)), a call is worth

        exp(−rT) · K/(2πi) · ∫ exp(sx + κ(s)) / (s(s − 1)) ds,

    which the trapezoid rule evaluates on a hyperbola bent to where the integrand decays fastest
    (Boyarchenko and Levendorskii, arXiv:1808.05295). Normal jumps of nearly one size are summed over
    their number instead. It is tested against 70-digit integrals, and Merton's series.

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
    # What the host has decided. By default jumps are counted wherever that is needed.
    _counts_jumps: bool | None = eqx.field(static=True, default=None, kw_only=True, repr=False)
    _representatives: Array | None = eqx.field(default=None, kw_only=True, repr=False)
    preference: ClassVar[int] = 10

    def rules(self) -> Iterator[Rule]:
        if self.nodes is not None:
            holds = isinstance(self.nodes, int) and 0 < self.nodes <= _MOST_NODES and self.nodes % 8 == 0
            yield Rule("nodes", self.nodes, holds, f"be a multiple of 8, from 8 to {_MOST_NODES}")

    def supports(self, model: Any, contract: Any) -> bool:
        return offers(model, FourierModel) and isinstance(contract, European | Digital)

    def honours(self, model: Any, contract: Any) -> Feature:
        return _HONOURED

    def trusted(self, model: Any, contract: Any) -> bool:
        return (
            isinstance(contract, European)
            and self.nodes is None
            and bool(model.contour_hints.reliable(model))
        )

    def first_attempt(self, model: Any) -> Self:
        # Counting is seldom needed and doubles the program, so it is left to the first refinement.
        return replaced(self, _counts_jumps=False) if normal_jumps_of(model) else self

    def settled(self, model: Any, contract: Any, market: Any) -> Self:
        if np.ndim(contract.maturity) != 1 or self.per_strike or not is_concrete(contract.maturity):
            return self
        places = representatives_of(np.asarray(contract.maturity), model.stationary)
        return replaced(self, _representatives=places)

    def allowed_error(self, price: Array, model: Any, contract: Any, market: Any) -> Array:
        uncounted = self._counts_jumps is False and self.nodes is None
        return _allowance(price, _WORTH_MENDING if uncounted else _POOR, _scale(contract, market.spot))

    def refined(self, model: Any, contract: Any, market: Any) -> Method | None:
        if self._counts_jumps is False and self.nodes is None:
            return Sinh(_counts_jumps=True)
        finer = min(
            2 * (_FINER_IF_COSTLY if model.costly else _FINER) * NODES * model.difficulty(), _MOST_NODES
        )
        if (self.nodes or 0) < finer:
            # The jumps have been counted already, if that could help.
            return Sinh(per_strike=True, nodes=finer, _counts_jumps=False)
        affordable = np.size(contract.maturity) <= _MOST_LINES and not model.costly
        return CarrMadan(size=_LONG_LINE) if affordable and isinstance(contract, European) else None

    def estimate(self, model: FourierModel, contract: European | Digital, market: Market) -> Estimate:
        t, strike, call = contract.maturity, contract.strike, contract.call
        forward, discount = model.forward(market, t), market.discount(t)
        scale, digital = _scale(contract, forward), isinstance(contract, Digital)

        def priced(model: FourierModel, factor: Array | float) -> Estimate:
            settings = Settings(self.per_strike, self.nodes, self._representatives)
            return _undiscounted(model, contract, forward * factor, settings)

        result = priced(model, 1.0)
        if normal_jumps_of(model):
            result = result._replace(error=result.error + lax.stop_gradient(scale) * unseen_error(model, t))
            if self._counts_jumps is not False:
                ceilings = (1.0, 0.0) if digital else (strike * ~call, forward * call)
                misses = ~(result.error <= _allowance(result.price, _WORTH_MENDING, scale))
                result = mended(result, misses, model, t, priced, ceilings)
        intrinsic = jnp.maximum(jnp.where(call, forward - strike, strike - forward), 0)
        lower, upper = (0.0, 1.0) if digital else (intrinsic, jnp.where(call, forward, strike))
        negligible = epsilon() ** _NEGLIGIBLE * (scale if digital else forward + strike)
        price, error = within_bounds(result, lower, upper, negligible)
        if not digital:
            live = (t > 0) & (strike > 0) & is_random(model, t)
            price, error = marked_if_lost(Estimate(price, error), intrinsic, upper, live)
        return Estimate(discount * price, discount * (error + 2 * epsilon() * jnp.abs(result.price)))

    def __repr__(self) -> str:
        return f"Sinh(per_strike={self.per_strike}, nodes={self.nodes})"


_HONOURED = Feature.CURVES | Feature.ESCROW | Feature.OWN_FORWARD | Feature.OWN_LAW


def _allowance(price: Array, power: float, scale: Array | float) -> Array:
    return epsilon() ** power * (jnp.abs(price) + scale)


def _scale(contract: European | Digital, price_of_asset: Array) -> Array | float:
    return 1.0 if isinstance(contract, Digital) else price_of_asset


def _undiscounted(
    model: FourierModel, contract: European | Digital, forward: Array, settings: Settings
) -> Estimate:
    t, strike, call = contract.maturity, contract.strike, contract.call
    x = jnp.log(forward / jnp.where(strike > 0, strike, forward))
    digital = isinstance(contract, Digital)
    value, error, crossing = invert(
        Law(model, of_returns=True), (0.0,) if digital else (0.0, 1.0), x, t, settings
    )

    # With no time left or no strike the payoff is known, and lies on the side given by its sign.
    known = (t == 0) | (strike == 0)
    crossing = jnp.where(known, jnp.where(forward > strike, -1.0, 2.0), crossing)
    value = jnp.where(strike == 0, 0, value - lax.stop_gradient(jnp.where(known, value, 0)))
    error = jnp.where(known, 0, error)
    if digital:
        price = jnp.where(call, value + (crossing < 0), (crossing > 0) - value)
    else:
        # Residues at the poles that lie between the contour and the option's own side.
        in_forward = jnp.where(call, 1.0 * (crossing < 1), -1.0 * (crossing > 1))
        in_strike = jnp.where(call, -1.0 * (crossing < 0), 1.0 * (crossing > 0))
        price = strike * value + (in_forward * forward + in_strike * strike)
        error = strike * error + epsilon() * jnp.abs(in_forward) * forward
    return Estimate(price, jnp.broadcast_to(lax.stop_gradient(error), price.shape))
