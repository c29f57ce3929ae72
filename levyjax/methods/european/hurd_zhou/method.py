"""The method: joins the sums into calls and puts of any strike."""

from collections.abc import Iterator

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.branches import only_if
from levyjax._core.precision import epsilon
from levyjax._core.records import replaced
from levyjax._core.rules import Rule
from levyjax._core.sharding import varying_as
from levyjax._core.tracing import is_eager
from levyjax.contracts.base import Contract
from levyjax.contracts.spread import Spread
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method, Plan
from levyjax.methods.bounds import within_bounds
from levyjax.methods.european.hurd_zhou.lattice import Lattice, Legs, smallest_strike
from levyjax.methods.european.hurd_zhou.sums import TILE, near_zero_strike, over_plane
from levyjax.models.base import Model
from levyjax.models.two_asset import TwoAssetModel

_LARGEST_SIZE = 2**16
# The sizes of finer attempts. The last may take seconds a maturity.
_FINER = 2**13, 2**15
# Errors as powers of the precision, which in 64 bits are 1e-8 and 1e-4 of the two spots. From the first on
# a price misses, and from the second it may have no digits. The estimate is far above the error.
_TOLERANCE, _NEGLIGIBLE = 0.5, 0.25


class HurdZhou(Method[TwoAssetModel, Spread, tuple[Market, Market]]):
    """European spreads by the two-dimensional transform of their payoff (Hurd and Zhou, 2010).

        (S₁ − S₂ − K)⁺ = ∫∫ S₁^(1 + b + c)·S₂^(−b)·K^(−c)·Γ(b)·Γ(c)/Γ(2 + b + c) db dc/(2πi)²

    on vertical lines with Re b > 0 and Re c > 0. The sum over b serves every strike of a maturity.
    The residue at c = 0 is the option of strike zero, and a negative strike swaps the assets.

    `size` limits the nodes along each line. Only those that matter are evaluated, so a larger
    one costs time only where it gains accuracy: at maturities of days, or under variance gamma alone.

    >>> model, markets = lj.FactorModel.black_scholes(0.2, 0.1, 0.5), (lj.Market(100), lj.Market(96))
    >>> print(f"{lj.price(model, lj.Spread(0, 1), markets, lj.HurdZhou(size=512)):.6f}")
    8.949708
    """

    size: int = eqx.field(default=2048, static=True)

    def rules(self) -> Iterator[Rule]:
        valid = (
            isinstance(self.size, int | np.integer)
            and 0 < self.size <= _LARGEST_SIZE
            and self.size % TILE == 0
        )
        yield Rule("size", self.size, valid, f"be a multiple of {TILE}, up to {_LARGEST_SIZE}")

    def supports(self, model: Model, contract: Contract) -> bool:
        return isinstance(model, TwoAssetModel) and isinstance(contract, Spread)

    def honours(self, model: TwoAssetModel, contract: Spread) -> Feature:
        return Feature.CURVES | Feature.ESCROW

    def allowed_error(
        self, price: Array, model: TwoAssetModel, contract: Spread, market: tuple[Market, Market]
    ) -> Array:
        return epsilon() ** _TOLERANCE * (market[0].spot + market[1].spot)

    def plan(self, model: TwoAssetModel, contract: Spread, market: tuple[Market, Market]) -> Plan:
        finer = _FINER if is_eager() else _FINER[-1:]
        return Plan(iter([self, *(replaced(self, size=size) for size in finer if size > self.size)]), width=1)

    def estimate(self, model: TwoAssetModel, contract: Spread, market: tuple[Market, Market]) -> Estimate:
        first, second = (asset.forward(contract.maturity) for asset in market)
        t = jnp.where(contract.maturity > 0, contract.maturity, 1.0)
        returns = model.returns()
        gain = first - second - contract.strike
        negative = jnp.broadcast_to(contract.strike < 0, gain.shape)

        def add_side(estimate: Estimate, swapped: Array) -> tuple[Estimate, None]:
            long, short = jnp.where(swapped, second, first), jnp.where(swapped, first, second)
            here = negative == swapped
            strike = jnp.where(here, jnp.where(swapped, -contract.strike, contract.strike), long)

            def fill(estimate: Estimate) -> Estimate:
                calls = self._calls(Legs(returns, t, swapped), jnp.log(short / long), strike / long)
                return jax.tree.map(lambda new, old: jnp.where(here, long * new, old), calls, estimate)

            return only_if(here, fill, estimate), None

        blank = varying_as(Estimate(jnp.zeros(gain.shape), jnp.zeros(gain.shape)), model, gain)
        (price, error), _ = jax.lax.scan(add_side, blank, jnp.array([False, True]))
        # With the assets swapped, what was priced is the put.
        payoff = jnp.where(contract.call, gain, -gain)
        price += jnp.where(contract.call == negative, payoff, 0.0)

        floor = jnp.where(payoff > 0, payoff, 0.0)
        expired = contract.maturity == 0
        scale = first + second + jnp.abs(contract.strike)
        error = jnp.where(expired, 0.0, error) + 4 * epsilon() * scale
        found = Estimate(jnp.where(expired, floor, price), error)
        price, error = within_bounds(found, floor, jnp.inf, epsilon() ** _NEGLIGIBLE * scale)
        discount = market[0].discount(contract.maturity)
        return Estimate(*jnp.broadcast_arrays(discount * price, discount * error))

    def _calls(self, legs: Legs, x: Array, strike: Array) -> Estimate:
        """Calls with strikes of zero or more, per unit of the long asset's forward."""
        lattice = Lattice.of(jax.lax.stop_gradient(legs))
        tiny = strike < smallest_strike()
        k = jnp.log(jnp.where(tiny, 1.0, strike))
        exchange, slope, curvature = near_zero_strike(legs, lattice, x, self.size)
        plane = over_plane(legs, lattice, x, k, self.size)

        # The sum also holds the images at ever smaller strikes, where the price is that straight line.
        exchanges = jnp.where(tiny, 1.0, -1 / jnp.expm1(lattice.c * lattice.period))
        slopes = -strike * jnp.where(tiny, 1.0, -1 / jnp.expm1((lattice.c + 1) * lattice.period))
        price = (
            jnp.where(tiny, 0.0, plane.whole.real)
            + exchanges * exchange.whole.real
            + slopes * slope.whole.real
        )
        bend = strike * jnp.fmin(strike * curvature, 1.0)
        error = jnp.where(tiny, bend, plane.error()) + lattice.aliasing(x, k)
        error += jnp.abs(exchanges) * exchange.error() + jnp.abs(slopes) * slope.error()
        certain = jnp.maximum(-jnp.expm1(x) - strike, 0)
        known = lattice.still | (lattice.locked & (strike == 0))
        return Estimate(jnp.where(known, certain, price), jnp.where(known, 0.0, error))
