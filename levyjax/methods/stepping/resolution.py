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
from levyjax.contracts.path_dependent import PathDependent
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.layout import Layout, step_lengths

_FREQUENCIES = np.geomspace(0.1, 1e7, 49)
_LOG_SPACING = float(np.log(_FREQUENCIES[1] / _FREQUENCIES[0]))


class Size(NamedTuple):
    """Cells, and time steps for the solves that need more than the contract's dates."""

    cells: int
    steps: int


def default_sizes(dynamics: Dynamics, contract: PathDependent) -> tuple[Size, ...]:
    """The sizes to choose from, smallest first."""
    if isinstance(contract, American):
        return Size(256, 256), Size(1024, 512), Size(8192, 1024)
    if not dynamics.exact:
        return Size(512, 256), Size(2048, 2048)
    return Size(256, 0), Size(1024, 0), Size(16384, 0)


def suffices(size: Size, dynamics: Dynamics, contract: Any, layout: Layout, x: Array) -> Array:
    """Whether this size should meet the default accuracy. The limits are fitted to random models."""
    width = (layout.high - layout.low) / size.cells
    exponents = dynamics.exponents(np.r_[0.0, _FREQUENCIES] - 1j * layout.tilt).real
    decay = (exponents[:, :1] - exponents[:, 1:]).min(0)
    life = dynamics.memory(contract.maturity)
    pace = dynamics.pace(x.min(), x.max(), contract.maturity) * contract.maturity / max(size.steps, 1)
    # The width of the peak of the law at maturity.
    peak = 1 / jnp.min(jnp.where(life * decay > 1, _FREQUENCIES, _FREQUENCIES[-1]))
    if isinstance(contract, American):
        return (width < 0.25 * peak) & (pace < 2e-3)
    if not dynamics.exact:
        return (width < 0.25 * peak) & (pace < 1e-2)

    # The mean square that cubics miss of a jump, or of a kink, once one step has smoothed it.
    lengths = step_lengths(contract)
    step = dynamics.memory(jnp.min(jnp.where(lengths > 1e-6 * contract.maturity, lengths, contract.maturity)))
    missed = jnp.minimum(_FREQUENCIES * width / 8, 1.0) ** 8 * jnp.exp(-2 * step * decay) * _LOG_SPACING
    scaled = _FREQUENCIES * jnp.sqrt(2 * life * decay[0]) / _FREQUENCIES[0] + 1e-6
    if isinstance(contract, Barrier) or contract.payoff is not None:
        return ((missed / scaled).sum() < 1e-6) & ((layout.span == 0) | (layout.span > 8 * width))
    return (missed / scaled**3).sum() < 3e-9


def first_sufficient(
    solve: Callable[[Size], Array], sizes: tuple[Size, ...], enough: list[Array], like: Array
) -> Array:
    """`solve` at the first size that is enough, or else at the last. The result has the shape of `like`."""
    if len(sizes) == 1:
        return solve(sizes[0])
    choice, result = jnp.argmax(jnp.array([*enough, True])), jnp.zeros_like(like)
    for index, size in enumerate(sizes):
        # Under `vmap` a switch would run every size. This runs those that some entry needs.
        due = choice == index
        solved = jax.lax.cond(unvmap_any(due), lambda size=size: solve(size), lambda: jnp.zeros_like(like))
        result = jnp.where(due, solved, result)
    return result
