"""The two stepping methods. They differ only in the dynamics that they give the loop."""

import abc
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from levyjax.checks import Rule
from levyjax.contracts.barrier import Barrier
from levyjax.contracts.early_exercise import American, Bermudan
from levyjax.contracts.european import Digital, European
from levyjax.contracts.stepped import SteppedOption as PathDependent
from levyjax.market import Market
from levyjax.methods.base import Estimate, Method
from levyjax.methods.book import by_solve, count_solves
from levyjax.methods.sinh import Sinh
from levyjax.methods.stepping import two_assets
from levyjax.methods.stepping.boundary import find_boundary
from levyjax.methods.stepping.dynamics import Dynamics, Levy, Switching, SwitchingModel
from levyjax.methods.stepping.resolution import Size, default_sizes
from levyjax.methods.stepping.transport import Drifting, DrivenModel, Reverting, RevertingModel
from levyjax.methods.stepping.valuation import per_unit_strike, value
from levyjax.models.levy import LevyModel
from levyjax.models.two_asset import TwoAssetModel
from levyjax.numerics.cells import TERMS

# A point takes about a kilobyte while the step is built and the error estimated.
_LIMITS = {"points": (64, 2**21), "steps": (1, 2**20)}
_CONTRACTS = American | Bermudan | Barrier | European | Digital


class Stepping(Method):
    """What the stepping methods share."""

    points: int | None = eqx.field(default=None, static=True)
    steps: int | None = eqx.field(default=None, static=True)
    preference: ClassVar[int] = 80

    def rules(self) -> Iterator[Rule]:
        for name, (least, most) in _LIMITS.items():
            if (size := getattr(self, name)) is not None:
                whole = hasattr(size, "__index__") and size >= least
                yield Rule(name, size, whole, f"be a whole number >= {least}")
                yield Rule(name, size, size <= most, f"be <= {most} for the grid to fit in memory")

    @abc.abstractmethod
    def dynamics(self, model: Any, contract: PathDependent, market: Market) -> Dynamics:
        """The model's step."""

    def sizes(self, dynamics: Dynamics, contract: PathDependent) -> tuple[Size, ...]:
        """The default sizes, with those that were asked for in their place."""
        defaults = default_sizes(dynamics, contract)
        if cells := self._cells():
            return (Size(cells, self.steps or defaults[0].steps),)
        return tuple(Size(cells, self.steps or steps) for cells, steps in defaults)

    def estimate(self, model: Any, contract: Any, market: Any) -> Estimate:
        if not isinstance(contract, PathDependent):
            return self._at_maturity(model, contract, market)
        if not isinstance(contract, Barrier):
            return self._book(model, contract, market)
        result = self._book(model, contract, market)
        if contract.knock == "in":
            vanilla = self._unbarred(model, contract, market)
            result = Estimate(vanilla.price - result.price, vanilla.error + result.error)
        negative = (result.price < 0) & (contract.rebate >= 0) & (contract.payoff is None)
        return result._replace(price=jnp.where(negative, 0.0, result.price))

    def boundary(self, model: Any, contract: American | Bermudan, market: Market) -> tuple[Array, Array]:
        """Times, and log prices of shape (times, 2, regimes) below and above which exercise pays."""
        size = Size(self._cells() or 4096, self.steps or 256)
        return find_boundary(self.dynamics(model, contract, market), contract, size)

    def _cells(self) -> int | None:
        return self.points and 2 * math.ceil(self.points / (2 * TERMS))

    def _book(self, model: Any, contract: PathDependent, market: Market) -> Estimate:
        def solve(contract: PathDependent, market: Market) -> Estimate:
            dynamics = self.dynamics(model, contract, market)
            scaled = jnp.ndim(contract.strike) and jnp.ndim(market.spot)
            return (per_unit_strike if scaled else value)(dynamics, contract, self.sizes(dynamics, contract))

        if isinstance(contract, Barrier):
            shared = min({"spot"}, {"strike"}, key=lambda names: count_solves(contract, market, names))
        elif contract.payoff is None and self.dynamics(model, contract, market).scale_free:
            shared = {"spot", "strike"}
        else:
            shared = {"spot"}
        return by_solve(solve, contract, market, shared)

    def _at_maturity(self, model: Any, contract: European | Digital, market: Market) -> Estimate:
        payoff = _above if isinstance(contract, Digital) else None
        unbarred = Barrier(contract.strike, contract.maturity, contract.call, dates=1, lower=0, payoff=payoff)
        price, error = self.estimate(model, unbarred, market)
        if isinstance(contract, Digital):
            price = jnp.where(contract.call, price, market.discount(contract.maturity) - price)
        return Estimate(price, error)

    def _unbarred(self, model: Any, contract: Barrier, market: Market) -> Estimate:
        terms = contract.strike, contract.maturity, contract.call
        if contract.payoff is None and Sinh().supports(model, European(*terms)):
            return Sinh().estimate(model, European(*terms), market)
        return self.estimate(model, Barrier(*terms, dates=1, lower=0, payoff=contract.payoff), market)


def _is_stepped(contract: Any) -> bool:
    return isinstance(contract, _CONTRACTS) and not (isinstance(contract, Barrier) and contract.continuous)


def _above(spot: Array, strike: Array) -> Array:
    return spot > strike


class FourierStepping(Stepping):
    """Fourier time-stepping, for Lévy and regime-switching models (Jackson, Jaimungal and Surkov, 2008).

    Between dates the value's transform is multiplied by exp(dt·ψ), which is exact. `points` is the
    number of unknowns in log price, four to a cell. An American is extrapolated from Bermudans with
    up to `steps` dates. Both are chosen for each solve unless they are given.
    Under a `FactorModel` the grid is a plane, with `points` nodes a side.

    It is tested against convolutions on far finer grids, published values and closed forms.

    >>> put, market = lj.American(100, 1, call=False), lj.Market(100, rate=0.1)
    >>> method = lj.FourierStepping(points=2048, steps=256)
    >>> print(f"{lj.price(lj.NIG(15, -5, 0.5), put, market, method):.4f}")
    4.9030
    """

    def supports(self, model: Any, contract: Any) -> bool:
        if isinstance(model, TwoAssetModel):
            return isinstance(contract, American | Bermudan)
        return _is_stepped(contract) and isinstance(model, LevyModel | SwitchingModel)

    def estimate(self, model: Any, contract: Any, market: Any) -> Estimate:
        if isinstance(model, TwoAssetModel):
            return two_assets.estimate(model, contract, market, self.points, self.steps)
        return super().estimate(model, contract, market)

    def dynamics(self, model: Any, contract: PathDependent, market: Market) -> Dynamics:
        return (Levy if isinstance(model, LevyModel) else Switching)(model, market)


class SemiLagrangian(Stepping):
    """Fourier time-stepping along the characteristics of a drift (Ware and Li, 2008).

    Each step convolves with the Lévy process, and reads the result where the drift takes each
    point, by a non-uniform FFT. For `MeanReverting` that is exact. For `LevyDriven` it is of second
    order in time, with about `steps` steps in all. Otherwise it is as `FourierStepping`.

    >>> driver = lj.VarianceGamma(0.20722, 0.50215, -0.22898)
    >>> model = lj.MeanReverting(driver, speed=0.5, level=1369.41 * np.exp(0.4))
    >>> put, market = lj.American(1200, 0.56164, call=False), lj.Market(1369.41, rate=0.0541)
    >>> print(f"{lj.price(model, put, market, lj.SemiLagrangian()):.2f}")
    37.31
    """

    def supports(self, model: Any, contract: Any) -> bool:
        return _is_stepped(contract) and isinstance(model, DrivenModel)

    def dynamics(self, model: Any, contract: PathDependent, market: Market) -> Dynamics:
        if isinstance(model, RevertingModel):
            return Reverting(model, market, short_steps=isinstance(contract, American))
        return Drifting(model, market)
