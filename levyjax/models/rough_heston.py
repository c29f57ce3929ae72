"""Stochastic variance with rough paths."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.chunks import in_chunks
from levyjax._core.records import Real, real
from levyjax._core.rules import Interval
from levyjax.models.base import MartingaleModel
from levyjax.models.capabilities import SquareRoot, StochasticVariance
from levyjax.models.fractional_riccati import Quadratic, integral_matrix, integrals
from levyjax.models.heston import VARIANCE_DOMAINS, Heston
from levyjax.models.hints import Hints
from levyjax.models.square_root import finite_interval, integrated_transform, is_finite

# Nearer to the imaginary axis, poles of the Riccati equation's solution close in on real times.
_CONE = 0.6
# Moments explode when Heston's would with kappa and xi scaled by t^(hurst − ½) and a factor, which rises
# from 1 to about 2 as hurst falls to 0. These bound that factor, with a margin for the solver.
_EXPLOSION_MARGIN, _EXPLOSION_SLOPE = 1.25, 3.0
# Frequencies in memory at once: few enough for a CPU's cache, or enough to fill a GPU.
_ON_A_CPU, _ON_A_GPU = 256, 2**15


class RoughHeston(MartingaleModel, StochasticVariance):
    """`Heston` with a power kernel, which makes the variance rough (El Euch and Rosenbaum, 2019).

        v(t) = v0 + ∫ (t − s)^(hurst − ½)·[kappa·(theta − v) ds + xi·√v dW] / Γ(hurst + ½)

    W has correlation `rho` with the price's Brownian motion, and `hurst` = ½ is `Heston`. The
    characteristic function solves a fractional Riccati equation. It is tested against published
    prices, an independent collocation, and that equation's power series.

    >>> model = lj.RoughHeston(v0=0.04, kappa=0.3, theta=0.04, xi=0.4, rho=-0.7, hurst=0.1)
    >>> print(f"{lj.price(model, lj.European(75, 1), lj.Market(100, 0.03)):.4f}")
    28.3941
    """

    v0: Real = real()
    kappa: Real = real()
    theta: Real = real()
    xi: Real = real()
    rho: Real = real()
    hurst: Real = real()
    contour_hints = Hints(
        difficulty=1, costly=True, noise=4e-11, envelope=lambda m: _Envelope(*jax.tree.leaves(m))
    )

    def log_characteristic(self, u: Array, t: Real) -> Array:
        order = jnp.asarray(self.hurst) + 0.5
        matrix = integral_matrix(order)

        def piece(s: Array, t: Array, scale: Array) -> Array:
            quadratic = Quadratic(s * (s - 1) / 2, scale * self._slope(s), (scale * self.xi) ** 2 / 2)
            total, area = integrals(matrix, quadratic)
            return t * (self.v0 * total + self.kappa * self.theta * scale * area)

        # With the maturity as the unit of time, and h in units of t^α, only the coefficients depend on it.
        s, t, scale = jnp.broadcast_arrays(1j * u, t, jnp.where(t > 0, _power(t, order), 0))
        limit = _ON_A_CPU if jax.default_backend() == "cpu" else _ON_A_GPU
        return in_chunks(piece, limit, s.ravel(), t.real.ravel(), scale.real.ravel()).reshape(s.shape)

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        """An interval on which the moments are finite. It lies somewhat inside the widest one."""
        factor = _power(t, self.hurst - 0.5) * (_EXPLOSION_MARGIN + _EXPLOSION_SLOPE * (0.5 - self.hurst))
        return finite_interval(
            lambda a: is_finite(a * (a - 1) / 2, t, -factor * self._slope(a), factor * self.xi), factor
        )

    def cone(self) -> Real:
        return _CONE

    def variance(self) -> SquareRoot:
        return SquareRoot(self.v0, self.kappa, self.theta, self.xi, self.rho)

    def roughness(self) -> Real:
        return self.hurst

    def constraints(self) -> dict[str, Interval]:
        hurst = Interval(0.0, 0.5, closed_upper=True, demand="be > 0 and <= 0.5, where 0.5 is Heston")
        return {**VARIANCE_DOMAINS, "hurst": hurst}

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        v0, kappa, theta, xi, rho = Heston.guess(volatility, down, up).variance()
        # A rough kernel does more with less at the maturities of most quotes.
        return cls(v0, kappa / 2, theta, xi / 2, rho, 0.2)

    def _slope(self, s: Array) -> Array:
        return self.rho * self.xi * s - self.kappa


class _Envelope(RoughHeston):
    """For each maturity, the Heston model whose characteristic function dies out at the same rate."""

    contour_hints = Hints(difficulty=1)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        s = 1j * u
        factor = _power(t, self.hurst - 0.5) * jnp.exp(lax.lgamma(1.5 - jnp.asarray(self.hurst)))
        inflow, decay = factor * self.kappa * self.theta, -factor * self._slope(s)
        return integrated_transform(s * (s - 1) / 2, t, self.v0, inflow, decay, factor * self.xi)

    def cone(self) -> Real:
        return _CONE


def _power(t: Real, exponent: Real) -> Array:
    """t^exponent, or 1 at t = 0, where its derivatives would be infinite."""
    return jnp.where(t > 0, t, 1) ** exponent
