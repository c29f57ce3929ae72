"""Paths go through in pieces, one after another on each device, so that memory does not grow with them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.chunks import over_rows

# A row of this many paths stays in a CPU's first cache. A piece of this many draws takes 16 MB an array.
_MOST_PATHS, _MOST_DRAWS = 2**11, 2**21


def as_count(value: Any, field: str) -> int:
    """A whole number of at least 1. It sets a shape, so it cannot be traced."""
    whole = isinstance(value, int | float | np.integer) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < 1:
        raise ValueError(f"{field} must be a fixed whole number, at least 1, but is {value!r:.60}")
    return int(value)


def as_devices(value: Any, field: str) -> tuple[Any, ...]:
    """A list of devices as a tuple."""
    if not (isinstance(value, Sequence) and value and all(isinstance(one, jax.Device) for one in value)):
        raise ValueError(f"{field} must be a list such as jax.devices(), but is {value!r:.60}")
    return tuple(value)


def piece_size(most: int, steps: int) -> int:
    """How many paths of this many steps a piece holds: a power of two, up to `most`."""
    return 1 << max(1, min(most, _MOST_PATHS, _MOST_DRAWS // steps)).bit_length() - 1


def over_pieces(function: Callable[[Array], Any], count: int, devices: Sequence[Any] | None) -> Any:
    """`function(number)` for each number below `count`, stacked. Devices do not change the result."""
    # Reverse mode draws each piece again, and so keeps the bound on memory too.
    in_turn = functools.partial(over_rows, jax.checkpoint(function, prevent_cse=False))
    if devices is None:
        return in_turn(jnp.arange(count, dtype=jnp.int32))
    mesh, split = jax.sharding.Mesh(np.array(devices), "paths"), jax.sharding.PartitionSpec("paths")
    numbers = jnp.arange(count + -count % len(devices), dtype=jnp.int32)
    results = jax.shard_map(in_turn, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)(numbers)
    return jax.tree.map(lambda result: result[:count], results)
