"""How many cells and steps a solve gets. Shapes are fixed, so it takes one of a few compiled sizes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jax import Array

from levyjax.contracts.barrier import Barrier
from levyjax.contracts.early_exercise import American
from levyjax.contracts.stepped import SteppedOption as PathDependent
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.layout import Layout, step_lengths
from levyjax.numerics.fusion import stored


class Size(NamedTuple):
    """Cells, and time steps for the solves that need more than the contract's dates."""

    cells: int
    steps: int


def default_sizes(dynamics: Dynamics, contract: PathDependent) -> tuple[Size, ...]:
    """The sizes to choose from, smallest first."""
    if isinstance(contract, American) and dynamics.scale_free:
        return Size(256, 256), Size(768, 384), Size(8192, 512)
    if isinstance(contract, American):
        return Size(512, 256), Size(2048, 1536)
    if not dynamics.exact:
        return Size(512, 256), Size(4096, 2048)
    return Size(256, 0), Size(1024, 0), Size(16384, 0)


def suffice(sizes: tuple[Size, ...], dynamics: Dynamics, contract: Any, layout: Layout, x: Array) -> Array:
    """Whether each size should meet the default accuracy. The limits are fitted to random models."""
    frequencies = np.geomspace(0.1, 1e7, 97)
    cells, steps = np.array(sizes, dtype=float).T
    width, life = (layout.high - layout.low) / cells, dynamics.memory(contract.maturity)
    exponents = stored(dynamics.exponents(np.r_[0.0, frequencies] - 1j * layout.tilt))
    decays = (exponents[:, :1] - exponents[:, 1:]).real
    decay = decays.min(0)
    deviation = jnp.sqrt(2 * life * jnp.maximum(decay[0], 0.0)) / frequencies[0] + 1e-6
    change = dynamics.pace(x.min(), x.max(), contract.maturity) * contract.maturity
    # The cells must resolve the peak of the law at maturity, however fat its tails.
    resolved = width * jnp.min(jnp.where(life * decay > 1, frequencies, frequencies[-1])) < 0.35

    if isinstance(contract, American):
        # Where drift outruns the small jumps, the value may meet the payoff in a kink.
        kinked = (jnp.abs(exponents[:, -1].imag) > decays[:, -1]).any()
        kink_error = jnp.where(kinked, (width / deviation) ** 2 * change, 0.0)
        rough = (contract.payoff is not None) & (cells < 512)
        return resolved & (change < 3e-3 * steps) & (kink_error < 5e-4) & ~rough

    # The mean square that cubics miss of a jump, or of a kink, once the shortest step has smoothed it.
    lengths = step_lengths(contract)
    step = dynamics.memory(jnp.min(jnp.where(lengths > 1e-6 * contract.maturity, lengths, contract.maturity)))
    jumps = isinstance(contract, Barrier) or contract.payoff is not None
    spacing = np.log(frequencies[1] / frequencies[0])
    power = spacing * jnp.exp(-2 * step * decay) * (frequencies * deviation) ** (-1 if jumps else -3)
    missed = (jnp.minimum(frequencies * width[:, None] / 8, 1.0) ** 8 * power).sum(1)
    limit = 1e-6 if jumps else 3e-9
    roomy = (layout.corridor == 0) | (layout.corridor > 8 * width)
    if dynamics.exact:
        return (missed < limit) & roomy
    return (missed < 100 * limit) & roomy & resolved & (change < 5e-3 * steps)


def first_sufficient(
    solve: Callable[[Size], Array], sizes: tuple[Size, ...], enough: Array, like: Array
) -> Array:
    """`solve` at the first size that is enough, or else at the last. The result has the shape of `like`."""
    if len(sizes) == 1:
        return solve(sizes[0])
    choice, result = jnp.argmax(enough.at[-1].set(True)), jnp.zeros_like(like)
    for index, size in enumerate(sizes):
        # Under `vmap` a switch would run every size. This runs those that some entry needs.
        due = choice == index
        solved = jax.lax.cond(unvmap_any(due), lambda size=size: solve(size), lambda: jnp.zeros_like(like))
        result = jnp.where(due, solved, result)
    return result
