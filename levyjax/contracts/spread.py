"""Options on the difference of two assets."""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from levyjax._core.rules import FINITE, Rule
from levyjax.contracts.base import Option
from levyjax.contracts.on_path import Path, PaysOnPath
from levyjax.contracts.payoffs import Vanilla


class Spread(Option, PaysOnPath):
    """Pays max(S₁ − S₂ − strike, 0) at maturity, or max(strike − S₁ + S₂, 0) where `call` is false.

    The strike may be zero or negative. For early exercise, price an `American` or a `Bermudan`
    under the same two-asset model.

    >>> model = lj.FactorModel.black_scholes(0.2, 0.1, correlation=0.5)
    >>> markets = lj.Market(100, 0.1, 0.05), lj.Market(96, 0.1, 0.05)
    >>> print(np.round(lj.price(model, lj.Spread([0.4, 2, 4], 1), markets), 6))
    [8.312461 7.542324 6.653065]
    """

    assets: ClassVar[tuple[int, ...]] = (2,)

    def rules(self) -> Iterator[Rule]:
        for rule in super().rules():
            yield FINITE.rule("strike", self.strike) if rule.field == "strike" else rule

    def observed(self) -> Array:
        return jnp.zeros(0)

    def paid_on(self, path: Path) -> Array:
        return jnp.maximum(Vanilla(self.strike, self.call).gain(*path.final), 0.0)
