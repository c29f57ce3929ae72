"""A numerical test of how far from the real axis a function is analytic."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_ANGLES = np.array([0.25, 0.5, 0.8, 1.25])
_STEP = 1 / 16
_LOG_RADII = np.arange(-14, 26, _STEP)
_WINDOWS = np.arange(-4.0, 16.0)


def analytic_angle(function: Callable[[Array], Array]) -> Array:
    """The widest of a few wedges |arg u| < angle in which `function` passes Cauchy's theorem, or else 0.

    In z = log u, the integral of the function times a Gaussian window is the same along every ray
    with no pole or jump between. Windows at each scale make the test as sharp far out as near zero.
    """
    angles = np.concatenate([[0], _ANGLES, -_ANGLES])
    z = _LOG_RADII + 1j * angles[:, None]
    values = jax.lax.stop_gradient(function(jnp.asarray(np.exp(z))))
    finite = jnp.isfinite(values)
    values = jnp.where(finite, values, 0)
    windows = jnp.exp(-((jnp.asarray(z)[..., None] - _WINDOWS) ** 2))
    integrals = jnp.einsum("an,anw->aw", values, windows, precision="highest")
    sizes = jnp.einsum("n,nw->w", jnp.abs(values[0]), jnp.abs(windows[0]), precision="highest")
    tolerance = jnp.finfo(sizes.dtype).eps ** 0.4
    agrees = (jnp.abs(integrals - integrals[0]) <= tolerance * sizes).all(-1) & finite.all(-1)
    passed = jnp.cumprod(agrees[1:].reshape(2, -1).all(0))
    return jnp.max(passed * _ANGLES)
