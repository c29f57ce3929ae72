"""Ways downhill from one start: Levenberg-Marquardt, or any optax optimizer.

Each calls `evaluate` at one place in its loop, because every further call would compile the pricer again.
A point whose loss is not finite is a rejected step.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.promotion import custom_jvp
from levyjax.numerics.elimination import solve_unpivoted


class Point(NamedTuple):
    """The loss at z. A step h changes it by about 2·gradient·h + h·curvature·h (Gauss-Newton)."""

    z: Array
    loss: Array
    gradient: Array
    curvature: Array
    residuals: Any


class Stop(enum.IntEnum):
    """Why a descent ended."""

    CONVERGED = 0
    OUT_OF_STEPS = 1
    STALLED = 2
    NO_START = 3
    FLAT = 4


class Run(NamedTuple):
    """The best point of a descent, how many it tried, and its `Stop`."""

    point: Point
    steps: Array
    stop: Array


Evaluate = Callable[[Array], Point]


def reach(z: Array) -> float:
    """The largest |z|. Beyond it, a parameter would round to the end of its interval."""
    return 16.0 if jnp.finfo(z.dtype).bits == 64 else 12.0


def select(condition: Array, first: Any, second: Any) -> Any:
    """`jnp.where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


def _tolerance(point: Point) -> Array:
    """The fall in the loss that is not worth having."""
    relative, residual = (1e-8, 1e-10) if jnp.finfo(point.z.dtype).bits == 64 else (1e-5, 1e-6)
    return relative * point.loss + residual**2


def _damped_step(point: Point, damping: Array) -> tuple[Array, Array]:
    """The step that minimises the damped quadratic, and the fall in the loss that it promises."""
    moving = (jnp.abs(point.z) < reach(point.z)) | (point.z * point.gradient > 0)
    gradient = jnp.where(moving, point.gradient, 0.0)
    curvature = jnp.where(moving[:, None] & moving, point.curvature, 0.0)
    # Adding |gradient| keeps a parameter that has lost its effect from flying off.
    ridge = damping * jnp.diag(curvature) + 0.02 * jnp.abs(gradient) + 1e-3 * _tolerance(point)
    step = -solve_unpivoted(curvature + jnp.diag(ridge), gradient)
    return step, -jnp.sum(step * (2 * gradient + jnp.sum(curvature * step, axis=1)))


def _stop(point: Point, finished: Array, level: Array) -> Array:
    stop = jnp.where(level, Stop.CONVERGED.value, Stop.STALLED.value)
    stop = jnp.where(finished, stop, Stop.OUT_OF_STEPS.value)
    # A flat surface is met only in a limit, but within 1e-6 of volatility there is nothing left to fit.
    stop = jnp.where(point.loss < 1e-12, Stop.CONVERGED.value, stop)
    return jnp.where(jnp.isfinite(point.loss), stop, Stop.NO_START.value)


class _Search(NamedTuple):
    """`promise` is the fall expected at `trial`, and `milestone` the loss at the last 25th step."""

    point: Point
    trial: Array
    promise: Array
    damping: Array
    growth: Array
    milestone: Array
    steps: Array
    finished: Array
    crawling: Array


def levenberg_marquardt(evaluate: Evaluate, start: Point, max_steps: Array) -> Run:
    """Damped Gauss-Newton steps, with Nielsen's rule for the damping. `start` has an infinite loss."""

    def advance(search: _Search) -> _Search:
        new, steps = evaluate(search.trial), search.steps + 1
        better = new.loss < search.point.loss
        gain = jnp.minimum((search.point.loss - new.loss) / search.promise, 1.0)
        damping = search.damping * jnp.where(better, jnp.maximum(0.2, 1 - (2 * gain - 1) ** 3), search.growth)
        damping = jnp.maximum(damping, jnp.finfo(damping.dtype).eps)
        point = select(better, new, search.point)
        step, promise = _damped_step(point, damping)
        step /= jnp.maximum(1, jnp.abs(step).max() / 2)
        # With much damping a small promise means little, unless a bolder step has just failed.
        finished = (promise <= _tolerance(point)) & (~better | (damping < 1e-3))
        return _Search(
            point,
            jnp.clip(point.z + step, -reach(step), reach(step)),
            promise,
            damping,
            growth=jnp.where(better, 3.0, 2 * search.growth),
            milestone=jnp.where(steps % 25 == 0, point.loss, search.milestone),
            steps=steps,
            finished=finished | ~jnp.isfinite(point.loss),
            crawling=(steps % 25 == 0) & (point.loss > (1 - 2e-5) * search.milestone),
        )

    one, no = jnp.ones((), start.z.dtype), jnp.asarray(False)
    search = _Search(start, start.z, one, 0.01 * one, 3 * one, start.loss, 0 * one, no, no)
    search = jax.lax.while_loop(lambda s: ~s.finished & ~s.crawling & (s.steps < max_steps), advance, search)
    # Steps also shrink to nothing against a wall of NaN, but there some parameter still has a slope.
    point, slope = search.point, jnp.abs(search.point.gradient)
    level = jnp.fmin(slope**2 / jnp.diag(point.curvature), slope).max() <= 1e4 * _tolerance(point) + 1e-14
    stop = _stop(point, search.finished | search.crawling, level)
    return Run(point, search.steps, jnp.where(search.crawling & level, Stop.FLAT.value, stop))


def with_optax(optimizer: Any, evaluate: Evaluate, start: Point, max_steps: Array) -> Run:
    """The optimizer's steps, until a Gauss-Newton step would gain next to nothing."""
    import optax  # type: ignore[import-untyped]

    optimizer = optax.with_extra_args_support(optimizer)

    @custom_jvp
    def value(z: Array) -> Array:
        return evaluate(z).loss

    @value.defjvp
    def value_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        point = evaluate(*primals)
        return point.loss, 2 * jnp.sum(point.gradient * tangents[0])

    def unfinished(state: tuple[Any, ...]) -> Array:
        *_, steps, finished = state
        return ~finished & (steps < max_steps)

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        best, last, trial, memory, steps, _ = state
        new = evaluate(trial)
        best, priced = select(new.loss < best.loss, new, best), jnp.isfinite(new.loss)

        def onward() -> tuple[Array, Array, Any]:
            slope = 2 * new.gradient
            step, updated = optimizer.update(slope, memory, trial, value=new.loss, grad=slope, value_fn=value)
            return trial, jnp.clip(trial + step, -reach(step), reach(step)), updated

        last, trial, memory = jax.lax.cond(priced, onward, lambda: (last, (last + trial) / 2, memory))
        promise = _damped_step(best, jnp.asarray(1e-6))[1]
        finished = (promise <= 100 * _tolerance(best) + 1e-16) | ~jnp.isfinite(best.loss)
        return best, last, trial, memory, steps + 1, finished

    memory = jax.tree.map(lambda leaf: jnp.array(leaf, jnp.asarray(leaf).dtype), optimizer.init(start.z))
    state = start, start.z, start.z, memory, jnp.zeros((), start.z.dtype), jnp.asarray(False)
    best, *_, steps, finished = jax.lax.while_loop(unfinished, advance, state)
    return Run(best, steps, _stop(best, finished, finished))
