"""Trapezoid sums over a contour's nodes, with what is needed to judge their error."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.numerics.fusion import stored

Terms = Callable[[slice], Array]

# Terms in memory at once: few enough to stay in a CPU's cache, and enough to fill a GPU.
WORKING_SET = 2**20
# An alternating sum can be this many times too small by chance, as it changes sign with x.
_LUCK = 10
# The lost tail, in last terms: they fall at least like exp(−y), and a step is about an eighth.
_TAIL = 8
# Roundings in a term, besides those of its exponent.
_ROUNDINGS = 8
# The sum of the sizes is needed only to within a factor, and a pass over them all would cost 5% of a price.
_SIZE_SAMPLES = 8


class Integral(NamedTuple):
    """The integral along a contour that meets the real axis at `crossing`, and its estimated error."""

    value: Array
    error: Array
    crossing: Array


class Sums(NamedTuple):
    """The sum of the terms; the same with alternating signs; the sum of their sizes; the size of the last."""

    plain: Array
    alternating: Array
    absolute: Array
    last: Array

    def integral(
        self, x: Array, crossing: Array, cumulant: Array, coarseness: Array, precision: float
    ) -> Integral:
        """The sum with an estimate of its error, given κ at the crossing, and the precision of its values."""
        # The alternating sum is the error at twice the step, and halving the step squares the relative error.
        coarse = jnp.abs(self.alternating)
        discretisation = coarse * jnp.where(coarse < jnp.abs(self.plain), coarse / jnp.abs(self.plain), 1)
        # Where the nodes are too few to count on that, the coarse error stands as it is.
        discretisation += jnp.minimum(coarseness * self.absolute, _LUCK * coarse)
        conditioning = _ROUNDINGS + jnp.abs(crossing) * (1 + jnp.abs(x)) + jnp.abs(cumulant)
        rounding = precision * conditioning * self.absolute
        return Integral(self.plain, discretisation + _TAIL * self.last + rounding, crossing)


def three_sums(terms: Array) -> tuple[Array, Array, Array]:
    """The first three fields of `Sums`, along the last axis. Unused ones are never computed."""
    fixed = lax.stop_gradient(terms)
    return terms.sum(-1), (fixed * _signs(terms.shape[-1])).sum(-1), jnp.abs(fixed).sum(-1)


def _signs(count: int) -> np.ndarray:
    return (-1.0) ** np.arange(count)


def add_up_three_ways(terms: Terms, count: int, folds: int) -> tuple[Array, Array, Array]:
    """`three_sums` for little more than the cost of `add_up`. Sizes are only sampled, after folding."""

    def on_cpus() -> tuple[Array, Array, Array]:
        folded, ones = _folded(terms, count, folds), np.ones(count // folds)
        # Stored as the products will read it, or XLA would compute the terms once for each.
        rows = stored(folded.reshape(-1, len(ones)))
        stride = max(len(ones) // _SIZE_SAMPLES, 1)
        sizes = stride * sum(jnp.abs(rows[:, column]) for column in range(0, len(ones), stride))
        sums = _dot(rows, ones), _dot(rows, _signs(len(ones))), sizes
        return jax.tree.map(lambda total: total.reshape(folded.shape[:-1]), sums)

    return lax.platform_dependent(cpu=on_cpus, default=lambda: three_sums(terms(slice(count))))


def add_up(terms: Terms, count: int, folds: int) -> Array:
    """The sum of `terms(nodes)`, which gives a slice of the `count` nodes along its last axis."""
    return lax.platform_dependent(
        cpu=lambda: folded_sum(terms, count, folds), default=lambda: fused_sum(terms, count)
    )


def fused_sum(terms: Terms, count: int) -> Array:
    """One reduction over all the terms, which a GPU runs in parallel."""
    return terms(slice(count)).sum(-1)


def folded_sum(terms: Terms, count: int, folds: int) -> Array:
    """For CPUs, where XLA vectorises elementwise work and matrix products but not fused reductions.

    More folds pass less through memory, but each is a copy of the terms' code.
    """
    return _dot(_folded(terms, count, folds), np.ones(count // folds))


def _folded(terms: Terms, count: int, folds: int) -> Array:
    width = count // folds
    first, *others = (terms(slice(start, start + width)) for start in range(0, count, width))
    return sum(others, first)


def _dot(terms: Array, weights: np.ndarray) -> Array:
    return jnp.dot(terms, weights, precision="highest")
