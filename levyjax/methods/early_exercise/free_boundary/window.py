"""The range of log prices that a grid must cover, by Chernoff's bound.

The grid is periodic, so a path that leaves at one end comes back at the other and meets a wrong value.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.records import Real
from levyjax.methods.early_exercise.free_boundary.grid import Generator
from levyjax.numerics.extents import orders_within

# Leaving the grid costs at most exp(−RARITY) of the payoff's size, and as a rule a hundredth of that.
RARITY = 17.0
# The least reach, which gives the grid a width when nothing moves.
_LEAST_REACH = 1e-4
# Steps smear the jump at the grid's ends, so that it seems to travel this much faster than any path.
_HASTE = 1.5
_ROUNDINGS = 64
DOWN, UP = 0, 1


class Tails(NamedTuple):
    """Orders a, and bounds on log E exp(∓aX), discounted, up to maturity: downwards, then upwards."""

    orders: Array
    growth: Array

    def reach(self, side: int, rarity: Real = RARITY, power: Real = 0.0) -> Array:
        """The distance d at which the chance of going so far, times exp(power·d), is below exp(−rarity).

        It is infinite if that power outgrows the model's moments.
        """
        spare = self.orders[side] - jnp.asarray(power)[..., None]
        distances = (jnp.asarray(rarity)[..., None] + self.growth[side]) / spare
        return jnp.where(spare > 0, distances, jnp.inf).min(-1) + _LEAST_REACH


def tails_of(generator: Generator) -> Tails:
    """The bounds for this process. They only place the grid, and so have no derivative."""
    generator = lax.stop_gradient(generator)
    orders = orders_within(generator.tail_rates())
    growth = generator(orders * np.array([[1j], [-1j]])).real
    return Tails(orders, jnp.where(growth < 1e30, _HASTE * jnp.maximum(growth, 0.0), 1e30))


def least_error(rarity: Real = RARITY) -> Array:
    """What the grid's ends and rounding may cost, as a share of the payoff's size."""
    return jnp.exp(-rarity) + _ROUNDINGS * jnp.finfo(float).eps
