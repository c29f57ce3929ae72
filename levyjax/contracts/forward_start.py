"""Options whose strike is set later."""

from collections.abc import Iterator
from typing import Self, final

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.records import Real, real, replaced
from levyjax._core.rules import Rule
from levyjax.contracts.base import Option
from levyjax.contracts.on_path import Path, PaysOnPath
from levyjax.markets.times import further_off, not_after, within_life


@final
class ForwardStart(Option, PaysOnPath):
    """Pays max(S − strike·S_start, 0) at maturity, or max(strike·S_start − S, 0) where `call` is false.

    `strike` is a multiple of the price at the time `start`. Once that has passed, the option is a `European`.

    >>> option = lj.ForwardStart(strike=1.1, maturity=1, start=0.25)
    >>> print(f"{lj.price(lj.BlackScholes(0.3), option, lj.Market(60, 0.08, 0.04)):.5f}")
    4.40645
    """

    start: Real = real(kw_only=True)

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield Rule("start", self.start, not_after(0.0, self.start), "be finite and >= 0")
        yield Rule("start", self.start, not_after(self.start, self.maturity), "be <= maturity")

    def postponed(self, time: Real) -> Self:
        return replaced(super().postponed(time), start=further_off(self.start, time))

    def observed(self) -> Array:
        rounding = lax.stop_gradient(within_life(self.start, self.maturity) - self.start)
        return jnp.stack([self.start + rounding])

    def paid_on(self, path: Path) -> Array:
        gain = path.final - self.strike * path.spots[0]
        return jnp.maximum(jnp.where(self.call, gain, -gain), 0.0)
