"""Couples two barriers: paths that pass one of them must not be counted again at the other."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.methods.wiener_hopf.factors import Factors, through

# A corridor a hundredth of a standard deviation wide takes about 20.
_MOST_ROUNDS = 60


def coupled(sources: Array, spans: Array, factors: Factors, kernel: Array) -> Array:
    """Each side's sources less those that have left by the other side first.

    `spans` is the source at each node of a path that starts on the other side's barrier, without the factor.
    """
    gains = spans[:, None] * factors.at_nodes**2 * factors.gaps

    def echo(side: int, opposite: Array) -> Array:
        return gains[side] * through(opposite, kernel[1 - side])[:, : sources.shape[-1]]

    # Only the echoes are solved for. Beside a barrier, gamma's huge sources would drown them.
    first = echo(0, sources[1] - echo(1, sources[0]))
    echoes = lax.custom_linear_solve(
        lambda x: x - echo(0, echo(1, x)), first, _least_residual, _least_residual
    )
    upper = sources[0] - echoes
    return jnp.stack([upper, sources[1] - echo(1, upper)])


def _least_residual(operator: Callable[[Array], Array], target: Array) -> Array:
    """Solve operator(x) = target for each row, by the generalised conjugate residual method of depth one.

    Plain iteration would add one more crossing of the corridor each round, which is slow if it is narrow.
    """

    def inner(left: Array, right: Array) -> Array:
        return (left.conj() * right).sum(-1, keepdims=True)

    def size(rows: Array) -> Array:
        return inner(rows, rows).real

    goal = (64 * epsilon()) ** 2 * size(target).max()

    def unfinished(state: tuple[Array, ...]) -> Array:
        return (state[0] < _MOST_ROUNDS) & (size(state[2]).max() > goal)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        rounds, solution, residual, last, last_image = state
        image = operator(residual)
        overlap = inner(last_image, image)
        direction, image = residual - overlap * last, image - overlap * last_image
        square = size(image)
        scale = jnp.where(square > 0, lax.rsqrt(square), 0)
        direction, image = direction * scale, image * scale
        step = inner(image, residual)
        return rounds + 1, solution + step * direction, residual - step * image, direction, image

    zero = 0 * target
    start: tuple[Array, ...] = 0 * goal, zero, target, zero, zero
    return lax.while_loop(unfinished, improve, start)[1]
