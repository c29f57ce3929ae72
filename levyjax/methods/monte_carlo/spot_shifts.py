"""Delta and gamma, from the same paths at spots a little apart.

Along one path a kink has no curvature, so differentiating twice would give a gamma of zero. Spots that are
far apart blur a price that bends sharply, as one does just before a fixing, and close ones are noisy. So
there are several widths, and each derivative comes from the widest that agrees with all the narrower ones,
which is Lepski's rule.
"""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.promotion import custom_jvp
from levyjax.numerics.products import product
from levyjax.paths.derivatives import nan_curvature_where

# The widest spots are this share of a deviation apart. A call's gamma is then 0.1% low, with 1% of noise.
_SHARE, _WIDEST = 0.1, 0.05
# In spacings. The third resolves a day's move in a contract of years, and the last only checks the others.
_WIDTHS = 0.25 ** np.arange(4)
# Two widths agree if they differ by no more than this many standard errors, plus a share of their size:
# the first for a slope and the second for a curvature.
_STANDARD_ERRORS, _BLUR = 4, np.array([2e-3, 1e-2])


def spacing(spots: Array, deviations: Array) -> Array:
    """How far apart each asset's widest spots are."""
    return jax.lax.stop_gradient(spots) * jnp.minimum(_SHARE * deviations, _WIDEST)


def shifts(assets: int) -> np.ndarray:
    """The shifts around today's spots, in spacings, with a row each. The widest come first."""
    return np.concatenate([width * _stencil(assets) for width in _WIDTHS])


def moving_with_spot(changes: Array, rounding: Array, shift: Array) -> Array:
    """Zero, with the derivatives in `shift` that the `changes` at the `shifts` imply.

    `changes` has an axis for the pieces, the shifts and the options. Each may be off by `rounding`.
    """
    assets, (pieces, _, options) = len(shift), changes.shape
    fit = np.linalg.pinv([_monomials(row) for row in _stencil(assets)])
    orders = np.where(np.arange(len(fit)) < assets, 1, 2)
    sizes = _WIDTHS[:, None, None] ** orders[:, None]
    by_width = changes.reshape(pieces, len(_WIDTHS), -1, options)
    coefficients = jax.vmap(jax.vmap(product, (None, 0)), (None, 0))(fit, by_width) / sizes
    chosen = _widest_agreed(*jax.lax.stop_gradient((coefficients, rounding / sizes)), orders)
    # Nothing vouches for the narrowest. It serves for a slope, which a kink leaves between its two sides.
    unresolved = (chosen[assets:] == len(_WIDTHS) - 1).any(0)
    best = jnp.take_along_axis(coefficients.mean(0), chosen[None], axis=0)[0]
    return _vanishing(best, jnp.stack(_monomials(shift))) + nan_curvature_where(unresolved, shift.sum())


def _widest_agreed(coefficients: Array, rounding: Array, orders: np.ndarray) -> Array:
    """An index into the widths, for each monomial and option. `coefficients` lead with the pieces."""
    wide, narrow = coefficients[:, :, None], coefficients[:, None]
    ratios = (_WIDTHS[:, None] / _WIDTHS)[..., None, None]
    # Only paths with a kink between the spots bend. Close spots may catch none, and so show no noise.
    expected = wide.std(0) * ratios ** ((orders[:, None] - 1) / 2)
    noise = jnp.maximum((wide - narrow).std(0), expected) / len(coefficients) ** 0.5
    allowed = _STANDARD_ERRORS * noise + _BLUR[orders - 1, None] * jnp.abs(wide.mean(0)) + rounding
    differs = (ratios > 1) & (jnp.abs((wide - narrow).mean(0)) > allowed)
    return jnp.argmin(differs.any(1), axis=0)


def _stencil(assets: int) -> np.ndarray:
    return np.array([row for row in itertools.product((-1.0, 0.0, 1.0), repeat=assets) if any(row)])


def _monomials(shift: Any) -> list[Any]:
    return [*shift, *(a * b for a, b in itertools.combinations_with_replacement(shift, 2))]


@custom_jvp
def _vanishing(coefficients: Array, monomials: Array) -> Array:
    """Their product, where the monomials are zero. It reads neither, so a plain price skips the shifts."""
    return jnp.zeros_like(coefficients[0])


@_vanishing.defjvp
def _vanishing_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    slope = tangents[0] * primals[1][:, None] + primals[0] * tangents[1][:, None]
    return _vanishing(*primals), slope.sum(0)
