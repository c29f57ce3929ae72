"""Square-root variance, rough or not, by the implicit scheme of Abi Jaber (2024).

Over a substep the variance's integral U and its noise W = ∫√v dW are tied by U = mean + s·W, and W is a
Brownian motion run for the time U. So U is a first passage time, with an inverse Gaussian law. The variance
never goes below zero, whatever Feller's condition says, and the price is a martingale at any step.
"""

import math
from typing import Any, NamedTuple, final

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.promotion import custom_jvp
from levyjax.models.capabilities import SquareRoot
from levyjax.numerics.elementary import exprel
from levyjax.numerics.mills import mills
from levyjax.paths.draws import Draws, uniform
from levyjax.paths.grid import TimeGrid, substep_lengths, substeps
from levyjax.paths.sampler import Sampler
from levyjax.paths.table import normal_table

# The rough kernel is a sum of exponentials, whose rates times the maturity are this far apart in logarithm
# and span this range. Its integral is then right to 0.01% from a ten-thousandth of the maturity on.
_RATE_STEP, _SLOWEST, _FASTEST = 1.2, 2e-3, 1e6


class _Factors(NamedTuple):
    """v = level + Σ weights·y from y = `start`, with dy = (inflow − pull·v − rates·y) dt + xi·√v dW."""

    level: Any
    inflow: Any
    pull: Any
    start: Array
    weights: Array
    rates: Array


def _factors(process: SquareRoot, hurst: Any, horizon: Array) -> _Factors:
    if hurst is None:
        start, kappa = jnp.reshape(process.start - process.theta, 1), jnp.reshape(process.kappa, 1)
        return _Factors(process.theta, 0.0, 0.0, start, jnp.ones(1), kappa)
    # t^(H − ½)/Γ(H + ½) = ∫ exp(−xt)·x^power dx/x · sin(π·power)/π, by the trapezoid rule in log x.
    power = 0.5 - hurst
    rates = np.exp(np.arange(math.log(_SLOWEST), math.log(_FASTEST), _RATE_STEP))
    rates = rates / jnp.where(horizon > 0, horizon, 1.0)
    density = jnp.sinc(power) * rates**power
    # All slower rates are gathered in a factor that does not decay, and all faster ones in the last.
    weights = jnp.append(density[0] / exprel(power * _RATE_STEP), power * _RATE_STEP * density)
    weights = weights.at[-1].divide(-jnp.expm1((power - 1) * _RATE_STEP))
    inflow = process.kappa * process.theta
    return _Factors(process.start, inflow, process.kappa, 0 * weights, weights, jnp.append(0.0, rates))


@final
class Variance(Sampler):
    """Heston's model, or the rough one if there is a Hurst index."""

    def __init__(self, process: SquareRoot, hurst: Any, grid: TimeGrid, steps: int) -> None:
        self.process, self.grid, self.parts = process, grid, substeps(grid, steps)
        self.factors, self.normal = _factors(process, hurst, grid.times[-1]), normal_table()
        self.order = 1.0 if hurst is None else 0.5

    def increments(self, draws: Draws, coarse: Array) -> Array:
        apart = self.normal.draw(draws.words(len(self.grid.times)))
        total, noise = self.integrals(draws, coarse)
        rho = self.process.rho
        return rho * noise - total / 2 + _root(1 - rho**2) * _root(total) * apart

    def integrals(self, draws: Draws, coarse: Array) -> tuple[Array, Array]:
        """∫v dt and ∫√v dW over each step of the grid."""
        factors, xi = self.factors, self.process.xi
        lengths = substep_lengths(self.grid, self.parts, coarse).ravel()
        normals, chances = self.normal.draw(draws.words(len(lengths))), uniform(draws.words(len(lengths)))

        def substep(state: Array, row: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
            length, normal, chance = row
            reach = factors.weights * length * exprel(-factors.rates * length)
            damping = 1 + factors.pull * reach.sum()
            free = (factors.level + factors.inflow * reach.sum()) * length + (reach[:, None] * state).sum(0)
            total, noise = _first_passage(free / damping, xi * reach.sum() / damping, normal, chance)
            change = factors.inflow * length - factors.pull * total + xi * noise
            return (state + change) * jnp.exp(-factors.rates * length)[:, None], (total, noise)

        # Under shard_map a carry must vary from the start with everything that will reach it.
        nothing = 0 * (normals[0] + lengths[0] + sum(self.process) + factors.weights.sum())
        _, parts = jax.lax.scan(substep, factors.start[:, None] + nothing, (lengths, normals, chances))
        total, noise = (part.reshape(-1, self.parts, draws.paths).sum(1) for part in parts)
        return total, noise


def _first_passage(mean: Array, slope: Array, normal: Array, chance: Array) -> tuple[Array, Array]:
    """U and W, by the two roots of Michael, Schucany and Haas (1976). W/√U is ± the normal draw."""
    deviation = _root(mean)
    noisiness = slope / jnp.where(mean > 0, deviation, 1.0)
    fixed = jax.lax.stop_gradient(noisiness)
    normal = jnp.where(chance * (1 + _stretch(fixed * normal) ** 2) <= 1, normal, -normal)
    normal = _moving_with(noisiness, normal)
    root = deviation * _stretch(noisiness * normal)
    return root**2, root * normal


def _stretch(push: Array) -> Array:
    """√(U/mean): the positive q with q − 1/q = push."""
    larger = jnp.sqrt(1 + push**2 / 4) + jnp.where(push > 0, push, -push) / 2
    return jnp.where(push > 0, larger, 1 / larger)


@custom_jvp
def _moving_with(noisiness: Array, normal: Array) -> Array:
    """The signed draw, with the derivative that it would have had from its inverse distribution function.

    The choice of sign is discontinuous, so holding it fixed would give wrong Greeks.
    """
    return normal


@_moving_with.defjvp
def _moving_with_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    noisiness, normal = primals[0], _moving_with(*primals)
    spread = 4 + (noisiness * normal) ** 2
    inverse = noisiness**2 / spread
    # z²·(1 − z·R(z)) at z² = 1/inverse, R being Mills' ratio; by its series where that would cancel.
    z = jnp.maximum(inverse, 0.005) ** -0.5
    series = 1 - inverse * (3 - inverse * (15 - 105 * inverse))
    ratio = jnp.where(inverse > 0.005, z**2 * (1 - z * mills(z)), series)
    return normal, -2 * _stretch(noisiness * normal) * ratio / spread * tangents[0]


def _root(value: Array) -> Array:
    """A square root that is zero, with a finite slope, at zero and below."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1.0)), 0.0)
