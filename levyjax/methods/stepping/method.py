"""The two stepping methods. They differ only in the dynamics that they give the loop."""

import abc
import functools
from collections.abc import Collection, Iterator, Mapping
from typing import Any, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.programs.compiled import compiled_quickly
from levyjax._core.records import replaced
from levyjax._core.rules import Rule
from levyjax._core.tracing import is_eager
from levyjax.contracts.base import Contract
from levyjax.contracts.european import Terminal
from levyjax.contracts.stepped import Stepped
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Judged, Markets, Method, Plan
from levyjax.methods.book import by_solve, count_solves
from levyjax.methods.stepping.boundary import find_boundary
from levyjax.methods.stepping.claims import claim_of
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.increments import Additive, Regimes
from levyjax.methods.stepping.knock_in import paid_regardless
from levyjax.methods.stepping.sizing import largest_needed
from levyjax.methods.stepping.transport import Drift, Reversion
from levyjax.methods.stepping.two_assets import TWO_ASSET_SIZES, TwoAssets
from levyjax.methods.stepping.valuation import Settings, in_units, needs, per_unit, value
from levyjax.methods.stepping.variance import Variance
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import Model
from levyjax.models.capabilities import Driven, HasVarianceFactor, Reverting, Switching, offers
from levyjax.models.two_asset import TwoAssetModel

# A point takes about a kilobyte while the step is built and the error estimated.
_LIMITS = {"points": (64, 2**21), "steps": (1, 2**20)}
# The tolerance is absolute for prices below this share of what is at stake.
_SMALL_PRICE = 1e-3
# In 32 bits the steps leave up to this many units of rounding.
_ROUNDINGS = 300
# Refinement stops at this many points times steps, where a solve and its check take some ten seconds.
_MOST_WORK = 2**25
# So many options take about as long as a solve: with dates, and without.
_WIDTHS = 32, 256


class Stepping(Method[Model, Contract, Markets]):
    """What the stepping methods share."""

    points: int | None = eqx.field(default=None, static=True)
    steps: int | None = eqx.field(default=None, static=True)
    checked: bool = eqx.field(default=False, static=True, kw_only=True)
    # Whether the host has decided on the check. If not, the program does.
    _sized: bool = eqx.field(default=False, static=True, kw_only=True, repr=False)

    @abc.abstractmethod
    def dynamics(self) -> Mapping[type, type[Dynamics]]:
        """The dynamics for each capability of a model. The first that it offers is taken."""

    def rules(self) -> Iterator[Rule]:
        for name, (least, most) in _LIMITS.items():
            if (size := getattr(self, name)) is not None:
                whole = hasattr(size, "__index__") and size >= least
                yield Rule(name, size, whole, f"be a whole number >= {least}")
                yield Rule(name, size, size <= most, f"be <= {most} for the grid to fit in memory")

    def supports(self, model: Model, contract: Contract) -> bool:
        kind = self._dynamics_for(model)
        return (
            kind is not None and isinstance(contract, Stepped | Terminal) and kind.takes(claim_of(contract))
        )

    def is_default(self, model: Model, contract: Contract) -> bool:
        return self._kind(model).suits(claim_of(contract))

    def honours(self, model: Model, contract: Contract) -> Feature:
        return self._kind(model).honoured

    def domain_rules(self, model: Model, contract: Contract, market: Markets) -> Iterator[Rule]:
        return self._kind(model)(model, market).rules(contract.maturity)

    def _shared(self, model: Model, contract: Contract, market: Markets) -> Collection[str]:
        if not isinstance(market, Market):
            return ()
        if field := self._scale_field(model, contract, market):
            return "spot", field
        by_spot = count_solves(contract, market, ("spot",))
        strip = claim_of(contract).payout_fields() if by_spot > 1 else ()
        return strip if strip and count_solves(contract, market, strip) < by_spot else ("spot",)

    def estimate(self, model: Model, contract: Contract, market: Markets) -> Estimate:
        return Estimate(*self.judged(model, contract, market)[:2])

    def judged(self, model: Model, contract: Contract, market: Markets) -> Judged:
        checked = self.checked or not self.is_default(model, contract)
        settings = Settings(self.points, self.steps, checked or (False if self._sized else None))

        def solve(contract: Contract, market: Markets) -> Judged:
            dynamics, claim = self._kind(model)(model, market), claim_of(contract)
            if field := self._scale_field(model, contract, market):
                result = per_unit(dynamics, claim, field, settings)
            else:
                result = value(dynamics, claim, settings)
            if isinstance(contract, Stepped) and contract.after_knock() is not None:
                result = jax.tree.map(jnp.add, result, paid_regardless(dynamics, contract, settings))
            return result._replace(
                price=jnp.where(_never_negative(contract) & (result.price < 0), 0.0, result.price)
            )

        return by_solve(solve, contract, market, self._shared(model, contract, market))

    def allowed_error(self, price: Array, model: Model, contract: Contract, market: Markets) -> Array:
        relative = self._kind(model).tolerances[claim_of(contract).schedule.continuous]
        absolute = max(relative * _SMALL_PRICE, _ROUNDINGS * epsilon())
        return relative * jnp.abs(price) + absolute * _stake(contract, market)

    def plan(self, model: Model, contract: Contract, market: Markets) -> Plan:
        attempts = self._sized_attempts(model, contract, market) if is_eager() else iter([self])
        width = _WIDTHS[claim_of(contract).schedule.continuous]
        return Plan(attempts, self._shared(model, contract, market), width)

    def _sized_attempts(self, model: Model, contract: Contract, market: Markets) -> Iterator[Method]:
        if self.points and self.checked:
            yield self
            return
        points, steps, unsure = self._needed(model, contract, market)
        too_small = (self.points or points) < points or (self.steps or steps) < steps
        checked = self.checked or bool(unsure) or too_small
        yield (first := replaced(self, points=self.points or points, checked=checked, _sized=True))
        factor, most = self._kind(model).refinement
        while (points := factor * points) <= most and points * (steps := 2 * steps) <= _MOST_WORK:
            yield replaced(first, points=points, steps=steps or None)

    def _needed(self, model: Model, contract: Contract, market: Markets) -> list[int]:
        """The points and steps that the defaults would take, and whether even those are in doubt."""
        if not isinstance(market, Market):
            return list(TWO_ASSET_SIZES)
        needed = functools.partial(_size_needed, type(self)(), model)
        return largest_needed(needed, contract, market, self._shared(model, contract, market)).tolist()

    def boundary(self, model: Model, contract: Stepped, market: Market) -> tuple[Array, Array]:
        """Times, and prices of shape (times, 2, regimes) below and above which exercise pays."""
        dynamics: Any = self._kind(model)(model, market)
        return find_boundary(dynamics, claim_of(contract), self.points, self.steps)

    def _dynamics_for(self, model: Model) -> type[Dynamics] | None:
        return next((kind for capability, kind in self.dynamics().items() if offers(model, capability)), None)

    def _kind(self, model: Model) -> type[Dynamics]:
        kind = self._dynamics_for(model)
        assert kind is not None, "only asked of a model that the method supports"
        return kind

    def _scale_field(self, model: Model, contract: Contract, market: Markets) -> str | None:
        if not (isinstance(contract, Stepped) and isinstance(market, Market)):
            return None
        return contract.scale_field() if self._kind(model).scale_free and market.cash is None else None


@compiled_quickly
def _size_needed(method: Stepping, model: Model, contract: Contract, market: Market) -> Array:
    problem = method._kind(model)(model, market), claim_of(contract)
    field = method._scale_field(model, contract, market)
    return needs(*(in_units(*problem, field) if field else problem))


def _stake(contract: Contract, market: Market | tuple[Market, Market]) -> Array:
    """The size of what each option pays at prices around today's."""
    spots = [asset.spot for asset in (market if isinstance(market, tuple) else (market,))]
    entries = contract.entries()

    # A user's payoffs are written for one option.
    @jnp.vectorize
    def of_one(*numbers: Array) -> Array:
        claim = claim_of(replaced(contract, **dict(zip(entries, numbers, strict=False))))
        first, *other = numbers[len(entries) :]
        paid = [payoff(factor * first, *other) for payoff in claim.payoffs() for factor in (0.5, 1, 2)]
        return jnp.nanmax(jnp.abs(jnp.stack(paid)), initial=0.0)

    return of_one(*entries.values(), *spots)


def _never_negative(contract: Contract) -> Any:
    payoffs = claim_of(contract).payoffs()
    return functools.reduce(jnp.logical_and, (payoff.never_negative() for payoff in payoffs))


@final
class FourierStepping(Stepping):
    """Fourier time-stepping, for any contract with events (Jackson, Jaimungal and Surkov, 2008).

    Between dates the value's transform is multiplied by the characteristic function of the step, which is
    exact. It serves models with independent increments, regimes or one variance factor, and two assets.
    An option without dates is extrapolated from solves with ever more of them.

    It is tested against convolutions on far finer grids, published values and closed forms.

    Args:
        points: Unknowns in log price, four to a cell, or nodes a side for two assets.
        steps: About the most dates that stand for continuous exercise or monitoring.
        checked: Make `price` judge its error too, by a second solve, and warn if it misses.
            All three are chosen for each solve unless they are given.

    >>> put, market = lj.American(100, 1, call=False), lj.Market(100, rate=0.1)
    >>> method = lj.FourierStepping(points=2048, steps=256)
    >>> print(f"{lj.price(lj.NIG(15, -5, 0.5), put, market, method):.4f}")
    4.9030
    """

    def dynamics(self) -> Mapping[type, type[Dynamics]]:
        return {
            AdditiveModel: Additive,
            Switching: Regimes,
            HasVarianceFactor: Variance,
            TwoAssetModel: TwoAssets,
        }


@final
class SemiLagrangian(Stepping):
    """Fourier time-stepping along the characteristics of a drift (Ware and Li, 2008).

    Each step convolves with the Lévy process, and reads the resulting cubics where the drift takes each
    point. For `MeanReverting` that is exact. For `LevyDriven` it is of second order in time, with about
    `steps` steps in all. Otherwise it is as `FourierStepping`.

    >>> driver = lj.VarianceGamma(0.20722, 0.50215, -0.22898)
    >>> model = lj.MeanReverting(driver, speed=0.5, level=1369.41 * np.exp(0.4))
    >>> put, market = lj.American(1200, 0.56164, call=False), lj.Market(1369.41, rate=0.0541)
    >>> print(f"{lj.price(model, put, market, lj.SemiLagrangian()):.2f}")
    37.31
    """

    def dynamics(self) -> Mapping[type, type[Dynamics]]:
        return {Reverting: Reversion, Driven: Drift}
