"""Options on an average of the price."""

from collections.abc import Iterator
from typing import Any, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real
from levyjax._core.rules import POSITIVE, Rule
from levyjax.contracts.base import Option
from levyjax.contracts.dates import Dated, schedule
from levyjax.contracts.on_path import Path, PaysOnPath
from levyjax.markets.schedules import Padded, count_of, in_use, series, values_of


@final
class Asian(Option, Dated, PaysOnPath):
    """Pays max(A − strike, 0) at maturity, or max(strike − A, 0) where `call` is false.

    A is the arithmetic or `geometric` mean of the prices on `dates` and the `past` fixings, all
    with the same weight. Today's spot counts only if 0 is one of the dates.

    >>> option = lj.Asian(strike=90, maturity=1, dates=12, past=[100])
    >>> print(f"{lj.price(lj.NIG(6.1882, -3.8941, 0.1622), option, lj.Market(100, 0.0367)):.5f}")
    12.62243
    """

    dates: Any = schedule(default=None, kw_only=True)
    geometric: bool = eqx.field(default=False, static=True, kw_only=True)
    past: Real = series(default=(), kw_only=True)
    needs_dates = True

    def rules(self) -> Iterator[Rule]:
        if not isinstance(self.geometric, bool | np.bool_):
            raise ValueError(f"geometric must be True or False, but is {self.geometric!r:.60}")
        yield from super().rules()
        # All options share the fixings, so a bad one spoils each of them.
        fixings = POSITIVE.rule("past", values_of(self.past))
        yield fixings._replace(holds=fixings.holds.all())

    def observed(self) -> Array:
        return self.times()

    def average(self, spots: Array) -> Array:
        """The mean of the past fixings and of these prices on the dates."""
        fixings = jnp.concatenate([values_of(self.past), spots])
        padded = isinstance(self.past, Padded) or isinstance(self.dates, Padded)
        counted = jnp.concatenate([in_use(self.past), in_use(self.dates)]) if padded else None
        return (
            jnp.exp(jnp.log(fixings).mean(where=counted)) if self.geometric else fixings.mean(where=counted)
        )

    def count_fixings(self) -> Real:
        """How many prices the mean is of, past and to come."""
        return count_of(self.past) + count_of(self.dates)

    def paid_on(self, path: Path) -> Array:
        mean = self.average(path.spots)
        return jnp.maximum(jnp.where(self.call, mean - self.strike, self.strike - mean), 0.0)
