"""A program's machine code: from the disk if it is there, and else compiled and left there."""

import contextlib
import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.extend.backend import get_default_device

from levyjax._core.programs import store
from levyjax._core.programs.constants import constants_of
from levyjax._core.programs.keys import key_of_call, key_of_program
from levyjax._core.programs.notice import compiling_notice

# Gives XLA's options. Finding them compiles, so it is left until there is something else to compile.
Options = Callable[[], dict[str, Any]]


class Executable(NamedTuple):
    """Machine code that maps arrays to a list of arrays, and the tree that those are the leaves of."""

    code: Any
    results: Any


class _Entry(NamedTuple):
    code: bytes
    result_count: int
    # The results with numbers for leaves, as Equinox's tree structures do not survive pickling.
    results: Any
    uses_lapack: bool


def executable(
    function: Callable[..., Any], inputs: Sequence[jax.ShapeDtypeStruct], call: Any, options: Options
) -> Executable:
    """The function compiled for these inputs on the default device. `call` says in full what it computes."""
    device, on_disk = get_default_device(), store.obstacle() is None
    key = key_of_call(call, device) if on_disk else None
    if key and (found := _load(key, inputs, device)):
        return found
    with compiling_notice():
        lowered, results = _lower(function, inputs)
        text = lowered.as_text() if on_disk else ""
        named_by_call = key is not None and _survives_pickling(results)
        # A callback is an address in this process.
        if not on_disk or "callback" in text:
            return Executable(lowered.compile(options()), results)
        if not (key and named_by_call):
            if (constants := constants_of(lowered)) is None:
                return Executable(lowered.compile(options()), results)
            key = key_of_program(text, constants, device)
            if found := _load(key, inputs, device):
                return found._replace(results=results)
        code, fresh = _compile(lowered, options())
        # Tracing may have imported a module that was edited meanwhile.
        if fresh and (not named_by_call or key == key_of_call(call, device)):
            _save(key, code, _numbered(results) if named_by_call else None, "lapack_" in text, device)
    return Executable(code, results)


def _lower(function: Callable[..., Any], inputs: Sequence[Any]) -> tuple[Any, Any]:
    structures = []

    def flat(*arrays: Any) -> list[Any]:
        leaves, structure = jax.tree.flatten(function(*arrays))
        structures.append(structure)
        return leaves

    flat.__name__ = function.__name__
    traced = jax.jit(flat).trace(*inputs)
    if len(traced.jaxpr.in_avals) > len(inputs):  # JAX has made each such number a further input.
        raise jax.errors.UnexpectedTracerError("A function in this call closes over a traced number.")
    return traced.lower(), structures[0]


def _compile(lowered: Any, options: dict[str, Any]) -> tuple[Any, bool]:
    """The code, and whether it was compiled now and not found in JAX's own persistent cache.

    Code that XLA has loaded loses its kernels when it is serialised again, and fails only once it is run.
    """
    events = []

    def listen(event: str, **_: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        return lowered.compile(options), "/jax/compilation_cache/cache_hits" not in events
    finally:
        jax.monitoring.unregister_event_listener(listen)


def _numbered(structure: Any) -> Any:
    return structure.unflatten(range(structure.num_leaves))


def _survives_pickling(structure: Any) -> bool:
    try:
        return bool(jax.tree.structure(pickle.loads(pickle.dumps(_numbered(structure)))) == structure)
    except (pickle.PickleError, AttributeError, TypeError):
        return False


def _save(key: str, code: Any, results: Any, uses_lapack: bool, device: Any) -> None:
    content = None
    with contextlib.suppress(Exception):  # Not every backend or program can be serialised.
        if any(sharding.device_set != {device} for sharding in code.output_shardings):
            return
        machine_code = serialize_executable.serialize(code)[0]
        content = pickle.dumps(_Entry(machine_code, code.out_tree.num_leaves, results, uses_lapack))
    if content:
        store.write(key, content)


def _load(key: str, inputs: Sequence[Any], device: Any) -> Executable | None:
    if (content := store.read(key)) is None:
        return None
    try:
        entry = pickle.loads(content)
        if entry.uses_lapack:
            # JAX binds LAPACK's routines when it first lowers a call to one. Unbound, they crash.
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
        takes, gives = jax.tree.structure((tuple(inputs), {})), jax.tree.structure([0] * entry.result_count)
        code = serialize_executable.deserialize_and_load(
            entry.code, takes, gives, backend=device.client, execution_devices=[device]
        )
    except Exception:  # Whatever the cause, compiling afresh mends it.
        return None
    return Executable(code, jax.tree.structure(entry.results))
