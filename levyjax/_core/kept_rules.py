"""Keeps a `custom_jvp` rule in force where JAX would drop it.

When reverse mode linearises a `scan` or a `lax.map`, JAX replaces each `custom_jvp` call in the loop by the
function's body. A second derivative then goes through that body: through bit tricks, or past a guard, and
comes out wrong with no error. JAX never opens a primitive. So each body ends in one that hands its values on
unchanged, and is differentiated as the original call. It leaves nothing in the compiled program.
"""

import dataclasses
import functools
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class _Call:
    """The call that gave `count` values, as a function from arrays to arrays."""

    function: Callable[..., list[Array]] = dataclasses.field(repr=False)
    count: int


def differentiated_as(
    original: Callable[..., Result], body: Callable[..., Result], static: Collection[int]
) -> Callable[..., Result]:
    """`body`, with the derivatives of `original`. The `static` arguments are not arrays."""

    @functools.wraps(body)
    def marked(*args: object) -> Result:
        fixed = {place: args[place] for place in static}
        inputs, layout = jax.tree.flatten([None if place in fixed else arg for place, arg in enumerate(args)])

        def arguments(inputs: Sequence[Array]) -> list[object]:
            return [fixed.get(place, arg) for place, arg in enumerate(jax.tree.unflatten(layout, inputs))]

        values, result = jax.tree.flatten(body(*arguments(lax.stop_gradient(inputs))))
        call = _Call(lambda *inputs: jax.tree.leaves(original(*arguments(inputs))), len(values))
        return jax.tree.unflatten(result, _values_of.bind(*values, *inputs, call=call))

    return marked


def _values(*operands: object, call: _Call) -> Sequence[object]:
    return operands[: call.count]


def _jvp(
    primals: Sequence[Array], tangents: Sequence[Array | ad.Zero], *, call: _Call
) -> tuple[list[Array], list[Array]]:
    inputs, tangents = primals[call.count :], tangents[call.count :]
    changes = {place: change for place, change in enumerate(tangents) if not isinstance(change, ad.Zero)}

    def of_moving(moving: dict[int, Array]) -> list[Array]:
        return call.function(*(moving.get(place, value) for place, value in enumerate(inputs)))

    return jax.jvp(of_moving, ({place: inputs[place] for place in changes},), (changes,))


def _batched(
    operands: Sequence[Array], axes: Sequence[int | None], *, call: _Call
) -> tuple[list[Array], list[int]]:
    size = next(part.shape[axis] for part, axis in zip(operands, axes, strict=True) if axis is not None)
    # A value that is the same throughout the batch may still have derivatives that are not.
    values = [
        jnp.broadcast_to(value, (size, *jnp.shape(value))) if axis is None else value
        for value, axis in zip(operands[: call.count], axes, strict=False)
    ]
    out_axes = [axis or 0 for axis in axes[: call.count]]
    mapped = _Call(jax.vmap(call.function, tuple(axes[call.count :]), out_axes, axis_size=size), call.count)
    return _values_of.bind(*values, *operands[call.count :], call=mapped), out_axes


# Its operands are a call's values and then its inputs.
_values_of = Primitive("values_of")
_values_of.multiple_results = True
_values_of.def_impl(_values)
_values_of.def_abstract_eval(_values)
mlir.register_lowering(_values_of, lambda _, *operands, call: operands[: call.count])
ad.primitive_jvps[_values_of] = _jvp
batching.primitive_batchers[_values_of] = _batched
