"""Sums of capped and floored returns."""

import math
from collections.abc import Iterator
from typing import Any, final

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import Rule
from levyjax.contracts.dates import Dated, schedule
from levyjax.contracts.on_path import Path, PaysOnPath
from levyjax.markets.schedules import in_use, values_of
from levyjax.markets.times import after


@final
class Cliquet(Dated, PaysOnPath):
    """Pays clip(Σ clip(S_i/S_(i−1) − 1, local_floor, local_cap), global_floor, global_cap) at maturity.

    The notional is 1. The first return runs from today to the first of `dates` after it. Each bound
    is optional, and an infinite one is no bound.

    >>> option = lj.Cliquet(maturity=1, dates=1, global_floor=0.0)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100)):.6f}")
    0.079656
    """

    maturity: Real = real()
    dates: Any = schedule(default=None, kw_only=True)
    local_floor: Real = real(default=None, kw_only=True)
    local_cap: Real = real(default=None, kw_only=True)
    global_floor: Real = real(default=None, kw_only=True)
    global_cap: Real = real(default=None, kw_only=True)
    needs_dates = True

    def local_bounds(self) -> tuple[Real, Real]:
        """The floor and the cap of each return, infinite where left out."""
        return _or_infinite(self.local_floor, self.local_cap)

    def global_bounds(self) -> tuple[Real, Real]:
        """The floor and the cap of the sum, infinite where left out."""
        return _or_infinite(self.global_floor, self.global_cap)

    def periods(self) -> Array:
        """Whether a return ends on each date. A date of 0 only starts one."""
        return jnp.asarray(in_use(self.dates)) & (self.evenly_spaced or after(values_of(self.dates), 0.0))

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield from _bound_rules("local", self.local_floor, self.local_cap)
        yield from _bound_rules("global", self.global_floor, self.global_cap)

    def observed(self) -> Array:
        return self.times()

    def paid_on(self, path: Path) -> Array:
        returns = path.spots / jnp.append(path.today, path.spots[:-1]) - 1
        counted = jnp.where(self.periods(), jnp.clip(returns, self.local_floor, self.local_cap), 0.0)
        return jnp.clip(counted.sum(), self.global_floor, self.global_cap)


def _or_infinite(floor: Real, cap: Real) -> tuple[Real, Real]:
    return -math.inf if floor is None else floor, math.inf if cap is None else cap


def _bound_rules(scope: str, floor: Real, cap: Real) -> Iterator[Rule]:
    if floor is not None:
        yield Rule(f"{scope}_floor", floor, floor < math.inf, "be finite or -inf")
    if cap is not None:
        yield Rule(f"{scope}_cap", cap, cap > -math.inf, "be finite or inf")
    if floor is not None and cap is not None:
        yield Rule(f"{scope}_floor", floor, floor <= cap, f"be <= {scope}_cap")
