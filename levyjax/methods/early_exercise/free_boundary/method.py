"""The method for American options under Lévy models."""

import dataclasses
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
from levyjax._core.programs.compiled import is_eager
from levyjax._core.records import Real
from levyjax._core.rules import Rule, is_concrete, whole_number
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate, Judged, Method
from levyjax.methods.book import by_solve, count_solves
from levyjax.methods.early_exercise.free_boundary import any_payoff, any_region, vanilla
from levyjax.methods.early_exercise.free_boundary.checking import Solver, checked
from levyjax.methods.early_exercise.free_boundary.steps import BLOCK, Steps
from levyjax.methods.early_exercise.free_boundary.vouching import defaults_suffice
from levyjax.methods.early_exercise.free_boundary.window import RARITY
from levyjax.models.levy import LevyModel

# These sizes keep random models within 2e-5, from a day to a century.
_POINTS, _STEPS, _STEPS_AT_UNIT_INTEREST = 12288, (40, 160), 147
# A heavy tail stretches the grid. Past the first width an eager call takes more points, and past the
# second no price can be trusted.
_WIDEST_GOOD_CELL, _WIDEST_CELL = 0.003, 0.05
_POINTS_FOR_HEAVY_TAILS = 8 * _POINTS, 64 * _POINTS
_LIMITS = {"points": (2048, 2**21), "steps": (8, 2**16)}
# The estimate is mostly several times the error. It may be this share of the price, plus a share of the
# payoff's size that is a few times what the grid's ends may cost: for a call or a put, and for any other.
_RELATIVE_AIM, _ABSOLUTE_AIM, _ABSOLUTE_AIM_OF_ANY_PAYOFF = 2e-4, 2e-7, 5e-6
# In 32 bits rounding allows no less than this many of its units.
_ROUNDING_AIM = 1e3
_NEARBY = np.geomspace(0.5, 2, 33)
# One boundary is refined in space, where a short life leaves it unresolved. The iteration is refined just
# once, as that takes seconds, and mostly in time, where a drift outruns the steps.
_FINER, _MOST_REFINED_POINTS = 4, 32 * _POINTS
_REFINED_ITERATION = 2 * any_region.POINTS, 4 * any_region.STEPS


@final
class FreeBoundary(Method):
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

    preference: ClassVar[int] = 60
    voids_lost_prices: ClassVar[bool] = False

    points: int | None = eqx.field(default=None, static=True)
    steps: int | None = eqx.field(default=None, static=True)
    boundaries: int = eqx.field(default=2, static=True)
    # Whether the host has found that the default sizes suit these options, which then go unchecked.
    _vouched: bool = eqx.field(default=False, static=True, kw_only=True, repr=False)

    def rules(self) -> Iterator[Rule]:
        for name, size in (("points", self.points), ("steps", self.steps)):
            if size is not None:
                yield whole_number(name, size, *_LIMITS[name])
        yield Rule("boundaries", self.boundaries, self.boundaries in (1, 2), "be 1 or 2")

    def supports(self, model: Any, contract: Any) -> bool:
        return isinstance(model, LevyModel) and isinstance(contract, American)

    def domain_rules(self, model: Any, contract: Any, market: Any) -> Iterator[Rule]:
        if self.boundaries == 1 and contract.payoff is None:
            demand = "not give two exercise boundaries, with the dividend yield, as boundaries=1"
            yield Rule("rate", market.rate, ~_has_two_boundaries(contract, market), demand)

        most = _POINTS_FOR_HEAVY_TAILS[-1] if _is_known(model) else _POINTS
        bounds = model.moment_bounds()
        holds = _fits(bounds, contract, self.points or most, _WIDEST_CELL)
        demand = (
            "lie further from 0 (or from 1, for a call), or else the grid needs more points for that tail"
        )
        yield Rule("moment_bounds()", bounds, holds, demand)

    def shared(self, model: Any, contract: Any, market: Any) -> set[str]:
        return {"spot", "strike"} if contract.payoff is None else {"spot"}

    def settled(self, model: Any, contract: Any, market: Any) -> Self:
        chosen = self
        if contract.payoff is None and not np.any(_has_two_boundaries(contract, market)):
            chosen = dataclasses.replace(chosen, boundaries=1)
        if self.points is None and _is_known(model):
            bounds = jax.device_get(model.moment_bounds())
            for points in _POINTS_FOR_HEAVY_TAILS:
                if not np.all(_fits(bounds, contract, chosen.points or _POINTS, _WIDEST_GOOD_CELL)):
                    chosen = dataclasses.replace(chosen, points=points)
        plain = contract.payoff is None and chosen.boundaries == 1 and not (chosen.points or chosen.steps)
        vouched = plain and is_eager() and defaults_suffice(model, contract, market, _POINTS)
        return dataclasses.replace(chosen, _vouched=vouched)

    def trusted(self, model: Any, contract: Any) -> bool:
        return self._vouched

    def allowed_error(self, price: Array, model: Any, contract: Any, market: Any) -> Array:
        if contract.payoff is None:
            share, size = _ABSOLUTE_AIM, jnp.where(contract.call, market.spot, contract.strike)
        else:
            share, size = _ABSOLUTE_AIM_OF_ANY_PAYOFF, _size_of_payoff(contract, market)
        return _RELATIVE_AIM * jnp.abs(price) + max(share, _ROUNDING_AIM * epsilon()) * size

    def judged(self, model: Any, contract: Any, market: Any) -> Judged:
        # An error that nothing reads is not compiled, which spares `price` the second solve.
        price, error = self.estimate(model, contract, market)
        return Judged(price, error, jnp.zeros_like(price) if self._vouched else error)

    def refined(self, model: Any, contract: Any, market: Any) -> "FreeBoundary | None":
        if contract.payoff is None and self.boundaries == 1:
            points, steps = _FINER * (self.points or _POINTS), 2 * self.steps if self.steps else _STEPS[1]
            return FreeBoundary(points, steps, boundaries=1) if points <= _MOST_REFINED_POINTS else None
        points, steps = _REFINED_ITERATION
        return None if self.steps else FreeBoundary(max(points, self.points or 0), steps)

    def estimate(self, model: Any, contract: Any, market: Any) -> Estimate:
        shared = self.shared(model, contract, market)

        def solve(contract: American, market: Market) -> Estimate:
            problem = model, contract, market
            short_steps = Steps(any_region.STEPS, any_region.STEPS)
            if contract.payoff is not None:
                return self._checked(any_payoff.value, problem, any_region.POINTS, short_steps)

            def with_one() -> Estimate:
                value = functools.partial(vanilla.value, between=False)
                return self._checked(value, problem, _POINTS, _steps_for(contract, market))

            def with_two() -> Estimate:
                value = functools.partial(vanilla.value, between=True)
                return self._checked(value, problem, any_region.POINTS, short_steps)

            if self.boundaries == 1:
                return with_one()
            return lax.cond(_has_two_boundaries(contract, market), with_two, with_one)

        # Reverse mode then keeps the steps of one solve at a time.
        many = count_solves(contract, market, shared) > 1
        return by_solve(jax.checkpoint(solve) if many else solve, contract, market, shared)

    def _checked(self, value: Solver, problem: Any, points: int, steps: Steps) -> Estimate:
        if self.steps:
            steps = Steps(_halvable(self.steps), _halvable(self.steps))
        model, contract, market = problem
        return checked(value, model, contract, market, _halvable(self.points or points), steps)

    def __repr__(self) -> str:
        return f"FreeBoundary(points={self.points}, steps={self.steps}, boundaries={self.boundaries})"


def _size_of_payoff(contract: American, market: Market) -> Array:
    """The most that a payoff of the user's own pays near the spot or the strike. A digital's is 1."""
    centres = jnp.stack(jnp.broadcast_arrays(market.spot, contract.strike))
    paid = jax.vmap(lambda factor: contract.paid(factor * centres))(_NEARBY)
    return jnp.abs(jnp.nan_to_num(paid, posinf=0.0, neginf=0.0)).max((0, 1))


def _is_known(model: LevyModel) -> bool:
    return all(map(is_concrete, jax.tree.leaves(model)))


def _fits(bounds: tuple[Real, Real], contract: American, points: int, width: float) -> Any:
    """Whether cells of this width can hold the tail that a put fears, or its mirror image for a call."""
    least, mirrored = RARITY / (points * width), contract.call & (contract.payoff is None)
    return (mirrored & (bounds[1] - 1 >= least)) | (~mirrored & (-bounds[0] >= least))


def _halvable(size: int) -> int:
    return 2 * BLOCK * math.ceil(size / (2 * BLOCK))


def _steps_for(contract: American, market: Any) -> Steps:
    """The error is a share of the premium, which grows with the interest that is at stake."""
    interest = jnp.maximum(jnp.abs(market.rate), jnp.abs(market.dividend)) * contract.maturity
    count = jnp.clip(_STEPS_AT_UNIT_INTEREST * jnp.cbrt(lax.stop_gradient(interest)), *_STEPS)
    return Steps(2 * BLOCK * jnp.ceil(count / (2 * BLOCK)), _STEPS[1])


def _has_two_boundaries(contract: American, market: Market) -> Array:
    return vanilla.has_two_boundaries(contract.call, market.rate, market.dividend)
