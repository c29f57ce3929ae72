"""The damped transform, its FFT and its errors."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc

from levyjax._core.precision import epsilon
from levyjax.methods.european.carr_madan.grid import StrikeGrid
from levyjax.methods.european.carr_madan.settings import Settings
from levyjax.methods.european.carr_madan.tails import Tails
from levyjax.models.base import FourierModel
from levyjax.numerics import spline
from levyjax.numerics.chirp import fractional_fft
from levyjax.numerics.elementary import exp
from levyjax.numerics.fusion import stored


def calls_on(
    settings: Settings, model: FourierModel, t: Array, grid: StrikeGrid, k: Array
) -> tuple[Array, Array]:
    """Calls per unit of forward, and their errors from truncation, interpolation and rounding."""
    damping, spacing, step = (x[..., None] for x in (grid.damping, grid.spacing, grid.strike_spacing))
    v = spacing * np.arange(settings.size)
    log_characteristic = stored(model.log_return_characteristic(v - 1j * (damping + 1), t[..., None]))
    transform = exp(log_characteristic) / ((damping + 1j * v) * (damping + 1 + 1j * v))
    terms = transform * (spacing / np.pi * _rule(settings))
    # A sharp end would ring at every strike. A smooth one errs only next to a spike in the density.
    share = jnp.arange(settings.size) / settings.size
    taper = 1.0 if settings.is_textbook else erfc((share - 0.7) / 0.07) / 2
    if settings.strike_spacing is None:
        angle = 2 * np.pi / settings.size * jnp.arange(settings.size)
        sums = jnp.fft.fft(terms * taper * spline.prefilter(angle))
    else:
        angle = v * step
        sums = fractional_fft(terms * taper * spline.prefilter(angle), spacing * step / (2 * np.pi))
    undamped = jnp.exp(-grid.damping * k)
    calls = undamped * spline.evaluate(sums.real, k / grid.strike_spacing)

    height = jnp.abs(terms)
    rounding = epsilon() * (16 + 4 * jnp.abs(log_characteristic) + v * grid.period[..., None])
    misfit = jnp.sum(height * (1 - taper + taper * spline.interpolation_error(angle) + rounding), axis=-1)
    # Beyond the last frequency the terms fall at least as fast as 1/v².
    tail = settings.size * height[..., -(settings.size // 8) :].max(axis=-1)
    error = undamped * (misfit + tail)

    residues = jnp.where(grid.damping < 0, 1.0, 0.0) - jnp.where(grid.damping < -1, jnp.exp(k), 0.0)
    aliased = _aliased_residues(grid.damping, grid.period, k)
    if settings.weights == "simpson":
        aliased = (4 * _aliased_residues(grid.damping, 2 * grid.period, k) - aliased) / 3
    if settings.is_textbook:
        return calls + residues, error + jnp.abs(aliased - residues)
    return calls + aliased, error


def _rule(settings: Settings) -> np.ndarray:
    """The quadrature weights, in units of the spacing."""
    if settings.weights == "simpson":
        return np.append(1, np.resize([4, 2], settings.size - 1)) / 3
    return np.concatenate([[0.5], np.ones(settings.size - 2), [0.5]])


def images(tails: Tails, grid: StrikeGrid, k: Array) -> Array:
    """A bound on the options a period away on each side, which the sum cannot tell from this one."""
    shifts = grid.period, -grid.period
    images = sum(jnp.exp(grid.damping * shift + tails.log_bound(k + shift)) for shift in shifts)
    return jnp.where(jnp.abs(k) <= grid.period, 2 * images, jnp.inf)


def _aliased_residues(damping: Array, period: Array, k: Array) -> Array:
    """The two poles' share of a call, summed over every image of the forward payoff."""

    def share(x: Array) -> Array:
        return -1 / jnp.expm1(x * period)

    return share(damping) - jnp.exp(k) * share(damping + 1)
