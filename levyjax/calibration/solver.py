"""A whole calibration as one pure function of arrays."""

import functools
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from levyjax.calibration.descent import Point, Run, levenberg_marquardt, reach, select, with_optax
from levyjax.calibration.loss import Criterion
from levyjax.calibration.parameters import from_free, to_free, with_parameters
from levyjax.calibration.target import Residuals, Target, residuals
from levyjax.methods.base import Method
from levyjax.models.base import Model
from levyjax.numerics.products import product
from levyjax.paths.derivatives import differentiable

Tree = TypeVar("Tree")

_NO_DERIVATIVE = (
    "a fit cannot be differentiated: move the input and fit again, or pass it through jax.lax.stop_gradient"
)


class Problem(NamedTuple):
    """One calibration. Counts are numbers, not shapes, so that other quotes and options share its code.

    The first `rows` rows of `target` hold quotes. The first `tries` rows of `starts` are parameter vectors,
    each to be moved by its row of `jitter` in free coordinates.
    """

    model: Model
    target: Target
    rows: Any
    criterion: Criterion
    free: Any
    starts: Any
    jitter: Any
    tries: Any
    max_steps: Any


class Solution(NamedTuple):
    """The fitted model, its parameters, their derivatives in the free coordinates, and the descent."""

    model: Model
    parameters: Array
    sensitivity: Array
    run: Run


def solve(problem: Problem, optimizer: Any = None, method: Method | None = None) -> Solution:
    """Give each start a few steps, then follow the best to the end. Works under `jit` and `vmap`.

    Differentiating it raises `TypeError`: the derivative of the steps taken is not that of the optimum.
    """
    # A copy, because `vmap` hands on NumPy's arrays as they are, and a custom derivative refuses those.
    problem = jax.tree.map(lambda leaf: jnp.array(leaf) if hasattr(leaf, "dtype") else leaf, problem)
    problem = _without_derivatives(problem)
    descend = levenberg_marquardt if optimizer is None else functools.partial(with_optax, optimizer)
    evaluate = functools.partial(_evaluate, problem, method)
    starts = jax.vmap(lambda values: to_free(problem.model, values))(problem.starts) + problem.jitter
    starts = jnp.clip(starts, -reach(starts), reach(starts))
    scouts = jnp.where(problem.tries > 1, problem.tries, 0).astype(int)
    blank = _blank(starts[0], problem.target)

    def one_run(number: Array, best: Run) -> Run:
        last = number == scouts
        start = blank._replace(z=jnp.where(last, best.point.z, starts[number]))
        run = descend(evaluate, start, jnp.where(last, problem.max_steps, jnp.ceil(problem.max_steps / 25)))
        winner = select(last | (run.point.loss < best.point.loss), run, best)
        return winner._replace(steps=best.steps + run.steps)

    run = jax.lax.fori_loop(0, scouts + 1, one_run, Run(blank, jnp.zeros(()), jnp.zeros((), int)))
    parameters = _parameters(problem, run.point.z)
    sensitivity = jax.jacfwd(functools.partial(_parameters, problem))(run.point.z)
    model = eqx.filter(with_parameters(problem.model, parameters), eqx.is_array)
    # An optimizer or a method may hold traced numbers too, which show only in the result.
    return _without_derivatives(Solution(model, parameters, sensitivity, run))


def _without_derivatives(tree: Tree) -> Tree:
    reals, rest = eqx.partition(tree, eqx.is_inexact_array)
    return eqx.combine(differentiable(0, reals, _NO_DERIVATIVE), rest)


def _parameters(problem: Problem, z: Array) -> Array:
    return from_free(problem.model, z, problem.free, problem.starts[0])


def _blank(z: Array, target: Target) -> Point:
    nothing = Residuals(*[jnp.zeros_like(target.price)] * 3)
    return Point(z, jnp.full((), jnp.inf, z.dtype), jnp.zeros_like(z), jnp.zeros(2 * z.shape), nothing)


def _evaluate(problem: Problem, method: Method | None, z: Array) -> Point:
    """The loss in units of volatility, summed over as many blocks of rows as hold quotes."""
    capacity, criterion = len(problem.target.price), problem.criterion
    size = min(capacity, 8 if jax.default_backend() == "cpu" else 256)

    def add_block(number: Array, total: Point) -> Point:
        block = jax.tree.map(lambda a: jax.lax.dynamic_slice_in_dim(a, number * size, size), problem.target)

        def weighted(z: Array) -> tuple[Array, tuple[Array, Residuals]]:
            found = residuals(with_parameters(problem.model, _parameters(problem, z)), block, method)
            misses = jnp.where(block.weight > 0, jnp.sqrt(block.weight) * criterion.pick(found), 0).ravel()
            return misses, (misses, found)

        jacobian, (misses, found) = jax.jacfwd(weighted, has_aux=True)(z)
        loss, slope = criterion.penalty(misses)
        against = functools.partial(product, jacobian.T * slope)
        store = functools.partial(jax.lax.dynamic_update_slice_in_dim, start_index=number * size, axis=0)
        sums = total.loss + loss.sum(), total.gradient + against(misses), total.curvature + against(jacobian)
        return Point(z, *sums, jax.tree.map(store, total.residuals, found))

    blocks = jnp.ceil(problem.rows / size).astype(int)
    total = jax.lax.fori_loop(0, blocks, add_block, _blank(z, problem.target)._replace(loss=jnp.zeros(())))
    scale = 1 / (problem.target.weight.sum() * criterion.unit**2)
    loss = jnp.where(jnp.isfinite(total.loss + total.curvature.sum()), scale * total.loss, jnp.inf)
    return Point(z, loss, scale * total.gradient, scale * total.curvature, total.residuals)
