"""Any payoff of the path."""

from collections.abc import Callable
from typing import Any, ClassVar, final

import jax.numpy as jnp
from jax import Array

from levyjax._core.callables import function
from levyjax._core.records import Real, real
from levyjax.contracts.dates import Dated, schedule
from levyjax.contracts.on_path import Path, PaysOnPath


@final
class PathPayoff(Dated, PaysOnPath):
    """Pays `payoff(spots)` at maturity: any JAX function from one path's prices on `dates` to one number.

    `spots` has an entry for each date, or on two assets a row of them for each asset. Without `dates` it
    holds the prices on a fine grid, whose length varies. `MonteCarlo` prices it. A new function compiles
    anew, so give one with parameters as a pytree, such as `jax.tree_util.Partial(f, strike)`.

    >>> spread_of_year = lj.PathPayoff(lambda spots: spots.max() - spots.min(), maturity=1, dates=4)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), spread_of_year, lj.Market(100)):.1f}")
    18.2
    """

    payoff: Callable[[Array], Array] = function()
    maturity: Real = real()
    dates: Any = schedule(default=None, kw_only=True)
    assets: ClassVar[tuple[int, ...]] = (1, 2)

    def observed(self) -> Array | None:
        return None if self.continuous else self.times()

    def paid_on(self, path: Path) -> Array:
        paid = self.payoff(path.spots)
        if paid is None or isinstance(paid, tuple | list | dict) or jnp.shape(paid) or jnp.iscomplexobj(paid):
            found = f"shape {paid.shape} of {paid.dtype}" if isinstance(paid, Array) else type(paid).__name__
            raise ValueError(
                f"payoff must return one real number for a path of shape {path.spots.shape}, but returns "
                f"{found}: reduce over the dates, as with spots[-1] or spots.mean()"
            )
        return jnp.asarray(paid, float)
