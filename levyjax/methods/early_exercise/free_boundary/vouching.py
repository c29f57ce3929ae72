"""Which calls and puts the default sizes are known to suit, so that `price` need not solve them twice."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.programs.compiled import compiled_quickly
from levyjax.contracts.early_exercise import American
from levyjax.markets.market import Market
from levyjax.methods.early_exercise.free_boundary.grid import Generator
from levyjax.methods.early_exercise.free_boundary.window import DOWN, UP, tails_of
from levyjax.models.levy import LevyModel

# Beside the boundary a price can be off by a thousandth of a cell, and it is about half the distance that
# the log price strays. Over this many cells the first is a negligible share of the second.
_FEWEST_CELLS = 48
# A drift of more times that distance, or more interest, leaves a put's value in a thin layer at its boundary.
_MOST_DRIFT, _MOST_INTEREST = 2.0, 2.0
_LOWEST, _HIGHEST, _FREQUENCIES = 1e-2, 1e6, 64


def defaults_suffice(model: LevyModel, contract: American, market: Market, points: int) -> bool:
    """Whether that holds for every solve of a book of concrete calls and puts that have one boundary."""
    terms = np.broadcast(contract.maturity, market.rate, market.dividend, contract.call)
    return all(is_resolved(model, solve, points) for solve in set(terms))


@compiled_quickly
def is_resolved(model: LevyModel, solve: tuple[Array, ...], points: int) -> Array:
    """The same for one solve, given as its maturity, rate, dividend yield and side."""
    maturity, rate, dividend, call = solve
    rate, dividend = jnp.where(call, dividend, rate), jnp.where(call, rate, dividend)
    generator = Generator(model, maturity, rate, dividend, call)
    # Made here, as JAX remembers the precision that it first gave a NumPy constant.
    u = jnp.asarray(np.geomspace(_LOWEST, _HIGHEST, _FREQUENCIES))
    tails, exponent = tails_of(generator), generator(u + 0j) + rate * maturity
    width = (tails.reach(DOWN) + tails.reach(UP)) / points
    # E|X| = 2/π·∫ (1 − Re φ(u))/u² du. With the modulus of φ the drift does not count.
    spacing = math.log(_HIGHEST / _LOWEST) / (_FREQUENCIES - 1)
    strays = 2 / np.pi * spacing * (-jnp.expm1(exponent.real) / u).sum()
    drift = jnp.abs(exponent[0].imag) / _LOWEST
    interest = jnp.maximum(jnp.abs(rate), jnp.abs(dividend)) * maturity
    resolved = (strays >= _FEWEST_CELLS * width) & (drift <= _MOST_DRIFT * strays)
    return (maturity == 0) | (resolved & (interest <= _MOST_INTEREST))
