"""Exponentials of many small matrices whose diagonals differ by many orders of magnitude."""

import jax
import jax.numpy as jnp
from jax import Array

_MOST_SQUARINGS = 120
_DEGREE = 9  # Of the Taylor polynomial, which is exact to rounding at the norm below.
_NORM = 0.1


def expm(matrices: Array) -> Array:
    """exp(A) for matrices along the two leading axes, by scaling and squaring.

    A diagonal entry is carried both as it is and less one. So neither a small entry beside a huge
    one, nor a result near zero, loses its digits, however many squarings the largest matrix needs.
    """
    size = matrices.shape[0]
    eye = jnp.eye(size, dtype=bool).reshape((size, size) + (1,) * (matrices.ndim - 2))
    norms = jax.lax.stop_gradient(jnp.abs(matrices).sum(1))
    norm = jnp.max(norms, where=jnp.isfinite(norms), initial=_NORM)
    squarings = jnp.minimum(jnp.ceil(jnp.log2(norm / _NORM)), _MOST_SQUARINGS)
    scaled = matrices * jnp.exp2(-squarings)

    def horner(series: Array, order: Array) -> tuple[Array, None]:
        return (scaled + _product(scaled, series)) * (1 / order), None

    def square(state: tuple[Array, Array]) -> tuple[Array, Array]:
        power, excess = state
        off_diagonal = jnp.where(eye, 0, power)
        excess = excess * (2 + excess) + (off_diagonal * off_diagonal.swapaxes(0, 1)).sum(1)
        near_one = excess.real**2 + excess.imag**2 < 0.25
        return jnp.where(eye & near_one, 1 + excess, _product(power, power)), excess

    @jax.checkpoint
    def square_if_due(state: tuple[Array, Array], count: Array) -> tuple[tuple[Array, Array], None]:
        return jax.lax.cond(count < squarings, square, lambda state: state, state), None

    series, _ = jax.lax.scan(horner, jnp.zeros_like(scaled), jnp.arange(_DEGREE, 0.0, -1))
    start = series + eye, jnp.where(eye, series, 0).sum(1)
    (power, _), _ = jax.lax.scan(square_if_due, start, jnp.arange(_MOST_SQUARINGS))
    return jnp.where(norms.max(0) <= _NORM * 2.0**_MOST_SQUARINGS, power, jnp.nan)


def _product(left: Array, right: Array) -> Array:
    terms = [left[:, k, None] * right[None, k] for k in range(left.shape[0])]
    return sum(terms[1:], terms[0])
