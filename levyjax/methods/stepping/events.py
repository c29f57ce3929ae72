"""What contracts do to values on a grid of log prices: at maturity, and on a date."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from levyjax.contracts.barrier import Barrier
from levyjax.contracts.stepped import SteppedOption as PathDependent
from levyjax.numerics.cells import Grid, joined, pieces
from levyjax.numerics.positive_part import positive_part

# Stands for the logarithm of zero or of infinity, whose derivatives would be NaN.
FAR = 1e4


def log_level(level: Array | None, default: float = -FAR) -> Array:
    """The logarithm of a strike or a barrier, which may be zero, infinite or absent."""
    if level is None:
        return jnp.asarray(default)
    usable = (level > 0) & (level < jnp.inf)
    return jnp.where(usable, jnp.log(jnp.where(usable, level, 1.0)), jnp.where(level > 0, FAR, -FAR))


def barriers(contract: PathDependent) -> tuple[Array, Array]:
    """The log prices between which the contract stays alive."""
    lower, upper = (contract.lower, contract.upper) if isinstance(contract, Barrier) else (None, None)
    return log_level(lower, -FAR), log_level(upper, FAR)


def rebates(contract: Barrier) -> tuple[Array, Array]:
    """What the knock-out that is solved for pays when knocked, and at maturity on top of its payoff.

    A knock-in is the plain option less a knock-out that gives up the rebate at maturity.
    """
    nothing = jnp.zeros_like(contract.rebate)
    return (contract.rebate, nothing) if contract.knock == "out" else (nothing, -contract.rebate)


def gain(contract: PathDependent, grid: Grid) -> Array:
    """What exercise pays. A call's or a put's runs smoothly on below zero."""
    if contract.payoff is None:
        return grid.hold(lambda x: contract.gain(jnp.exp(x)))
    split, parts = grid.hold_in_two(lambda x: contract.gain(jnp.exp(x)))
    return joined(parts, split)


def payoff(contract: PathDependent, grid: Grid) -> Array:
    """What the contract pays at maturity, if it is alive."""
    if contract.payoff is not None:
        return gain(contract, grid)
    strike = log_level(contract.strike)
    low, high = jnp.where(contract.call, strike, -FAR), jnp.where(contract.call, FAR, strike)
    return grid.hold(lambda x: contract.gain(jnp.exp(x)), low, high)


def event(contract: PathDependent, grid: Grid) -> Callable[[Array], Array]:
    """What a date does to values. Barriers must lie on the edges of cells."""
    if isinstance(contract, Barrier):
        lower, upper = barriers(contract)
        alive = (grid.points(0.0) > lower) & (grid.points(0.0) < upper)
        rebate = rebates(contract)[0] * grid.hold(jnp.ones_like)
        return lambda values: jnp.where(alive, values, rebate)
    if contract.payoff is None:
        exercised = gain(contract, grid)
        return lambda values: values + positive_part(exercised - values)

    # One cubic across a jump in the payoff would overshoot, and the holder would collect that.
    split, parts = grid.hold_in_two(lambda x: contract.gain(jnp.exp(x)))
    return lambda values: values + joined(positive_part(parts[:, None] - pieces(values, split)), split)
