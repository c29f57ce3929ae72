"""The method: its settings, and prices from the transform."""

import functools
from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.chunks import in_chunks
from levyjax._core.precision import epsilon
from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real, replaced
from levyjax._core.rules import Rule, enforce, is_concrete
from levyjax._core.tracing import is_eager
from levyjax.contracts.base import Contract
from levyjax.contracts.european import European
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method, Plan
from levyjax.methods.bounds import within_bounds
from levyjax.methods.european.carr_madan.grid import plan, tolerance
from levyjax.methods.european.carr_madan.settings import Settings
from levyjax.methods.european.carr_madan.transform import calls_on, images
from levyjax.models.base import FourierModel, Model
from levyjax.models.capabilities import offers
from levyjax.numerics import spline

_NODES_AT_ONCE = 2**20
# A price below its floor by more than this power of the precision, a basis point in 64 bits, is NaN.
_NEGLIGIBLE = 0.25
# The share of the spot, or of a higher strike, that the estimate may reach.
_TOLERANCE = 1e-6
# In 32 bits rounding allows no less than this many of its units.
_ROUNDINGS = 1e3
# A refinement has this size. It takes milliseconds for each maturity, so a very long list goes without.
_REFINED_SIZE, _MOST_REFINED_MATURITIES = 2**16, 512


class CarrMadan(Settings, Method[FourierModel, European, Market]):
    """European options by one FFT for each maturity (Carr and Madan, 1999).

    With k = log(strike/forward), φ the characteristic function of log(S/forward) and α the damping,

        call = discount·forward·exp(−αk)/π · Re ∫ exp(−ivk)·φ(v − i(α + 1))/((α + iv)(α + 1 + iv)) dv

    over v > 0. The integral is summed on `size` frequencies `spacing` apart, with "trapezoid" or
    "simpson" `weights`, and a quintic spline joins the resulting strikes. They are 2π/(size·spacing)
    apart in k, unless `strike_spacing` asks for the fractional transform (Chourdakis, 2004).

    What is left unset is chosen from the model's moments, and the known part of the aliasing is taken
    out. Setting both `damping` and `spacing` gives the textbook sum, faults included.

    >>> problem = lj.CGMY(2, 5, 10, 0.5), lj.European(130, 0.5), lj.Market(100, 0.03)
    >>> textbook = lj.CarrMadan(damping=0.75, spacing=0.25, weights="simpson")
    >>> print(f"{lj.price(*problem, lj.CarrMadan()):.4f} {lj.price(*problem, textbook):.4f}")
    3.6628 3.6601
    """

    voids_lost_prices: ClassVar[bool] = False

    def supports(self, model: Model, contract: Contract) -> bool:
        return offers(model, FourierModel) and isinstance(contract, European)

    def honours(self, model: FourierModel, contract: European) -> Feature:
        return Feature.CURVES | Feature.ESCROW | Feature.OWN_FORWARD | Feature.OWN_LAW

    def domain_rules(self, model: FourierModel, contract: European, market: Market) -> Iterator[Rule]:
        if self.damping is None:
            return
        lower, upper = (bound - 1 for bound in model.moment_bounds_at(contract.maturity))
        demand = "keep E S^(1 + damping) finite"
        if is_concrete(lower) and is_concrete(upper):
            demand = f"lie between {np.max(lower):.6g} and {np.min(upper):.6g}, to {demand}"
        yield Rule("damping", self.damping, (lower < self.damping) & (self.damping < upper), demand)

    def allowed_error(self, price: Array, model: FourierModel, contract: European, market: Market) -> Array:
        return max(_TOLERANCE, _ROUNDINGS * epsilon()) * jnp.maximum(market.spot, contract.strike)

    def plan(self, model: FourierModel, contract: European, market: Market) -> Plan:
        affordable = not model.costly and (
            not is_eager() or contract.maturity.size <= _MOST_REFINED_MATURITIES
        )
        finer = [replaced(self, size=_REFINED_SIZE)] if affordable and self.size < _REFINED_SIZE else []
        return Plan(iter([self, *finer]), width=1)

    def strikes(self, model: FourierModel, maturity: Real, market: Market) -> Array:
        """The transform's own `size` strikes along a new last axis. Their prices involve no interpolation.

        >>> method, model, market = lj.CarrMadan(size=256), lj.BlackScholes(0.2), lj.Market(100)
        >>> strikes = method.strikes(model, 1.0, market)
        >>> lj.price(model, lj.European(strikes, 1.0), market, method).shape
        (256,)
        """
        contract = European(1.0, maturity)
        enforce([*model.pricing_rules(), *self.domain_rules(model, contract, market)])
        return _strikes(self, model, contract.maturity, market)

    def estimate(self, model: FourierModel, contract: European, market: Market) -> Estimate:
        forward = model.forward(market, contract.maturity)
        live = (contract.maturity > 0) & (contract.strike > 0)
        t = jnp.where(contract.maturity > 0, contract.maturity, 1.0)
        k = jnp.log(jnp.where(live, contract.strike / forward, 1.0))
        t = jnp.expand_dims(t, range(k.ndim - t.ndim))
        on_grids = functools.partial(self._on_grids, model)
        call, error, covered = in_chunks(on_grids, max(1, _NODES_AT_ONCE // self.size), t, k)
        covered, error = covered & live, jnp.where(live, error, 0.0)

        # Where the grid ends the option is its forward payoff, if the bound says that little is missing.
        gain = forward - contract.strike
        payoff = jnp.where(contract.call, gain, -gain)
        floor = jnp.where(payoff > 0, payoff, 0.0)
        price = jnp.where(covered, forward * call - jnp.where(contract.call, 0.0, gain), floor)
        lost = ~covered & (error > tolerance() ** 0.5 * jnp.maximum(1, jnp.exp(k)))
        rounding = (4 * epsilon() + tolerance() / 10) * (forward + contract.strike)
        error = forward * error + rounding
        if not self.is_textbook:
            # The estimate can be far above the error, so only a broken bound shows that digits are lost.
            negligible = epsilon() ** _NEGLIGIBLE * (forward + contract.strike)
            price, move = within_bounds(Estimate(price, rounding), floor, jnp.inf, negligible)
            error = jnp.maximum(error, move)
        discount = market.discount(contract.maturity) * jnp.where(lost, jnp.nan, 1.0)
        return Estimate(discount * price, discount * error)

    def _on_grids(self, model: FourierModel, t: Array, k: Array) -> tuple[Array, Array, Array]:
        """Calls, errors, and where the grid covers the strike. Elsewhere the error bounds the time value."""
        tails, grid = plan(self, model, t)
        bound = jnp.exp(tails.log_bound(jax.lax.stop_gradient(k)))
        slack = 1e-3 * grid.strike_spacing
        covered = (grid.first - slack <= k) & (k <= grid.last + slack)
        if not self.is_textbook:
            covered &= bound > tolerance()
        k = jnp.where(covered, k, 0.0)
        calls, error = calls_on(self, model, t, grid, k)
        return calls, jnp.where(covered, error + images(tails, grid, k), bound), covered


@compiled
def _strikes(method: CarrMadan, model: FourierModel, t: Array, market: Market) -> Array:
    _, grid = plan(method, model, t)
    count = method.size if method.strike_spacing is None else method.size // 2 * 2 - 2 * spline.REACH
    k = grid.first[..., None] + grid.strike_spacing[..., None] * np.arange(count)
    return model.forward(market, t)[..., None] * jnp.exp(k)
