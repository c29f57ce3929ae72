"""A log price with any drift, driven by a Lévy process."""

from collections.abc import Callable, Iterator

from jax import Array

from levyjax._core.callables import function
from levyjax._core.rules import Rule
from levyjax.models.base import Model
from levyjax.models.capabilities import Driven
from levyjax.models.levy import LevyModel, require_levy


class LevyDriven(Model, Driven):
    """d log S = drift(t, log S) dt + dL under the pricing measure, L being `driver` (Ware and Li, 2008).

    `drift` is any JAX function of two scalars, with t in years from today. There is no drift
    correction: the rate only discounts, and the dividend yield plays no part. A new function
    compiles anew, so give one with parameters as a pytree, such as `jax.tree_util.Partial(f, a)`.

    >>> model = lj.LevyDriven(lj.BlackScholes(0.2), lambda t, x: -0.02)
    >>> print(f"{lj.price(model, lj.European(100, 1), lj.Market(100)):.4f}")
    7.9656
    """

    driver: LevyModel
    drift: Callable[[Array, Array], Array] = function()

    def rules(self) -> Iterator[Rule]:
        require_levy("driver", self.driver, sets_forward=True)
        yield from super().rules()

    def pricing_rules(self) -> Iterator[Rule]:
        return self.driver.pricing_rules()
