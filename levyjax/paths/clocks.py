"""Lévy processes that run for random times: on a clock, or while a Markov chain is in their regime."""

from collections.abc import Callable
from typing import Any, final

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.models.capabilities import OnClock, ShotNoise, Switching
from levyjax.numerics.elementary import exprel
from levyjax.paths.derivatives import differentiable
from levyjax.paths.draws import Draws, uniform
from levyjax.paths.grid import TimeGrid
from levyjax.paths.sampler import Sampler
from levyjax.paths.table import tables_of
from levyjax.paths.variance import Variance

# A time is rounded, up or down at random, to 2⁻⁷ of a mean step. That adds 1e-5 of its square in variance.
_FINER_DIGITS = 7
# A clock may run to 2⁶ times its usual reading.
_SPARE_DIGITS = 6
_NO_SLOPE = (
    "paths have no derivative in a time, a clock or a rate of switching, which change the number of jumps: "
    "take jax.grad in the spot, the rates or the Lévy parameters alone, or difference prices with one key"
)


class _AnyTime:
    """A Lévy process over any time up to `longest`: a sum of draws, one for each binary digit of the time."""

    def __init__(self, exponent: Callable[[Array], Array], longest: Array, digits: int) -> None:
        self.digits, self.unit = digits, jnp.where(longest > 0, longest, 1.0) / 2 ** (digits - 1)
        lengths = self.unit * 2.0 ** jnp.arange(digits)
        self.table = tables_of(lambda u, length: length * exponent(u), lengths)

    def over(self, durations: Array, draws: Draws) -> Array:
        rows = len(durations)
        words = draws.words(self.digits * rows).reshape(self.digits, rows, -1)
        units = jnp.minimum(durations / self.unit + uniform(draws.words(rows)), 2.0**self.digits - 1)
        units = jnp.where(durations > 0, units, 0).astype(jnp.int32)

        def add(total: Array, row: tuple[Array, Array]) -> tuple[Array, None]:
            digit, words = row
            return total + jnp.where((units >> digit) & 1, self.table.draw(words, digit), 0.0), None

        nothing = 0 * (durations + words[0] + self.table.knots.ravel()[0])
        return jax.lax.scan(add, nothing, (jnp.arange(self.digits, dtype=jnp.int32), words))[0]


def _digits(grid: TimeGrid) -> int:
    return _FINER_DIGITS + (len(grid.times) - 1).bit_length() + 1


@final
class Clocked(Sampler):
    """A Lévy model on a clock. One of shot noise is exact, and a square-root one takes substeps."""

    def __init__(self, model: OnClock, grid: TimeGrid, steps: int) -> None:
        self.rate, times = differentiable(0, (model.activity(), grid.times), _NO_SLOPE)
        self.times, horizon = times, times[-1]
        if isinstance(self.rate, ShotNoise):
            self.variance, jumps = None, self.rate.intensity * exprel(-self.rate.decay * horizon) * horizon
            usual = self.rate.start + self.rate.mean_jump * (jumps + 1)
        else:
            self.variance, self.order = Variance(self.rate, None, grid, steps), 1.0
            memory = exprel(-self.rate.kappa * horizon) * horizon
            usual = self.rate.start + (self.rate.kappa * self.rate.theta + self.rate.xi**2 / 8) * memory
        longest = 2**_SPARE_DIGITS * usual * horizon
        self.process = _AnyTime(model.clocked_exponent, longest, _digits(grid) + _SPARE_DIGITS + 2)
        self.distortion = self.process.table.distortion[:-_SPARE_DIGITS].mean()

    def increments(self, draws: Draws, coarse: Array) -> Array:
        if self.variance:
            return self.process.over(self.variance.integrals(draws, coarse)[0], draws)
        rate = self.rate

        def faded(since: Array) -> Array:
            age = jnp.maximum(self.times[:, None] - since, 0.0)
            return age * exprel(-rate.decay * age)

        def jump(key: Array, now: Array, reading: Array) -> tuple[Array, Array]:
            wait, size = jax.random.exponential(key, (2, draws.paths))
            now += _waited(wait, rate.intensity)
            return now, reading + rate.mean_jump * size * faded(now)

        start = rate.start * faded(jnp.zeros(draws.paths)) + 0 * sum(rate)
        reading = _until(self.times[-1], jump, start, draws)
        return self.process.over(jnp.diff(reading, axis=0, prepend=0.0), draws)


@final
class Regimes(Sampler):
    """The chain is followed from switch to switch, and each regime's process runs for the time it had."""

    def __init__(self, model: Switching, grid: TimeGrid) -> None:
        chain = model.generator, model.probabilities, grid.times
        self.generator, self.probabilities, self.times = differentiable(0, chain, _NO_SLOPE)
        self.processes = [
            _AnyTime(lambda u, i=i: model.exponents(u)[i], self.times[-1], _digits(grid))  # type: ignore[misc]
            for i in range(len(self.generator))
        ]
        self.distortion = sum(process.table.distortion.mean() for process in self.processes)

    def increments(self, draws: Draws, coarse: Array) -> Array:
        leaving, regimes = -jnp.diag(self.generator), jnp.arange(len(self.generator))

        def stay(key: Array, now: Array, state: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            (regime, spent), (waiting, choosing) = state, jax.random.split(key)
            wait = _waited(jax.random.exponential(waiting, now.shape), leaving[regime])
            share = jnp.clip(self.times[:, None] - now, 0.0, wait)
            spent += jnp.where(regimes[:, None, None] == regime, share, 0.0)
            onward = jax.random.categorical(choosing, jnp.log(jnp.maximum(self.generator, 0.0))[regime])
            return now + wait, (onward, spent)

        weights = jnp.log(self.probabilities) + 0 * leaving
        first = jax.random.categorical(draws.key(), weights, shape=(draws.paths,))
        nothing = jnp.zeros((len(regimes), 1, 1)) * self.times[:, None] * first
        _, spent = _until(self.times[-1], stay, (first, nothing), draws)
        durations = jnp.diff(spent, axis=1, prepend=0.0)
        parts = [process.over(own, draws) for process, own in zip(self.processes, durations, strict=True)]
        return sum(parts[1:], parts[0])


def _waited(draw: Array, rate: Array) -> Array:
    """An exponential time at this rate. A rate that is not valid must end the loop too."""
    return jnp.where((rate > 0) & (rate < jnp.inf), draw / rate, jnp.inf)


def _until(horizon: Array, event: Callable[..., tuple[Array, Any]], state: Any, draws: Draws) -> Any:
    """The state once `event(key, now, state)` has taken every path past the horizon."""

    def advance(carry: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        key, own = jax.random.split(carry[0])
        return key, *event(own, *carry[1:])

    today = 0 * jax.tree.leaves(state)[-1].reshape(-1, draws.paths)[0]
    return jax.lax.while_loop(lambda c: (c[1] < horizon).any(), advance, (draws.key(), today, state))[2]
