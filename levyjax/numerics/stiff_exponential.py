"""Exponentials of matrices whose eigenvalues lie in the left half plane, however far out."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.numerics.promotion import custom_jvp

# exp(z) is taken as a polynomial of this degree in y = z/(1 − pole·z), which is bounded in the half plane.
_DEGREE = 6
# The roots of Laguerre's polynomial make it vanish at infinity, and the third keeps it within 1.
_POLE = float(1 / np.polynomial.laguerre.laggauss(_DEGREE)[0][2])
# With this many, the error is about 2e-10 on the negative axis.
_SQUARINGS = 5

product = functools.partial(jnp.matmul, precision="highest")


def stiff_expm1(matrices: Array) -> Array:
    """exp(A) − I for matrices along the last two axes, in a number of steps that does not depend on A."""
    scaled = matrices * 0.5**_SQUARINGS
    y = product(_inverse(jnp.eye(matrices.shape[-1]) - _POLE * scaled), scaled)
    first, second, third, fourth, fifth, sixth = _coefficients()
    square = product(y, y)
    high = third * y + fourth * square + product(square, fifth * y + sixth * square)
    excess = first * y + second * square + product(square, high)
    return jax.lax.scan(lambda e, _: (2 * e + product(e, e), None), excess, length=_SQUARINGS)[0]


@custom_jvp
def _inverse(matrices: Array) -> Array:
    """By Gauss and Jordan, with no pivoting, which matrices with a positive Hermitian part do not need.

    `jnp.linalg` would call LAPACK, whose batches can wait for each other for ever on a CPU with two threads.
    """
    index = np.arange(matrices.shape[-1])

    def eliminate(table: Array, place: Array) -> tuple[Array, None]:
        row, column, own = table[..., place, :], table[..., place], index == place
        row = jnp.where(own, 1, row) / row[..., place, None]
        rest = jnp.where(own, 0, table) - column[..., None] * row[..., None, :]
        return jnp.where(own[:, None], row[..., None, :], rest), None

    return jax.lax.scan(eliminate, matrices, jnp.asarray(index))[0]


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = _inverse(*primals)
    return inverse, -product(inverse, product(*tangents, inverse))


def _coefficients() -> list[float]:
    """Those of y, y², ... in exp(y/(1 + pole·y)), from the generating function of Laguerre's polynomials."""
    laguerre = np.polynomial.laguerre.lagvander(1 / _POLE, _DEGREE)[0]
    return (np.diff(laguerre) * (-_POLE) ** np.arange(1, _DEGREE + 1)).tolist()
