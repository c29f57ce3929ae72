"""Many small linear systems at once, with the batch on the last axes so that a CPU's vectors span it."""

import numpy as np
from jax import Array, lax

from levyjax.numerics.fusion import stored


def solve_unpivoted(matrices: Array, vectors: Array) -> Array:
    """Solve the systems on the leading axes by Gauss-Jordan steps, taking the diagonal as pivots.

    That suits equations of Volterra's kind, in which an unknown depends mostly on itself and earlier ones.
    """
    index = np.arange(len(vectors)).reshape(-1, *[1] * (vectors.ndim - 1))

    def eliminate(k: Array, system: tuple[Array, Array]) -> tuple[Array, Array]:
        matrices, vectors = system
        column = lax.dynamic_index_in_dim(matrices, k, 1, keepdims=False)
        factors = (column - (index == k)) * (1 / lax.dynamic_index_in_dim(column, k))
        # Kept apart from the matrix, these let it be updated in place.
        factors, row = stored((factors, lax.dynamic_index_in_dim(matrices, k)))
        return matrices - factors[:, None] * row, vectors - factors * lax.dynamic_index_in_dim(vectors, k)

    return lax.fori_loop(0, len(vectors), eliminate, (matrices, vectors))[1]
