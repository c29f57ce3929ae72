"""Contracts on realised variance."""

from collections.abc import Iterator
from typing import Any, final

import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, Rule
from levyjax.contracts.base import Option
from levyjax.contracts.dates import Dated, schedule
from levyjax.contracts.on_path import Path, PaysOnPath


class OnVariance(Dated, PaysOnPath):
    """A contract on Σ log(S_i/S_(i−1))² / maturity, or without dates on its limit, the quadratic variation.

    The first return runs from today.
    """

    def rules(self) -> Iterator[Rule]:
        yield POSITIVE.rule("maturity", self.maturity)
        yield from super().rules()

    def observed(self) -> Array | None:
        return None if self.continuous else self.times()

    def variance_of(self, path: Path) -> Array:
        """The realised variance of one path, per year."""
        returns = jnp.diff(jnp.log(jnp.append(path.today, path.spots)))
        return (returns**2).sum() / self.maturity


@final
class VarianceSwap(OnVariance):
    """Pays Σ log(S_i/S_(i−1))² / maturity − strike at maturity, for a notional of 1.

    The strike is a variance, not a volatility. Without `dates` the sum is the quadratic variation of log S.

    >>> swap = lj.VarianceSwap(strike=0.03, maturity=1)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), swap, lj.Market(100)):.6f}")
    0.010000
    """

    strike: Real = real()
    maturity: Real = real()
    dates: Any = schedule(default=None, kw_only=True)

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield NON_NEGATIVE.rule("strike", self.strike)

    def paid_on(self, path: Path) -> Array:
        return self.variance_of(path) - self.strike


@final
class VarianceOption(Option, OnVariance):
    """Pays max(V − strike, 0) at maturity, or max(strike − V, 0), for the variance V of a `VarianceSwap`.

    >>> option = lj.VarianceOption(strike=0.09138, maturity=0.4, call=False, dates=126)
    >>> print(f"{lj.price(lj.BlackScholes(0.2622), option, lj.Market(100, -0.0046, 0.0306)):.6f}")
    0.022686
    """

    dates: Any = schedule(default=None, kw_only=True)

    def paid_on(self, path: Path) -> Array:
        gain = self.variance_of(path) - self.strike
        return jnp.maximum(jnp.where(self.call, gain, -gain), 0.0)
