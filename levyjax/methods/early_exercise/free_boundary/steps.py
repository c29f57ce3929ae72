"""Steps in the time to maturity, and the backward differences that take them."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.sharding import varying_as

State = TypeVar("State")

# The order of the backward differences. The fourth is unstable where drift outweighs the noise.
ORDER = 3
# Those of orders one to three: the weight of the new value, then minus those of the earlier ones.
_FORMULAS = np.array([[1, 1, 0, 0], [3 / 2, 2, -1 / 2, 0], [11 / 6, 3, -3 / 2, 1 / 3]])
# Time runs as sin², and stops this far through a quarter turn so that the last step keeps some length.
_TURN = 0.92 * np.pi / 2
# A wave that turns by y in a step grows by about y⁴/4 under the third order, by at most this much, and
# only up to this y. Some growth in all is harmless, as such waves start small.
_MOST_GROWTH, _STABLE_BEYOND, _HARMLESS_GROWTH = 1 / 12, 1.94, 4.0
# Steps are taken or left out this many at a time.
BLOCK = 4


class Step(NamedTuple):
    """A step solves (1 − `implicit`·L) new = Σ `weights`·(earlier values, the latest first).

    L is the generator times the maturity, so that `end` and `length` are fractions of the maturity.
    """

    number: Array
    end: Array
    length: Array
    implicit: Array
    weights: Array

    def blend(self, earlier: Array) -> Array:
        """The right-hand side."""
        return sum((self.weights[i] * earlier[i] for i in range(1, ORDER)), self.weights[0] * earlier[0])


class Steps(NamedTuple):
    """How many steps are `taken`, which may be traced, and the `most` that can be. Both are whole blocks.

    The steps are short at both ends. Near maturity the boundary moves as the square root of time, so
    the differences are taken in that root. Long steps near today would leave ripples beside the boundary.
    """

    taken: Array | int
    most: int

    def halved(self) -> "Steps":
        """Half as many, if both numbers are pairs of blocks."""
        return Steps(self.taken // 2, self.most // 2)

    def least_error(self) -> Array | float:
        """A floor for the estimate, as a share of what is stepped. Two solves may agree by chance."""
        return (2 / self.taken) ** ORDER

    def march(self, advance: Callable[[State, Step], State], start: State, change: Array) -> State:
        """The state today, from that at maturity, where the generator has the multiplier `change`.

        Reverse mode keeps only the state after each block.
        """

        @jax.checkpoint
        def take(state: State, block: Step) -> State:
            return lax.scan(lambda state, step: (advance(state, step), None), state, block)[0]

        def if_needed(state: State, block: Step) -> tuple[State, None]:
            if isinstance(self.taken, int):
                return take(state, block), None
            return lax.cond(block.number[0] < self.taken, take, lambda state, _: state, state, block), None

        return lax.scan(if_needed, varying_as(start, change), self._table(self._caution(change)))[0]

    def _caution(self, change: Array) -> Array:
        """The share of the second-order formula. Half makes the third stable under a drift with no noise."""
        z = lax.stop_gradient(change) * (_TURN / self.taken)
        growth = jnp.where(jnp.abs(z.imag) < _STABLE_BEYOND, jnp.minimum(z.imag**4 / 4, _MOST_GROWTH), 0.0)
        total = (growth + z.real - z.real.max()).max() * self.taken
        return jnp.clip((total - _HARMLESS_GROWTH) / 2, 0.0, 0.5)

    def _table(self, caution: Array) -> Step:
        number, turn = np.arange(self.most).reshape(-1, BLOCK), _TURN / self.taken
        # Those that are not taken repeat the last, so that they do no harm where `vmap` takes them anyway.
        angles = turn * jnp.minimum(number + 1, self.taken)
        start, end = (jnp.sin(jnp.stack([angles - turn, angles])) / np.sin(_TURN)) ** 2
        bold, safe = (_FORMULAS[np.minimum(number, order - 1)] for order in (ORDER, ORDER - 1))
        formulas = bold + caution * (safe - bold)
        # A first difference in the root of time would take twice the step.
        speeds = jnp.where(number == 0, end, jnp.sin(2 * angles) * turn / np.sin(_TURN) ** 2)
        weights = formulas[..., 1:] / formulas[..., :1]
        return Step(jnp.asarray(number), end, end - start, speeds / formulas[..., 0], weights)
