"""Work that is skipped when no entry needs it."""

from collections.abc import Callable
from typing import TypeVar

import jax
from equinox.internal import unvmap_any
from jax import Array

from levyjax._core.sharding import varying_as

State = TypeVar("State")


def only_if(needed: Array, update: Callable[[State], State], state: State) -> State:
    """`update(state)` if any entry needs it. Unlike a plain `cond`, this skips the work under `vmap` too.

    The update then reaches the other entries of the batch as well, and must do them no harm.
    """
    state = varying_as(state, (state, needed))
    return jax.lax.cond(unvmap_any(needed.any()), update, lambda same: same, state)
