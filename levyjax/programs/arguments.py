"""A call's arguments, split into the arrays that a program takes and the rest, which shapes the program."""

from typing import Any, NamedTuple

import jax
import numpy as np


class Static(NamedTuple):
    """The arguments' tree, and its leaves with None in the place of each array."""

    structure: Any
    leaves: tuple[Any, ...]

    def filled(self, arrays: list[Any]) -> Any:
        """The tree that `split` took apart."""
        rest = iter(arrays)
        return jax.tree.unflatten(self.structure, [next(rest) if x is None else x for x in self.leaves])


def split(tree: Any) -> tuple[list[Any], Static]:
    """The tree's numbers as arrays, and all else."""
    leaves, structure = jax.tree.flatten(tree)
    arrays, others = [], []
    for leaf in leaves:
        array = leaf if type(leaf) is np.float64 else _as_array(leaf)
        others.append(leaf if array is None else None)
        if array is not None:
            arrays.append(array)
    return arrays, Static(structure, tuple(others))


def _as_array(leaf: Any) -> Any:
    """Plain numbers and floats of every width take one dtype, so that `1` and `1.0` share a program.

    Keys and arrays of integers, booleans or complex numbers stay as they are.
    """
    if isinstance(leaf, np.ndarray):
        return leaf.astype(float, copy=False) if leaf.dtype.kind == "f" else leaf
    if isinstance(leaf, bool | np.bool_ | complex | np.complexfloating):
        return np.asarray(leaf)
    if isinstance(leaf, int | float | np.number):
        return np.float64(leaf)
    if not isinstance(leaf, jax.Array):
        return None
    # A Python integer that has been through `jax.jit` is a weakly typed one.
    plain_integer = jax.dtypes.issubdtype(leaf.dtype, np.integer) and leaf.weak_type and not leaf.ndim
    if plain_integer or jax.dtypes.issubdtype(leaf.dtype, np.floating):
        dtype = jax.dtypes.canonicalize_dtype(float)
        return leaf if leaf.dtype == dtype and not leaf.weak_type else leaf.astype(dtype)
    return leaf
