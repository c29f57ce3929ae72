"""The fractional Riccati equation h = I^α F(h), with F(h) = a + b·h + c·h², on [0, 1].

It is solved piece by piece on the mesh of `fractional_integral`, by Newton's method. The steps are
implicit, so one mesh serves every frequency, however stiff the equation is there. The unknown is F(h),
which would lose its digits if it were formed from h where h has settled at a root.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax._core.promotion import custom_jvp
from levyjax.numerics.elementary import reciprocal, sqrt
from levyjax.numerics.elimination import solve_unpivoted
from levyjax.numerics.fractional_integral import Mesh, durations, series_in_order

# Good to 1e-11 of a price's integrand, short of the moment bounds.
MESH = Mesh(ends=(1e-4, 1.5e-3, 0.01, 0.05, 0.17, 0.4, 0.72, 1.0), points=6)
_MOST_STEPS = 16


class Quadratic(NamedTuple):
    """F, for each frequency along a last axis."""

    a: Array
    b: Array
    c: Array

    def at(self, h: Array) -> Array:
        """F(h)."""
        return self.a + h * (self.b + self.c * h)

    def slope(self, h: Array) -> Array:
        """F′(h)."""
        return self.b + 2 * self.c * h


def integral_matrix(order: Array) -> Array:
    """[piece, point, piece, point]: the matrix of I^α."""
    series, place = series_in_order(MESH), 4 * order - 3
    terms = [jnp.ones_like(place), place]
    while len(terms) < len(series):
        terms.append(2 * place * terms[-1] - terms[-2])
    weights = jnp.stack(terms) * jnp.exp(-lax.lgamma(order))
    return jnp.tensordot(weights, jnp.asarray(series, weights.dtype), 1, precision="highest")


def integrals(matrix: Array, quadratic: Quadratic) -> tuple[Array, Array]:
    """∫F(h) dt and ∫h dt. They are NaN where Newton's method fails, as beyond an explosion of h."""
    weights = jnp.asarray(durations(MESH), matrix.dtype)

    def one_piece(values: Array, piece: tuple[Array, Array]) -> tuple[Array, None]:
        index, rows = piece
        past = _times(rows.reshape(MESH.points, -1), values.reshape(weights.size, -1))
        own = lax.dynamic_index_in_dim(rows, index, 1, keepdims=False)
        return values.at[index].set(_solve(own, past, quadratic)), None

    empty = jnp.broadcast_to(0 * sum(quadratic) * matrix[0, 0, 0, 0], (*weights.shape, len(quadratic.a)))
    values, _ = lax.scan(one_piece, empty, (jnp.arange(len(weights)), matrix))
    of_h = jnp.tensordot(weights, matrix, 2, precision="highest")
    total, area = _times(jnp.stack([weights, of_h]).reshape(2, -1), values.reshape(weights.size, -1))
    return total, area


def _times(matrix: Array, values: Array) -> Array:
    return lax.complex(*(jnp.dot(matrix, part, precision="highest") for part in (values.real, values.imag)))


def _jacobian(own: Array, h: Array, quadratic: Quadratic) -> Array:
    return jnp.eye(len(own))[..., None] - quadratic.slope(h)[:, None] * own[..., None]


def _size(values: Array) -> Array:
    return (jnp.abs(values.real) + jnp.abs(values.imag)).sum(0)


@custom_jvp
def _solve(own: Array, past: Array, quadratic: Quadratic) -> Array:
    """F at the points of one piece, on which h = past + own·F."""
    # Taking F as constant over the piece leaves a quadratic at each point, whose stable root is the guess.
    reach = own.sum(1)[:, None]
    explicit, damping = quadratic.at(past), 1 - reach * quadratic.slope(past)
    larger = damping + sqrt(damping * damping - 4 * quadratic.c * reach**2 * explicit)
    guess = 2 * explicit * reciprocal(jnp.where(explicit == 0, 1, larger))

    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        count, _, h, _ = state
        values = solve_unpivoted(
            _jacobian(own, h, quadratic), quadratic.at(h) + quadratic.slope(h) * (past - h)
        )
        new = past + _times(own, values)
        # Newton's method squares the error, so this last step leaves two thirds of the digits.
        return count + 1, values, new, _size(new - h) > epsilon() ** (1 / 3) * _size(h)

    # Where the equation is stiff, this h is near the stable root of F, and past + own·guess need not be.
    start = jnp.int32(0), guess, past + reach * guess, guess[0] == guess[0]
    _, values, _, moving = lax.while_loop(lambda s: (s[0] < _MOST_STEPS) & s[3].any(), improve, start)
    return jnp.where(moving, jnp.nan, values)


@_solve.defjvp
def _solve_jvp(
    primals: tuple[Array, Array, Quadratic], tangents: tuple[Array, Array, Quadratic]
) -> tuple[Array, Array]:
    (own, past, quadratic), (d_own, d_past, d_quadratic) = primals, tangents
    values = _solve(own, past, quadratic)
    h = past + _times(own, values)
    change = d_quadratic.at(h) + quadratic.slope(h) * (d_past + _times(d_own, values))
    return values, solve_unpivoted(_jacobian(own, h, quadratic), change)
