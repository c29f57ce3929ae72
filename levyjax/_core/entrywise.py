"""A call that keeps its loops and branches under `vmap` and under derivatives.

Left to itself, `vmap` runs both arms of every branch and holds the whole batch in memory, and reverse mode
refuses a loop whose length depends on the numbers. JAX never looks inside a primitive, so the call is one,
with rules of its own for both.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from levyjax._core.closures import opened
from levyjax._core.programs.arguments import split
from levyjax._core.promotion import with_standard_promotion
from levyjax._core.sharding import with_automatic_sharding
from levyjax.numerics.chunks import in_chunks

Common = TypeVar("Common")
Result = TypeVar("Result")
OnArrays = Callable[[list[Array]], list[Array]]

# Up to this many directions, forward mode costs about what a gradient does where options cannot share work.
DIRECTIONS = 16


def entrywise(
    function: Callable[[list[Array], Common], Result],
    entries: list[Array],
    common: Common,
    *,
    most_directions: int,
    reversible: Callable[[list[Array], Common], Result] | None = None,
    at_once: int | None = None,
    any_shape: bool = False,
) -> Result:
    """`function(entries, common)`, for arrays that broadcast and a tree that all their entries share.

    Every result starts with the entries' axes, and depends on no other entry than its own. A derivative in
    one of the arrays then takes a single direction, in which all its entries move together. So the function
    may treat equal entries as one, and is only ever differentiated forwards.

    Args:
        most_directions: A derivative that takes more directions than this, one for each array and for each
            number in `common`, is that of `reversible`.
        reversible: A stand-in that JAX can differentiate in any way. By default the function is one.
        at_once: About how many entries a `vmap` holds at a time. By default it takes one call at a time.
        any_shape: The function takes entries of any shape, so a `vmap` over them is one larger call.
    """
    count, (numbers, static), layouts = len(entries), split(common), []

    def on_arrays(function: Callable[[list[Array], Common], Result]) -> OnArrays:
        def run(arrays: list[Array]) -> list[Array]:
            leaves, layout = jax.tree.flatten(function(arrays[:count], static.filled(arrays[count:])))
            layouts.append(layout)
            return leaves

        return run

    arrays = [jnp.asarray(array) for array in (*entries, *numbers)]
    run, stand_in = on_arrays(function), on_arrays(reversible or function)
    traced = jax.make_jaxpr(run)(arrays)
    # The rules see only the primitive's operands, so what a user's function closes over must be among them.
    if any(isinstance(constant, jax.core.Tracer) for constant in traced.consts):
        own, (run, outer) = len(arrays), opened(run, arrays)
        stand_in, others = opened(lambda given, inner=stand_in: inner(given[:own]), arrays + outer)  # type: ignore[misc]
        arrays, any_shape = arrays + outer + others, False
        traced = jax.make_jaxpr(run)(arrays)
    call = _Call(run, stand_in, count, most_directions, at_once, any_shape)
    results = _bound(call, arrays, traced)
    return jax.tree.unflatten(layouts[0], results)


@dataclasses.dataclass(frozen=True, eq=False)
class _Call:
    """The arguments of `entrywise`, as functions of the operands, of which the first are `entries`."""

    function: OnArrays
    reversible: OnArrays
    entries: int
    most_directions: int
    at_once: int | None
    any_shape: bool
    traced: Any = dataclasses.field(default=None, repr=False)

    def changed(self, change: Callable[[OnArrays], OnArrays], **fields: Any) -> "_Call":
        """The call with this change to both of its functions."""
        return dataclasses.replace(
            self, function=change(self.function), reversible=change(self.reversible), **fields
        )


def _bound(call: _Call, arrays: Sequence[Array], traced: ClosedJaxpr | None = None) -> list[Array]:
    traced = traced or jax.make_jaxpr(call.function)(list(arrays))
    return _entrywise.bind(*arrays, call=dataclasses.replace(call, traced=traced))


def _run(*arrays: Array, call: _Call) -> list[Array]:
    # Dropping what no result needs spares its compilation.
    jaxpr = call.traced.jaxpr
    needed, _ = partial_eval.dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars), instantiate=True)
    return jax.core.eval_jaxpr(needed, call.traced.consts, *arrays)


def _pruned(used: list[bool], equation: JaxprEqn) -> tuple[list[bool], JaxprEqn | None]:
    """The call without the results that nothing reads."""
    if not (any(used) or equation.effects):
        return [False] * len(equation.invars), None

    def kept(values: Sequence[Any]) -> list[Any]:
        return [value for value, is_used in zip(values, used, strict=True) if is_used]

    call = equation.params["call"]
    traced = call.traced.replace(jaxpr=call.traced.jaxpr.replace(outvars=kept(call.traced.jaxpr.outvars)))
    call = call.changed(lambda function: lambda arrays: kept(function(arrays)), traced=traced)
    return [True] * len(equation.invars), equation.replace(
        outvars=kept(equation.outvars), params={"call": call}
    )


@with_standard_promotion
def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, call: _Call) -> tuple[list[Array], list[Any]]:
    changes = {place: change for place, change in enumerate(tangents) if not isinstance(change, ad.Zero)}
    shapes = {place: () if place < call.entries else jnp.shape(primals[place]) for place in changes}
    ends = np.cumsum([0, *map(math.prod, shapes.values())])
    spans = dict(zip(changes, map(slice, ends[:-1], ends[1:]), strict=True))

    def with_moved(function: OnArrays, arrays: Sequence[Array], moved: dict[int, Array]) -> list[Array]:
        return function([moved.get(place, array) for place, array in enumerate(arrays)])

    is_real = all(jnp.issubdtype(change.dtype, jnp.floating) for change in changes.values())
    if ends[-1] > call.most_directions or not is_real or _only_reverses(call.traced.jaxpr):
        moving = {place: primals[place] for place in changes}
        return jax.jvp(functools.partial(with_moved, call.reversible, primals), (moving,), (changes,))

    def with_jacobian(function: OnArrays) -> OnArrays:
        def run(arrays: list[Array]) -> list[Array]:
            def shifted(shifts: Array) -> tuple[list[Array], list[Array]]:
                moved = {at: arrays[at] + shifts[span].reshape(shapes[at]) for at, span in spans.items()}
                values = with_moved(function, arrays, moved)
                return [value.astype(shifts.dtype) for value in values], values

            slopes, values = jax.jacfwd(shifted, has_aux=True)(jnp.zeros(ends[-1]))
            return values + slopes

        return with_standard_promotion(run)

    def change_of(value: Array, slopes: Array) -> Any:
        if not jnp.issubdtype(value.dtype, jnp.floating):
            return ad.Zero(jax.typeof(value).to_tangent_aval())
        beyond = (1,) * (value.ndim - max(map(jnp.ndim, primals[: call.entries]), default=0))
        return sum(
            slopes[..., span.start] * changes[at].reshape(changes[at].shape + beyond)
            if at < call.entries
            else (slopes[..., span] * changes[at].ravel()).sum(-1)
            for at, span in spans.items()
        )

    results = _bound(call.changed(with_jacobian), primals)
    values, slopes = results[: len(results) // 2], results[len(results) // 2 :]
    return values, list(map(change_of, values, slopes))


def _only_reverses(jaxpr: Jaxpr) -> bool:
    """Whether it holds a user's `custom_vjp`, which has no forward mode."""
    for equation in jaxpr.eqns:
        parts = [getattr(part, "traced", part) for part in jax.tree.leaves(list(equation.params.values()))]
        inner: Any = (getattr(part, "jaxpr", part) for part in parts if isinstance(part, Jaxpr | ClosedJaxpr))
        if equation.primitive.name.startswith("custom_vjp") or any(map(_only_reverses, inner)):
            return True
    return False


@with_standard_promotion
def _batched(
    arrays: Sequence[Array], axes: Sequence[int | None], *, call: _Call
) -> tuple[list[Array], list[int]]:
    batch = {at: jnp.moveaxis(arrays[at], axis, 0) for at, axis in enumerate(axes) if axis is not None}
    shape = np.broadcast_shapes(*(value.shape for value in call.traced.in_avals[: call.entries]))
    size, keys = len(batch[min(batch)]), {at: part.dtype for at, part in batch.items() if _is_key(part)}

    def among_others(given: Sequence[Array], parts: Sequence[Array]) -> list[Array]:
        batched = dict(zip(batch, parts, strict=True))
        return [batched.get(at, array) for at, array in enumerate(given)]

    def folded(parts: list[Array]) -> list[Array]:
        aligned = [jnp.expand_dims(part, range(1, 2 + len(shape) - part.ndim)) for part in parts]
        return _bound(call, among_others(arrays, aligned))

    def side_by_side(function: OnArrays) -> OnArrays:
        return jax.vmap(function, in_axes=([0 if at in batch else None for at in range(len(arrays))],))

    def some(*parts: Array) -> list[Array]:
        # Keys cannot be padded, so they travel as their numbers.
        parts = tuple(
            jax.random.wrap_key_data(part, impl=jax.random.key_impl(batch[at])) if at in keys else part
            for at, part in zip(batch, parts, strict=True)
        )
        if len(parts[0]) == 1:
            alone = _entrywise.bind(*among_others(arrays, [part[0] for part in parts]), call=call)
            return [result[None] for result in alone]
        several = call.changed(side_by_side, entries=0, most_directions=0, at_once=None, any_shape=False)
        return _bound(several, among_others(arrays, parts))

    def in_turn(parts: list[Array]) -> list[Array]:
        limit = max(call.at_once // max(math.prod(shape), 1), 1) * jax.device_count() if call.at_once else 1
        numbers = (jax.random.key_data(part) if _is_key(part) else part for part in parts)
        return in_chunks(lambda _, *parts: some(*parts), limit, jnp.zeros(size, bool), *numbers)

    folds = call.any_shape and max(batch) < call.entries
    results = with_automatic_sharding(folded if folds else in_turn, list(batch.values()))
    return results, [0] * len(results)


def _is_key(array: Array) -> bool:
    return jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)


_entrywise = Primitive("entrywise")
_entrywise.multiple_results = True
_entrywise.def_impl(_run)
_entrywise.def_effectful_abstract_eval(lambda *_, call: (call.traced.out_avals, call.traced.effects))
mlir.register_lowering(_entrywise, mlir.lower_fun(_run, multiple_results=True))
partial_eval.dce_rules[_entrywise] = _pruned
ad.primitive_jvps[_entrywise] = _jvp
batching.primitive_batchers[_entrywise] = _batched
