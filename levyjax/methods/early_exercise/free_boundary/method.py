"""The method for American options under Lévy models."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any, ClassVar, Self, final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.records import Real, replaced
from levyjax._core.rules import Rule, whole_number
from levyjax._core.tracing import is_eager
from levyjax.contracts.base import Contract
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate, Judged, Method, Plan
from levyjax.methods.book import by_solve, count_solves
from levyjax.methods.early_exercise.free_boundary import any_payoff, any_region, vanilla
from levyjax.methods.early_exercise.free_boundary.checking import Solver, checked, checked_if
from levyjax.methods.early_exercise.free_boundary.steps import BLOCK, Steps
from levyjax.methods.early_exercise.free_boundary.vouching import defaults_suffice, is_resolved
from levyjax.methods.early_exercise.free_boundary.window import RARITY
from levyjax.models.base import Model
from levyjax.models.levy import LevyModel
from levyjax.numerics.derivatives import held

# These sizes keep random models within 2e-5, from a day to a century.
_POINTS, _STEPS, _STEPS_AT_UNIT_INTEREST = 12288, (40, 160), 147
# A heavy tail stretches the grid. Past the first width an eager call takes more points, and past the
# second no price can be trusted.
_WIDEST_GOOD_CELL, _WIDEST_CELL = 0.003, 0.05
_POINTS_FOR_HEAVY_TAILS = 8 * _POINTS, 64 * _POINTS
_LIMITS = {"points": (2048, 2**21), "steps": (8, 2**16)}
# The estimate is mostly several times the error. It may be this share of the price, plus a share of the
# payoff's size that is a few times what the grid's ends may cost: for a call or a put, and for any other.
_RELATIVE, _ABSOLUTE, _ABSOLUTE_OF_ANY_PAYOFF = 2e-4, 2e-7, 5e-6
# In 32 bits rounding allows no less than this many of its units.
_ROUNDINGS = 1e3
_NEARBY = np.geomspace(0.5, 2, 33)
# One boundary is refined in space, where a short life leaves it unresolved. The iteration is refined just
# once, as that takes seconds, and mostly in time, where a drift outruns the steps.
_FINER, _MOST_REFINED_POINTS = 4, 32 * _POINTS
_REFINED_ITERATION = 2 * any_region.POINTS, 4 * any_region.STEPS
_SHORT_STEPS = Steps(any_region.STEPS, any_region.STEPS)
# A trace has one finer attempt, which must serve a heavy tail as well as a short life.
_TRACED_FINER = 16
# Reading so many prices off a grid takes a small part of the time that solving on it does.
_WIDTH = 512


@final
class FreeBoundary(Method[LevyModel, American, Market]):
    """American options under a Lévy model with generator L, in a flat market.

    It solves min(∂V/∂τ − LV + rate·V, V − payoff) = 0 in the time to maturity τ, by `steps` implicit
    steps of the third order on `points` log prices. Exercise is open at every instant, so the boundary
    is sharp. For a call or a put, Wiener-Hopf factors solve each step at once (Boyarchenko and
    Levendorskii, 2002). Two boundaries, or a `payoff` of your own, take an iteration.

    `boundaries=1` promises that no call or put has two, which spares a traced call from compiling
    that iteration. An eager call finds this out for itself.

    It is tested against convolutions on far finer grids, published values, perpetual options and
    one-touches.

    >>> put, market = lj.American(100, 1, call=False), lj.Market(100, rate=0.1)
    >>> print(f"{lj.price(lj.NIG(15, -5, 0.5), put, market, lj.FreeBoundary()):.4f}")
    4.9030
    """

    voids_lost_prices: ClassVar[bool] = False

    points: int | None = eqx.field(default=None, static=True)
    steps: int | None = eqx.field(default=None, static=True)
    boundaries: int = eqx.field(default=2, static=True)
    # Whether the default sizes suit these options, which then go unchecked. None leaves that to the program.
    _vouched: bool | None = eqx.field(default=None, static=True, kw_only=True, repr=False)

    def rules(self) -> Iterator[Rule]:
        for name, size in (("points", self.points), ("steps", self.steps)):
            if size is not None:
                yield whole_number(name, size, *_LIMITS[name])
        yield Rule("boundaries", self.boundaries, self.boundaries in (1, 2), "be 1 or 2")

    def supports(self, model: Model, contract: Contract) -> bool:
        return isinstance(model, LevyModel) and isinstance(contract, American)

    def domain_rules(self, model: LevyModel, contract: American, market: Market) -> Iterator[Rule]:
        if self.boundaries == 1 and contract.payoff is None:
            demand = "not give two exercise boundaries, with the dividend yield, as boundaries=1"
            yield Rule("rate", market.rate, ~_has_two_boundaries(contract, market), demand)

        bounds = model.moment_bounds()
        holds = _fits(bounds, contract, self.points or _POINTS_FOR_HEAVY_TAILS[-1], _WIDEST_CELL)
        demand = (
            "lie further from 0 (or from 1, for a call), or else the grid needs more points for that tail"
        )
        yield Rule("moment_bounds()", bounds, holds, demand)

    def allowed_error(self, price: Array, model: LevyModel, contract: American, market: Market) -> Array:
        if contract.payoff is None:
            share, size = _ABSOLUTE, jnp.where(contract.call, market.spot, contract.strike)
        else:
            share, size = _ABSOLUTE_OF_ANY_PAYOFF, _size_of_payoff(contract, market)
        return _RELATIVE * jnp.abs(price) + max(share, _ROUNDINGS * epsilon()) * size

    def plan(self, model: LevyModel, contract: American, market: Market) -> Plan:
        attempts = self._sized_attempts if is_eager() else self._traced_attempts
        return Plan(attempts(model, contract, market), _shared(contract), _WIDTH)

    def _sized_attempts(self, model: LevyModel, contract: American, market: Market) -> Iterator[Method]:
        first = self._for_numbers(model, contract, market)
        one_boundary = contract.payoff is None and first.boundaries == 1
        plain = one_boundary and not (first.points or first.steps)
        yield replaced(first, _vouched=plain and defaults_suffice(model, contract, market, _POINTS))
        points = first.points or _POINTS
        while one_boundary and (points := _FINER * points) <= _MOST_REFINED_POINTS:
            steps = _STEPS[1] * (1 if points == _FINER * (first.points or _POINTS) else 2)
            yield FreeBoundary(points, steps, boundaries=1, _vouched=False)
        if not one_boundary:
            points, steps = _REFINED_ITERATION
            yield FreeBoundary(max(points, first.points or 0), steps, _vouched=False)

    def _traced_attempts(self, model: LevyModel, contract: American, market: Market) -> Iterator[Method]:
        yield (first := self._for_numbers(model, contract, market))
        if contract.payoff is None and first.points is None:
            yield FreeBoundary(_TRACED_FINER * _POINTS, boundaries=1)

    def _for_numbers(self, model: LevyModel, contract: American, market: Market) -> Self:
        """The method with one boundary, and with the points for a heavy tail, if the numbers show a need."""
        chosen = self
        with contextlib.suppress(jax.errors.JAXTypeError):  # They are traced.
            if contract.payoff is None and not np.asarray(_has_two_boundaries(contract, market)).any():
                chosen = replaced(chosen, boundaries=1)
        with contextlib.suppress(jax.errors.JAXTypeError):
            bounds = jax.device_get(model.moment_bounds())
            for points in () if self.points else _POINTS_FOR_HEAVY_TAILS:
                if not np.asarray(_fits(bounds, contract, chosen.points or _POINTS, _WIDEST_GOOD_CELL)).all():
                    chosen = replaced(chosen, points=points)
        return chosen

    def estimate(self, model: LevyModel, contract: American, market: Market) -> Estimate:
        return Estimate(*self.judged(model, contract, market)[:2])

    def judged(self, model: LevyModel, contract: American, market: Market) -> Judged:
        def solve(contract: American, market: Market) -> Judged:
            def by(value: Solver, points: int, steps: Steps) -> Judged:
                steps = Steps(_halvable(self.steps), _halvable(self.steps)) if self.steps else steps
                return checked(value, model, contract, market, _halvable(self.points or points), steps)

            def with_one() -> Judged:
                if not may_be_retried:
                    return by(vanilla.value, _POINTS, _steps_for(contract, market))
                terms = contract.maturity, market.rate, market.dividend, contract.call
                suspect = ~is_resolved(*held((model, terms)), _POINTS)
                return checked_if(suspect, model, contract, market, _POINTS, _steps_for(contract, market))

            def with_two() -> Judged:
                return by(functools.partial(vanilla.value, between=True), any_region.POINTS, _SHORT_STEPS)

            if contract.payoff is not None:
                return by(any_payoff.value, any_region.POINTS, _SHORT_STEPS)
            if self.boundaries == 1:
                return with_one()
            return lax.cond(_has_two_boundaries(contract, market), with_two, with_one)

        may_be_retried = self._vouched is None and not (self.points or self.steps) and contract.payoff is None
        # Reverse mode then keeps the steps of one solve at a time.
        many = count_solves(contract, market, _shared(contract)) > 1
        price, error, _, lean = by_solve(
            jax.checkpoint(solve) if many else solve, contract, market, _shared(contract)
        )
        if self._vouched is not None:
            return Judged(price, error, jnp.zeros_like(price) if self._vouched else error)
        # No second solve can be trusted to show what cells that are too wide for the tail have cost.
        bounds, points = model.moment_bounds(), self.points or _POINTS
        lost = jnp.where(_fits(bounds, contract, points, _WIDEST_CELL), 0.0, jnp.nan)
        coarse = jnp.where(
            _fits(bounds, contract, points, _WIDEST_GOOD_CELL) | (not may_be_retried), 0.0, jnp.inf
        )
        return Judged(price + lost, error, error + coarse, coarse + (error if lean is None else lean))

    def __repr__(self) -> str:
        return f"FreeBoundary(points={self.points}, steps={self.steps}, boundaries={self.boundaries})"


def _size_of_payoff(contract: American, market: Market) -> Array:
    """The most that a payoff of the user's own pays near the spot or the strike. A digital's is 1."""
    centres = jnp.stack(jnp.broadcast_arrays(market.spot, contract.strike))
    paid = jax.vmap(lambda factor: contract.paid(factor * centres))(_NEARBY)
    return jnp.abs(jnp.nan_to_num(paid, posinf=0.0, neginf=0.0)).max((0, 1))


def _shared(contract: American) -> set[str]:
    return {"spot", "strike"} if contract.payoff is None else {"spot"}


def _fits(bounds: tuple[Real, Real], contract: American, points: int, width: float) -> Any:
    """Whether cells of this width can hold the tail that a put fears, or its mirror image for a call."""
    least, mirrored = RARITY / (points * width), contract.call & (contract.payoff is None)
    return (mirrored & (bounds[1] - 1 >= least)) | (~mirrored & (-bounds[0] >= least))


def _halvable(size: int) -> int:
    return 2 * BLOCK * math.ceil(size / (2 * BLOCK))


def _steps_for(contract: American, market: Market) -> Steps:
    """The error is a share of the premium, which grows with the interest that is at stake."""
    interest = jnp.maximum(jnp.abs(market.rate), jnp.abs(market.dividend)) * contract.maturity
    count = jnp.clip(_STEPS_AT_UNIT_INTEREST * jnp.cbrt(lax.stop_gradient(interest)), *_STEPS)
    return Steps(2 * BLOCK * jnp.ceil(count / (2 * BLOCK)), _STEPS[1])


def _has_two_boundaries(contract: American, market: Market) -> Array:
    return vanilla.has_two_boundaries(contract.call, market.rate, market.dividend)
