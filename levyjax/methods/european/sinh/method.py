"""The method: its sizes, and prices from the integral."""

import contextlib
from collections.abc import Iterator

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import replaced
from levyjax._core.rules import Rule
from levyjax._core.tracing import is_eager, is_sharded
from levyjax.contracts.base import Contract
from levyjax.contracts.european import Digital, European
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method, Plan, has_settings
from levyjax.methods.bounds import is_random, marked_if_lost, within_bounds
from levyjax.methods.european.carr_madan.method import CarrMadan
from levyjax.methods.european.sinh.inversion import NODES, Settings, invert, representatives_of
from levyjax.methods.european.sinh.jump_counts import mended, unseen_error
from levyjax.methods.european.sinh.law import Law
from levyjax.models.base import FourierModel, Model
from levyjax.models.capabilities import offers
from levyjax.models.normal_jumps import normal_jumps_of

_MOST_NODES = 2**16
# Errors as powers of the precision: in 64 bits 1e-12, 4e-10 and 5e-7 of the payoff's scale. From the first
# on, narrow jumps are counted; from the second a price misses; from the third it may have no digits.
_WORTH_MENDING, _TOLERANCE, _NEGLIGIBLE = 0.76, 0.6, 0.4
# A refinement has this many times the nodes that an option's own contour has by default.
_FINER, _FINER_IF_COSTLY = 8, 4
# The last resort is a long straight line, which suits any law. It takes a tenth of a second a maturity.
_LONG_LINE, _MOST_LINES = 2**20, 40


class Sinh(Method[FourierModel, European | Digital, Market]):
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
    # What `plan` has decided. By default jumps are counted wherever that is needed.
    _counts_jumps: bool | None = eqx.field(static=True, default=None, kw_only=True, repr=False)
    _sorts: bool = eqx.field(static=True, default=False, kw_only=True, repr=False)
    _representatives: Array | None = eqx.field(default=None, kw_only=True, repr=False)

    def rules(self) -> Iterator[Rule]:
        if self.nodes is not None:
            holds = isinstance(self.nodes, int) and 0 < self.nodes <= _MOST_NODES and self.nodes % 8 == 0
            yield Rule("nodes", self.nodes, holds, f"be a multiple of 8, from 8 to {_MOST_NODES}")

    def supports(self, model: Model, contract: Contract) -> bool:
        return offers(model, FourierModel) and isinstance(contract, European | Digital)

    def honours(self, model: FourierModel, contract: European | Digital) -> Feature:
        return _HONOURED

    def allowed_error(
        self, price: Array, model: FourierModel, contract: European | Digital, market: Market
    ) -> Array:
        uncounted = self._counts_jumps is False and self.nodes is None
        return _allowance(price, _WORTH_MENDING if uncounted else _TOLERANCE, _scale(contract, market.spot))

    def plan(self, model: FourierModel, contract: European | Digital, market: Market) -> Plan:
        reliable = False
        with contextlib.suppress(jax.errors.JAXTypeError):  # The hint needs a parameter that is traced.
            reliable = isinstance(contract, European) and bool(model.contour_hints.reliable(model))
        return Plan(
            self._attempts(model, contract, reliable), width=1, reliable=reliable and self.nodes is None
        )

    def _attempts(
        self, model: FourierModel, contract: European | Digital, reliable: bool
    ) -> Iterator[Method]:
        first, maturity = self, contract.maturity
        if isinstance(maturity, jax.Array):
            first = replaced(self, _sorts=not is_sharded(maturity))
        elif maturity.ndim == 1 and not self.per_strike:
            first = replaced(self, _representatives=representatives_of(maturity, model.stationary))
        if is_eager() and normal_jumps_of(model) and not has_settings(self):
            # Counting jumps is seldom needed and doubles the program, so it is left to a second attempt.
            first = replaced(first, _counts_jumps=False)
        yield first
        later = replaced(self, _representatives=None, _sorts=True)
        if first._counts_jumps is False and self.nodes is None:
            yield replaced(later, _counts_jumps=True)
        if reliable and not is_eager():
            return
        nodes = 2 * (_FINER_IF_COSTLY if model.costly else _FINER) * NODES * model.difficulty()
        # The jumps have been counted already, if that could help.
        if (nodes := min(nodes, _MOST_NODES)) > (self.nodes or 0):
            yield replaced(later, per_strike=True, nodes=nodes, _counts_jumps=False)
        affordable = np.size(maturity) <= _MOST_LINES and not model.costly
        # Another method would know nothing of a subclass's own `estimate`.
        if affordable and isinstance(contract, European) and type(self).estimate is Sinh.estimate:
            yield CarrMadan(size=_LONG_LINE)

    def estimate(self, model: FourierModel, contract: European | Digital, market: Market) -> Estimate:
        t, strike, call = contract.maturity, contract.strike, contract.call
        forward, discount = model.forward(market, t), market.discount(t)
        scale, digital = _scale(contract, forward), isinstance(contract, Digital)

        def priced(model: FourierModel, factor: Array | float) -> Estimate:
            settings = Settings(self.per_strike, self.nodes, self._representatives, self._sorts)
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
        found = Estimate(discount * price, discount * (error + 2 * epsilon() * jnp.abs(result.price)))
        if digital:
            return found
        live = (t > 0) & (strike > 0) & is_random(model)
        return marked_if_lost(found, discount * intrinsic, discount * upper, live)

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
