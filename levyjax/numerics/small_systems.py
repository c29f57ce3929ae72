"""Linear systems of a few unknowns, without LAPACK, which each process would have to import SciPy for."""

import jax
import jax.numpy as jnp
from jax import Array


def solve_positive(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right for a vector `right`. A positive definite matrix needs no pivoting."""
    rows = jnp.arange(len(matrix))[:, None]

    def eliminate(index: Array, system: Array) -> Array:
        pivot = system[index] / system[index, index]
        return jnp.where(rows == index, pivot, system - system[:, index, None] * pivot)

    return jax.lax.fori_loop(0, len(matrix), eliminate, jnp.column_stack([matrix, right]))[:, -1]
