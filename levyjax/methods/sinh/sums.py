"""Trapezoid sums over a contour's nodes, with what is needed to judge their error."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax.precision import epsilon

Terms = Callable[[slice], Array]

# Terms in memory at once: few enough to stay in a CPU's cache, and enough to fill a GPU.
WORKING_SET = 2**20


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
    tail: Array

    def integral(self, x: Array, crossing: Array, cumulant: Array, doubt: Array) -> Integral:
        """The sum with an estimate of its error, given κ at the crossing and the contour's `doubt`."""
        # The alternating sum is the error at twice the step, and halving the step squares the relative error.
        coarse = jnp.abs(self.alternating)
        discretisation = coarse * jnp.where(coarse < jnp.abs(self.plain), coarse / jnp.abs(self.plain), 1)
        # Where the nodes are too few to count on that, the coarse error stands as it is.
        discretisation += jnp.minimum(doubt * self.absolute, 10 * coarse)
        conditioning = 8 + jnp.abs(crossing) * (1 + jnp.abs(x)) + jnp.abs(cumulant)
        rounding = epsilon() * conditioning * self.absolute
        return Integral(self.plain, discretisation + self.tail + rounding, crossing)


def judged(total: Array, terms: Array) -> Sums:
    """The total of the terms, with the sums that tell its error. Unused ones are never computed."""
    sizes = jnp.abs(terms)
    return Sums(
        total,
        (terms * (-1.0) ** np.arange(terms.shape[-1])).sum(-1),
        sizes.sum(-1),
        4 * sizes[..., -2:].sum(-1),
    )


def add_up(terms: Terms, count: int, folds: int) -> Array:
    """The sum of `terms(nodes)`, which gives a slice of the `count` nodes along its last axis."""
    return lax.platform_dependent(
        cpu=lambda: folded_sum(terms, count, folds), default=lambda: fused_sum(terms, count)
    )


def fused_sum(terms: Terms, count: int) -> Array:
    """One reduction, which a GPU fuses with the terms so that they never reach memory."""
    return terms(slice(count)).sum(-1)


def folded_sum(terms: Terms, count: int, folds: int) -> Array:
    """For CPUs, where XLA vectorises elementwise work and matrix products but not fused reductions.

    More folds pass less through memory, but each is a copy of the terms' code.
    """
    width = count // folds
    first, *others = (terms(slice(start, start + width)) for start in range(0, count, width))
    return jnp.dot(sum(others, first), np.ones(width), precision="highest")
