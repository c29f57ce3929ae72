"""Lévy models between which a Markov chain switches."""

import functools
from collections.abc import Iterator, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real, as_real, real
from levyjax._core.rules import NON_NEGATIVE, PROBABILITY, Interval, Rule, all_hold, enforce
from levyjax._core.tracing import Tracer
from levyjax.models.base import MartingaleModel
from levyjax.models.capabilities import Switching
from levyjax.models.hints import Hints
from levyjax.models.levy import LevyModel, require_levy
from levyjax.numerics.matrix_exponential import expm

# Sums of rates and of probabilities may be off by the rounding of 32-bit input.
_SLACK = 1e-6


class RegimeSwitching(MartingaleModel, Switching):
    """A Markov chain picks which of `models` moves the price; each has its own drift correction.

    `generator[i][j]` is the rate of switching from regime i to j, and its rows sum to zero.
    `state` is today's regime, or a vector of probabilities. With p that vector and ψ the corrected
    exponents, E exp(iuX_t) = p·exp(t·(generator + diag ψ(u)))·1 (Jackson, Jaimungal and Surkov, 2008).

    The parameters are `rates`, the generator's entries off the diagonal, row by row. They imply the
    diagonal, so a derivative in a rate keeps its row's sum at zero.

    >>> calm, wild = lj.BlackScholes(0.1), lj.BlackScholes(0.4)
    >>> model = lj.RegimeSwitching([calm, wild], generator=[[-1, 1], [4, -4]], state=0)
    >>> print(f"{lj.price(model, lj.European(100, 1), lj.Market(100)):.4f}")
    6.7181
    """

    models: tuple[LevyModel, ...]
    rates: Real = real()
    state: Real = real()
    array_parameters = ("rates",)
    held_parameters = ("state",)
    # For a strike between the drifts of two regimes, a contour must run straight, and far.
    contour_hints = Hints(difficulty=8, mixes_drifts=True)

    def __init__(self, models: Sequence[LevyModel], generator: Real, state: Real = 0) -> None:
        if not (isinstance(models, Sequence) and models and all(isinstance(m, LevyModel) for m in models)):
            raise TypeError(f"models must be a list of one or more Lévy models, but is {models!r:.60}")
        generator, count = as_real(generator, "generator"), len(models)
        if generator.shape != (count, count):
            raise ValueError(
                f"generator must be square, with a row for each of the {count} models, "
                f"but has shape {generator.shape}"
            )
        rules = list(_generator_rules(generator))
        enforce(rules)
        self.models, self.state = tuple(models), state
        self.rates = generator[_off_diagonal(count)]
        if isinstance(generator, Tracer):
            self.rates = jnp.where(all_hold(rules).all(), self.rates, jnp.nan)

    @property
    def generator(self) -> Array:
        """The matrix of switching rates."""
        count = len(self.models)
        rates = jnp.zeros((count, count)).at[_off_diagonal(count)].set(self.rates)
        return rates - jnp.diag(rates.sum(1))

    @property
    def probabilities(self) -> Array:
        """The probability of each regime today."""
        if jnp.ndim(self.state):
            return jnp.asarray(self.state)
        return (jnp.arange(len(self.models)) == jnp.round(self.state)).astype(float)

    def constraints(self) -> dict[str, Interval]:
        return {"rates": NON_NEGATIVE}

    def rules(self) -> Iterator[Rule]:
        for index, model in enumerate(self.models):
            require_levy(f"models[{index}]", model)
        yield from super().rules()
        count, state = len(self.models), self.state
        if np.shape(state) == ():
            known = (state >= 0) & (state < count) & (state % 1 == 0)
            yield Rule("state", state, known, f"be a whole number from 0 to {count - 1}")
        elif np.shape(state) == (count,):
            yield PROBABILITY.rule("state", state)
            yield Rule("state", state, abs(state.sum() - 1) <= _SLACK, "sum to 1")
        else:
            raise ValueError(f"state must be an index or {count} probabilities, but has shape {state.shape}")

    def pricing_rules(self) -> Iterator[Rule]:
        for model in self.models:
            yield from model.pricing_rules()

    def exponents(self, u: Array) -> Array:
        """Each regime's exponent, with its drift correction, along a new leading axis."""
        return jnp.stack([model.log_return_characteristic(u, 1.0) for model in self.models])

    def transition(self, log_characteristics: Array, t: Real) -> Array:
        """exp(t·generator + diag(log_characteristics)), the matrices along the two leading axes."""
        shape = (len(self.models),) * 2 + (1,) * (log_characteristics.ndim - 1)
        diagonal = jnp.eye(len(self.models)).reshape(shape) * log_characteristics
        return expm(t * self.generator.reshape(shape) + diagonal)

    def log_characteristic(self, u: Array, t: Real) -> Array:
        exponents = t * self.exponents(jnp.expand_dims(u, range(max(jnp.ndim(t) - jnp.ndim(u), 0))))
        column = (-1,) + (1,) * (exponents.ndim - 1)
        # Factor out the largest regime that the chain can reach, so that nothing overflows.
        sizes = jnp.where(self._reachable().reshape(column), exponents.real, -jnp.inf)
        largest = jnp.take_along_axis(exponents, jnp.argmax(sizes, axis=0)[None], axis=0)[0]
        gaps = exponents - largest
        gaps = jnp.where(jnp.abs(gaps) > 1e30, -1e30, jnp.where(gaps.real > 30, 30, gaps))
        from_each = self.transition(gaps, t).sum(1)
        return largest + jnp.log((self.probabilities.reshape(column) * from_each).sum(0))

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        lowers, uppers = zip(*(model.moment_bounds() for model in self.models), strict=True)
        return functools.reduce(jnp.maximum, lowers), functools.reduce(jnp.minimum, uppers)

    def _reachable(self) -> Array:
        reached, links = self.probabilities > 0, self.generator > 0
        for _ in self.models[1:]:
            reached |= (reached[:, None] & links).any(0)
        return reached


def _off_diagonal(count: int) -> tuple[np.ndarray, ...]:
    return np.nonzero(~np.eye(count, dtype=bool))


def _generator_rules(generator: Real) -> Iterator[Rule]:
    signed = (generator >= 0) | np.eye(len(generator), dtype=bool)
    yield Rule("generator", generator, signed, "be >= 0, as a rate of switching is never negative")
    sums, sizes = generator.sum(1), abs(generator).sum(1)
    yield Rule("the sum of generator row", sums, (abs(sums) <= _SLACK * sizes) & (sizes < np.inf), "be zero")
