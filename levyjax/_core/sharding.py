"""Arrays whose sharding is part of their type: on a mesh from `jax.make_mesh`, or inside `shard_map`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.sharding import NamedSharding, PartitionSpec

Tree = TypeVar("Tree")


def varying_as(start: Tree, *inputs: Any) -> Tree:
    """`start`, marked as differing between the same devices as the inputs. Outside `shard_map`, itself.

    There a loop's carry must have that mark from its start, which a constant lacks.
    """
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return start

    def axes_of(leaf: Any) -> frozenset[Any]:
        return jax.typeof(leaf).manual_axis_type.varying if isinstance(leaf, jax.Array) else frozenset()

    axes = frozenset().union(*map(axes_of, jax.tree.leaves(inputs)))

    def marked(leaf: Any) -> Any:
        missing = tuple(sorted(axes - axes_of(leaf), key=str))
        return jax.lax.pcast(leaf, missing, to="varying") if missing else leaf

    return jax.tree.map(marked, start)


def with_automatic_sharding(function: Callable[[Any], Any], arrays: Any) -> Any:
    """`function(arrays)`, with the compiler left to place its intermediate values.

    Otherwise each reshape and gather inside would have to name its own sharding. A result is split
    as the input whose axes it has.
    """
    types = [jax.typeof(array) for array in jax.tree.leaves(arrays)]
    meshes = [kind.sharding.mesh for kind in types if kind.sharding.mesh.explicit_axes]
    if not meshes:
        return function(arrays)
    rank = max(kind.ndim for kind in types)
    split = {
        axis + rank - kind.ndim: (name, kind.shape[axis])
        for kind in types
        for axis, name in enumerate(kind.sharding.spec)
        if name is not None
    }

    def placed(result: jax.ShapeDtypeStruct) -> NamedSharding:
        names = (
            split[axis][0] if axis in split and split[axis][1] == size else None
            for axis, size in enumerate(result.shape)
        )
        return NamedSharding(meshes[0], PartitionSpec(*names))

    with jax.sharding.use_abstract_mesh(meshes[0]):
        plain = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), arrays)
        results = jax.eval_shape(jax.sharding.auto_axes(function, out_sharding=PartitionSpec()), plain)
        return jax.sharding.auto_axes(function, out_sharding=jax.tree.map(placed, results))(arrays)
