"""A call's arguments, split into the arrays that a program takes and the rest, which shapes the program."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

_NUMPY = (np.generic, np.ndarray)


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


def pack(arrays: list[Any]) -> tuple[list[Any], tuple[Any, ...]]:
    """The arrays with every real or boolean scalar gathered in a first one, and the layout that undoes it.

    Each input of a program is a transfer of its own, and a model has many scalars. The layout holds
    "f" or "b" for such a scalar, and the shape and dtype of any other array.
    """
    scalars, others, layout, on_host = [], [], [], True
    for array in arrays:
        kind: Any = "f" if type(array) is np.float64 else _kind(array)
        layout.append(kind)
        if type(kind) is tuple:
            # The device may read NumPy's memory after the call has returned, when its owner may write to it.
            others.append(array.copy() if isinstance(array, np.ndarray) else array)
        else:
            scalars.append(array)
            on_host = on_host and isinstance(array, _NUMPY)
    return [np.array(scalars, float) if on_host else _stacked(scalars), *others], tuple(layout)


def unpack(scalars: jax.Array, others: Sequence[jax.Array], layout: tuple[Any, ...]) -> list[jax.Array]:
    """The arrays that were packed."""
    numbers, rest = (
        (jax.lax.index_in_dim(scalars, i, keepdims=False) for i in range(len(scalars))),
        iter(others),
    )
    return [
        next(numbers) if kind == "f" else next(numbers) != 0 if kind == "b" else next(rest) for kind in layout
    ]


def _kind(array: Any) -> Any:
    if not isinstance(array.dtype, np.dtype):  # A key.
        return array.shape, array.dtype
    if not array.shape and array.dtype.kind in "fb":
        return array.dtype.kind
    return array.shape, jax.dtypes.canonicalize_dtype(array.dtype)


@jax.jit
def _stacked(scalars: list[Any]) -> jax.Array:
    return jnp.stack([jnp.asarray(scalar, float) for scalar in scalars])
