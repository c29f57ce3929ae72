"""Trapezoid sums over a contour's nodes, with what is needed to judge their error."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Terms = Callable[[slice], Array]

FOLDS = 4


class Sums(NamedTuple):
    """The sum of the terms; the same with alternating signs; the sum of their sizes; the size of the last."""

    plain: Array
    alternating: Array
    absolute: Array
    tail: Array

    def error(self, conditioning: Array) -> Array:
        """An estimate of the absolute error. Rounding errors are `conditioning` units in each term."""
        # The alternating sum is the error at twice the step, and halving the step squares the relative error.
        coarse = jnp.abs(self.alternating)
        discretisation = coarse * jnp.where(coarse < jnp.abs(self.plain), coarse / jnp.abs(self.plain), 1)
        return discretisation + self.tail + jnp.finfo(float).eps * conditioning * self.absolute


def add_up(terms: Terms, count: int) -> Sums:
    """The sums of `terms(nodes)`, which gives a slice of the `count` nodes along its last axis."""
    plain, alternating = lax.platform_dependent(
        cpu=lambda: folded_sums(terms, count), default=lambda: fused_sums(terms, count)
    )
    sizes = jnp.abs(terms(slice(count)))
    return Sums(plain, alternating, sizes.sum(-1), 4 * sizes[..., -2:].sum(-1))


def _signs(count: int) -> np.ndarray:
    return (-1.0) ** np.arange(count)


def fused_sums(terms: Terms, count: int) -> tuple[Array, Array]:
    """One reduction, which a GPU fuses with the terms so that they never reach memory."""
    every = terms(slice(count))
    return every.sum(-1), (every * _signs(count)).sum(-1)


def folded_sums(terms: Terms, count: int) -> tuple[Array, Array]:
    """For CPUs, where XLA vectorises elementwise work and matrix products but not fused reductions."""
    width = count // FOLDS
    folded = sum(terms(slice(start, start + width)) for start in range(0, count, width))
    return jnp.dot(folded, np.ones(width), precision="highest"), jnp.dot(
        folded, _signs(width), precision="highest"
    )
