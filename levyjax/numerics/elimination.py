"""Small linear systems by Gauss-Jordan steps, with the diagonal as pivots.

That suits matrices with a positive Hermitian part, and equations of Volterra's kind, in which an unknown
depends mostly on itself and earlier ones. LAPACK would cost each process an import of SciPy, and its batches
have hung on a CPU with two threads.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.promotion import custom_jvp
from levyjax.numerics.fusion import stored
from levyjax.numerics.products import product


def solve_unpivoted(matrices: Array, vectors: Array) -> Array:
    """Solve the systems on the leading axes. Any batch comes last, so that a CPU's vectors span it."""
    index = np.arange(len(vectors)).reshape(-1, *[1] * (vectors.ndim - 1))

    def eliminate(k: Array, system: tuple[Array, Array]) -> tuple[Array, Array]:
        matrices, vectors = system
        column = lax.dynamic_index_in_dim(matrices, k, 1, keepdims=False)
        scale = 1 / lax.dynamic_index_in_dim(column, k)
        row, entry = (lax.dynamic_index_in_dim(part, k) * scale for part in system)
        # Kept apart from the matrix, these let it be updated in place.
        column, row = stored((column, row))
        matrices = jnp.where((index == k)[:, None], row, matrices - column[:, None] * row)
        return matrices, jnp.where(index == k, entry, vectors - column * entry)

    return lax.fori_loop(0, len(vectors), eliminate, (matrices, vectors))[1]


@custom_jvp
def inverse_unpivoted(matrices: Array) -> Array:
    """The inverses of matrices along the last two axes, where `product` wants them."""
    index = np.arange(matrices.shape[-1])

    def eliminate(table: Array, place: Array) -> tuple[Array, None]:
        row, column, own = table[..., place, :], table[..., place], index == place
        row = jnp.where(own, 1, row) / row[..., place, None]
        rest = jnp.where(own, 0, table) - column[..., None] * row[..., None, :]
        return jnp.where(own[:, None], row[..., None, :], rest), None

    return lax.scan(eliminate, matrices, jnp.asarray(index))[0]


@inverse_unpivoted.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = inverse_unpivoted(*primals)
    return inverse, -product(inverse, product(*tangents, inverse))
