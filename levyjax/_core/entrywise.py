"""A call that keeps its loops and branches under `vmap` and under derivatives.

Left to itself, `vmap` runs both arms of every branch and holds the whole batch in memory, and reverse mode
refuses a loop whose length depends on the numbers. JAX never looks inside a primitive, so the call is one,
with rules of its own for both.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, JaxprEqn, Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from levyjax._core.chunks import in_chunks
from levyjax._core.closures import opened
from levyjax._core.inspection import has_custom_vjp
from levyjax._core.programs.arguments import split
from levyjax._core.promotion import with_standard_promotion
from levyjax._core.sharding import with_automatic_sharding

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
    run, stand_in = on_arrays(function), reversible and on_arrays(reversible)
    traced = jax.make_jaxpr(run)(arrays)
    # `checkify` must find a user's checks, and does not look inside a primitive that it does not know.
    if any(type(effect).__name__ == "ErrorEffect" for effect in traced.effects):
        return (reversible or function)(entries, common)
    # The rules see only the primitive's operands, so what a user's function closes over must be among them.
    if any(isinstance(constant, jax.core.Tracer) for constant in traced.consts):
        own, (run, outer), any_shape = len(arrays), opened(run, arrays), False
        arrays += outer
        if (closed := stand_in) is not None:
            stand_in, outer = opened(lambda given: closed(given[:own]), arrays)
            arrays += outer
        traced = jax.make_jaxpr(run)(arrays)
    call = _Call(run, stand_in, count, most_directions, at_once, any_shape)
    results = _bound(call, arrays, traced)
    return jax.tree.unflatten(layouts[0], results)


@dataclasses.dataclass(frozen=True, eq=False)
class _Call:
    """The arguments of `entrywise`, as functions of the operands, of which the first are `entries`."""

    function: OnArrays
    reversible: OnArrays | None
    entries: int
    most_directions: int
    at_once: int | None
    any_shape: bool
    member: "tuple[_Call, list[int | None]] | None" = None
    """If this is the `vmap` of another call, that call and the axes."""
    traced: Any = dataclasses.field(default=None, repr=False)

    def changed(self, change: Callable[[OnArrays], OnArrays], **fields: Any) -> "_Call":
        """The call with this change to both of its functions."""
        reversible = self.reversible and change(self.reversible)
        return dataclasses.replace(self, function=change(self.run), reversible=reversible, **fields)

    def run(self, arrays: list[Array]) -> list[Array]:
        """The function, which is traced again only for other types."""
        if list(map(jax.typeof, arrays)) != list(self.traced.in_avals):
            return self.function(arrays)
        return _run(*arrays, call=self)

    def directions(self, places: Collection[int]) -> dict[int, tuple[int, ...]] | None:
        """The shape of the directions that each of these operands takes. None if forward mode will not do."""
        if self.member:
            return self.member[0].directions(places)
        kinds = {at: self.traced.in_avals[at] for at in places}
        shapes = {at: () if at < self.entries else kind.shape for at, kind in kinds.items()}
        is_real = all(jnp.issubdtype(kind.dtype, jnp.floating) for kind in kinds.values())
        few = sum(map(math.prod, shapes.values())) <= self.most_directions
        return shapes if few and is_real and not has_custom_vjp(self.traced.jaxpr) else None


def _bound(call: _Call, arrays: Sequence[Array], traced: ClosedJaxpr | None = None) -> list[Array]:
    traced = traced or jax.make_jaxpr(call.function)(list(arrays))
    return _entrywise.bind(*arrays, call=dataclasses.replace(call, traced=traced))


def _run(*arrays: Array, call: _Call) -> list[Array]:
    # Dropping what no result needs spares its compilation.
    jaxpr = call.traced.jaxpr
    needed, _ = partial_eval.dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars), instantiate=True)
    return jax.core.eval_jaxpr(needed, call.traced.consts, *arrays)


def _pruned(used: list[bool], *rest: Any) -> tuple[list[bool], JaxprEqn | None]:
    """The call without the results that nothing reads."""
    equation = rest[-1]  # JAX 0.12 passes another argument before it.
    if not (any(used) or equation.effects):
        return [False] * len(equation.invars), None

    def kept(values: Sequence[Any]) -> list[Any]:
        return list(itertools.compress(values, used))

    def pruned(call: _Call) -> _Call:
        traced = call.traced.replace(jaxpr=call.traced.jaxpr.replace(outvars=kept(call.traced.jaxpr.outvars)))
        member = call.member and (pruned(call.member[0]), call.member[1])
        return call.changed(lambda run: lambda arrays: kept(run(arrays)), traced=traced, member=member)

    params = {"call": pruned(equation.params["call"])}
    return [True] * len(equation.invars), equation.replace(outvars=kept(equation.outvars), params=params)


@with_standard_promotion
def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, call: _Call) -> tuple[list[Array], list[Any]]:
    changes = {place: change for place, change in enumerate(tangents) if not isinstance(change, ad.Zero)}

    def with_moved(function: OnArrays, arrays: Sequence[Array], moved: dict[int, Array]) -> list[Array]:
        return function([moved.get(place, array) for place, array in enumerate(arrays)])

    def through(function: OnArrays, arrays: Sequence[Array], changes: dict[int, Array]) -> Any:
        moving = {place: arrays[place] for place in changes}
        return jax.jvp(functools.partial(with_moved, function, arrays), (moving,), (changes,))

    if (shapes := call.directions(changes)) is None:
        return through(call.reversible or call.run, primals, changes)
    if call.member:
        member, axes = call.member
        of_one = functools.partial(through, lambda arrays: _entrywise.bind(*arrays, call=member))
        return jax.vmap(of_one, (axes, {at: axes[at] for at in changes}))(list(primals), changes)
    ends = np.cumsum([0, *map(math.prod, shapes.values())])
    spans = dict(zip(changes, map(slice, ends[:-1], ends[1:]), strict=True))

    def with_jacobian(function: OnArrays) -> OnArrays:
        def run(arrays: list[Array]) -> list[Array]:
            def shifted(shifts: Array) -> tuple[list[Array], list[Array]]:
                parts = {at: shifts[span].reshape(shapes[at]) for at, span in spans.items()}
                moved = {at: arrays[at] + part.astype(arrays[at].dtype) for at, part in parts.items()}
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


@with_standard_promotion
def _batched(
    arrays: Sequence[Array], axes: Sequence[int | None], *, call: _Call
) -> tuple[list[Array], list[int]]:
    places = [at for at, axis in enumerate(axes) if axis is not None]
    arrays = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(arrays, axes, strict=True)]
    leading = [None if axis is None else 0 for axis in axes]
    shape = np.broadcast_shapes(*(kind.shape for kind in call.traced.in_avals[: call.entries]))

    def with_batch(arrays: list[Array], batch: Iterable[Array]) -> list[Array]:
        new = dict(zip(places, batch, strict=True))
        return [new.get(at, array) for at, array in enumerate(arrays)]

    def alone(arrays: list[Array], member: list[Array]) -> list[Array]:
        return _entrywise.bind(*with_batch(arrays, member), call=call)

    def folded(arrays: list[Array]) -> list[Array]:
        aligned = (jnp.expand_dims(arrays[at], range(1, 2 + len(shape) - arrays[at].ndim)) for at in places)
        return _bound(call, with_batch(arrays, aligned))

    def in_turn(arrays: list[Array]) -> list[Array]:
        def some(_: Array, *numbers: Array) -> list[Array]:
            batch = list(map(_like, numbers, (arrays[at] for at in places)))
            if len(batch[0]) > 1:
                return jax.vmap(call.run, (leading,))(with_batch(arrays, batch))
            return [result[None] for result in alone(arrays, [part[0] for part in batch])]

        limit = max(call.at_once // math.prod(shape), 1) * jax.device_count() if call.at_once else 1
        # Keys cannot be padded, so they travel as their numbers.
        numbers = [jax.random.key_data(arrays[at]) if _is_key(arrays[at]) else arrays[at] for at in places]
        return in_chunks(some, limit, jnp.zeros(len(numbers[0]), bool), *numbers)

    def mapped(arrays: list[Array]) -> list[Array]:
        return _bound(_Call(in_turn, None, 0, 0, None, False, member=(call, leading)), arrays)

    if isinstance(size := arrays[places[0]].shape[0], int) and size:
        folds = call.any_shape and places[-1] < call.entries
        results = with_automatic_sharding(folded if folds else mapped, arrays)
    else:  # The batch is empty, or `jax.export` has left its length open.
        results = jax.lax.map(functools.partial(alone, arrays), [arrays[at] for at in places])
    return results, [0] * len(results)


def _like(numbers: Array, original: Array) -> Array:
    if not _is_key(original):
        return numbers
    return jax.random.wrap_key_data(numbers, impl=jax.random.key_impl(original))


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
