"""A square-root process as a few nodes, by Galerkin's method.

Functions of the variance v are polynomials in log(v + shift), held by their values at the Gauss nodes of a
gamma law w. The generator is projected under w. Where w is the stationary law, the projection is symmetric
and so stable, and Feller's condition plays no part. Elsewhere w is widened to hold the path from today's v.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import digits
from levyjax.models.capabilities import SquareRoot
from levyjax.numerics.elementary import exprel
from levyjax.numerics.products import product

# The shift, as a share of the typical variance. Fitted, like the tail, to barrier options at rho = −0.85.
_SHIFT = 0.9
# The shape of w. Below this its mass is out of the quadrature's reach; above, it would miss a low start.
_LEAST_SHAPE, _MOST_SHAPE = 0.02, 2.0
# The scale of w is at least the typical variance over the first, and at most the second times v's own.
_TYPICAL_IN_SCALES, _MOST_WIDENING = 2.5, 3.0
# w is cut off where its tail is this power of the working precision.
_TAIL_DIGITS = 0.45
# A tanh-sinh rule, which integrates the power of v at zero along with polynomials of degree 100.
_RULE = np.linspace(-6.5, 3, 1024)


class VarianceNodes(NamedTuple):
    """Matrices that act on values at the nodes times `scales`, in which units they are well conditioned."""

    generator: Array
    variance: Array
    """Multiplication by v."""
    covariance: Array
    """rho·xi·v·d/dv."""
    scales: Array
    today: Array
    """The weight of each node's value in the value at today's variance."""

    @classmethod
    def of(cls, factor: SquareRoot, maturity: Array, count: int) -> "VarianceNodes":
        """The process on `count` nodes, up to this maturity. The nodes themselves have no derivatives."""
        shape, scale, shift = _gamma_law(*jax.lax.stop_gradient((factor, maturity)))
        z, v, weights = _quadrature(shape, scale, shift)
        nodes, scales, values, slopes = _nodal_basis(z, weights, count)
        slopes /= v + shift

        def mean(first: Array, weight: Array | float, second: Array) -> Array:
            return product(first * (weights * weight), second.T)

        # The second derivative is integrated by parts, which leaves the drift that w does not account for.
        start, kappa, theta, xi, rho = factor
        scaling = mean(values, v, slopes)
        generator = (kappa * theta - xi**2 * shape / 2) * mean(values, 1.0, slopes)
        generator -= (kappa - xi**2 / (2 * scale)) * scaling + xi**2 / 2 * mean(slopes, v, slopes)
        own = np.eye(count, dtype=bool)
        ratios = (jnp.log1p(start / shift) - nodes) / (nodes[:, None] - nodes + own)
        return cls(
            generator, mean(values, v, values), rho * xi * scaling, scales, jnp.where(own, 1, ratios).prod(1)
        )


def typical_variance(factor: SquareRoot, maturity: Array) -> Array:
    """The larger of today's variance and its mean at maturity."""
    later = factor.theta + (factor.start - factor.theta) * jnp.exp(-factor.kappa * maturity)
    return jnp.maximum(factor.start, later) + 1e-8


def _gamma_law(factor: SquareRoot, maturity: Array) -> tuple[Array, Array, Array]:
    """The shape and the scale of w, and the shift."""
    _, kappa, theta, xi, _ = factor
    typical = typical_variance(factor, maturity)
    shape = jnp.clip(2 * kappa * theta / (xi**2 + 1e-30), _LEAST_SHAPE, _MOST_SHAPE)
    memory = jnp.minimum(1 / (kappa + 1e-30), _MOST_WIDENING * maturity * exprel(-kappa * maturity))
    return shape, jnp.maximum(xi**2 / 2 * memory, typical / _TYPICAL_IN_SCALES), _SHIFT * typical


def _quadrature(shape: Array, scale: Array, shift: Array) -> tuple[Array, Array, Array]:
    """Points z = log(1 + v/shift), their v, and their weights under w."""
    span = jnp.log1p(scale * (shape + _TAIL_DIGITS * digits()) / shift)
    log_share, log_rest = (-np.logaddexp(0, sign * np.pi * np.sinh(_RULE)) for sign in (-1, 1))
    z = span * np.exp(log_share)
    v = shift * jnp.expm1(z)
    # Powers of v go by logarithms, as v itself underflows.
    logs = (shape - 1) * (log_share + jnp.log(exprel(z))) - v / scale + z
    return z, v, jax.nn.softmax(logs + log_share + log_rest + np.log(np.cosh(_RULE)))


def _nodal_basis(z: Array, weights: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """The Gauss nodes, the roots of their weights, and at `z` the orthonormal polynomials that each
    vanish at all nodes but one, with their slopes.
    """

    def stieltjes(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        last, this, link = state
        centre = (weights * z * this[0] ** 2).sum()
        following = (z - centre) * this - link * last + np.array([[0.0], [1.0]]) * this[0]
        link = jnp.sqrt((weights * following[0] ** 2).sum())
        return (this, following / link, link), (this, centre, link)

    nothing = jnp.stack([z, z]) * 0
    start: tuple[Array, ...] = nothing, nothing + np.array([[1.0], [0.0]]), nothing[0, 0]
    polynomials, centres, links = jax.lax.scan(stieltjes, start, length=count)[1]
    nodes, vectors = jnp.linalg.eigh(jnp.diag(centres) + jnp.diag(links[:-1], 1) + jnp.diag(links[:-1], -1))
    values, slopes = jnp.einsum("pn,pdz->dnz", vectors, polynomials, precision="highest")
    return nodes, vectors[0], values, slopes
