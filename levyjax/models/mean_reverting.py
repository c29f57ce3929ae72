"""A log price that reverts to a level, driven by a Lévy process."""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real, real
from levyjax._core.rules import NON_NEGATIVE, POSITIVE, Interval, Rule
from levyjax._core.sharding import varying_as
from levyjax.markets.market import Market
from levyjax.models.base import FourierModel
from levyjax.models.capabilities import Reverting
from levyjax.models.hints import Hints
from levyjax.models.levy import LevyModel, require_levy
from levyjax.models.overrides import outdated
from levyjax.numerics.elementary import exprel
from levyjax.numerics.quadrature import gauss

_EARLY, _LATE = gauss(48), gauss(12)


class MeanReverting(FourierModel, Reverting):
    """d log S = speed·(log level − log S) dt + dL under the pricing measure, L being `driver`.

    There is no drift correction: the rate only discounts, and the dividend yield plays no part.
    The random part of log S_t has the log characteristic function ∫ ψ(u·exp(−speed·s)) ds over
    0 < s < t, so a European option needs no time steps. The example is that of Ware and Li (2008).

    >>> driver = lj.VarianceGamma(0.20722, 0.50215, -0.22898)
    >>> model = lj.MeanReverting(driver, speed=0.5, level=1369.41 * np.exp(0.4))
    >>> put = lj.European(1200, 0.56164, call=False)
    >>> print(f"{lj.price(model, put, lj.Market(1369.41, rate=0.0541)):.4f}")
    30.5992
    """

    driver: LevyModel
    speed: Real = real()
    level: Real = real()
    contour_hints = Hints(costly=True)

    def constraints(self) -> dict[str, Interval]:
        return {"speed": NON_NEGATIVE, "level": POSITIVE}

    def rules(self) -> Iterator[Rule]:
        require_levy("driver", self.driver, sets_forward=True)
        yield from super().rules()

    def pricing_rules(self) -> Iterator[Rule]:
        return self.driver.pricing_rules()

    def drift(self, t: Real, log_price: Real) -> Array:
        """speed·(log level − log_price)."""
        return self.speed * (jnp.log(self.level) - log_price)

    def pull(self, log_price: Real, t: Real) -> Array:
        """How far the drift alone moves a log price in time `t`."""
        return -jnp.expm1(-self.speed * t) * (jnp.log(self.level) - log_price)

    def forward(self, market: Market, t: Real) -> Array:
        noise = self.log_characteristic(jnp.asarray(-1j), t).real
        driven = market.spot - market.escrow(t)
        return driven * jnp.exp(self.pull(jnp.log(driven), t) + noise)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        return self._integrated(lambda u: self.driver.log_characteristic(u, 1.0), u, t)

    def reduced_log_characteristic(self, u: Array, t: Real) -> Array:
        return self._integrated(self.driver.reduced_exponent, u, t)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        return self.driver.moment_bounds()

    def provides(self, capability: type) -> bool:
        # The pull and the characteristic function both solve the equation with the linear drift.
        solved = {Reverting: "pull", FourierModel: "log_characteristic"}
        if capability in solved:
            return not outdated(type(self), [solved[capability]], by=("drift",))
        return super().provides(capability)

    def _integrated(self, exponent: Callable[[Array], Array], u: Array, t: Real) -> Array:
        """∫ exponent(u·exp(−speed·s)) ds over 0 < s < t.

        The integrand is smooth in s while its argument is large, and in exp(−speed·s) once that has
        shrunk into the disc where the exponent is a power series. Each part gets its own Gauss rule.
        """
        lower, upper = self.driver.moment_bounds()
        radius = jnp.clip(0.5 * jnp.minimum(-lower, upper), 1e-3, 1.0)
        split = jnp.log(jnp.maximum(jnp.abs(u) / radius, 1.0)) / jnp.maximum(self.speed, 1e-30)
        split = jax.lax.stop_gradient(jnp.minimum(split, t))
        start, rest = jnp.exp(-self.speed * split), t - split
        duration = rest * exprel(-self.speed * rest)

        @jax.checkpoint
        def add(total: Array, node: Array) -> tuple[Array, None]:
            place, weight, late = node
            shrunk = 1 - self.speed * duration * place
            factor = jnp.where(late, start * shrunk, jnp.exp(-self.speed * split * place))
            return total + weight * jnp.where(late, duration / shrunk, split) * exponent(u * factor), None

        places, weights = np.concatenate([_EARLY, _LATE], axis=1)
        nodes = np.stack([places, weights, np.arange(places.size) >= _EARLY[0].size], axis=1)
        zero = varying_as(jnp.zeros(split.shape, complex), (self, u, t))
        return jax.lax.scan(add, zero, jnp.asarray(nodes))[0]
