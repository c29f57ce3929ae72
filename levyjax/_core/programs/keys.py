"""Names for programs on disk. Whatever could change a program changes its name.

A call made wholly of levyjax's own classes is named by them and by levyjax's source, which needs no
tracing. Any other code can read anything, so a call that holds some is named by its lowered program
and the arrays that it closes over.
"""

import contextlib
import enum
import functools
import hashlib
import os
import platform
import re
import sys
import types
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np

_PACKAGE = f"{Path(__file__).parents[2]}{os.sep}"
_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.bool_, np.int64, np.float64)
_CONTAINERS = (type(None), tuple, list, dict)
_SETTINGS_WITHOUT_EFFECT = re.compile(r"cache|_log_|logging|traceback")
_CPU_FIELDS = re.compile(r"^(?:vendor_id|model|cpu family|flags|Features|CPU [a-z]+|isa|cpu\s*:).*", re.M)


class _Foreign(Exception):
    """The value is not levyjax's own, so its name does not say what it does."""


def key_of_call(call: Any, device: Any) -> str | None:
    """The name for nested tuples of plain values, trees and functions, or None if they hold others' code."""
    # After an edit, there is no telling which version of a module this process has imported.
    if _SOURCE is None or _stamps() != _STAMPS_AT_IMPORT:
        return None
    try:
        return key_of_program(
            _digest(eqx.__version__, np.__version__, sys.version, _describe(call)), [], device
        )
    except _Foreign:
        return None


def key_of_program(text: str, constants: list[str], device: Any) -> str:
    """The name for a lowered program, given a digest of each constant that is not in its text."""
    settings = sorted(
        (name, repr(value))
        for name, value in jax.config.values.items()
        if not _SETTINGS_WITHOUT_EFFECT.search(name)
    )
    compiler = jax.__version__, jaxlib.__version__, device.client.platform_version, settings
    flags = os.environ.get("XLA_FLAGS"), os.environ.get("LIBTPU_INIT_ARGS")
    hardware = _processor(), device.device_kind, device.id, device.client.device_count()
    return _digest(_SOURCE, compiler, flags, hardware, text, constants)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _stamps() -> list[tuple[str, int, int, int]]:
    """Each source file, with what changes when it is written."""
    stamps = []
    for folder, _, names in os.walk(_PACKAGE):
        for path in (f"{folder}{os.sep}{name}" for name in names if name.endswith(".py")):
            with contextlib.suppress(OSError):
                status = os.stat(path)
                stamps.append((path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return sorted(stamps)


def _digest_of_files(paths: list[str]) -> str | None:
    """None where there is no source to read, as in a zipped package."""
    digest = hashlib.sha256()
    try:
        for path in paths:
            with open(path, "rb", buffering=0) as file:
                digest.update(os.fsencode(path.removeprefix(_PACKAGE)) + b"\0" + file.read() + b"\0")
    except OSError:
        return None
    return digest.hexdigest() if paths else None


_STAMPS_AT_IMPORT = _stamps()
_SOURCE = _digest_of_files([path for path, *_ in _STAMPS_AT_IMPORT])


@functools.cache
def _processor() -> Any:
    """The CPU's model and instruction sets. Where the system does not list them, the machine's name."""
    try:
        fields = sorted(set(_CPU_FIELDS.findall(Path("/proc/cpuinfo").read_text())))
    except OSError:
        fields = []
    # XLA splits its loops by the number of cores that the process may use.
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return platform.machine(), platform.system(), cores, fields or (platform.processor(), platform.node())


def _describe(value: Any) -> Any:
    """The value in terms that mean the same in every process."""
    kind = type(value)
    if kind in _PLAIN:
        return repr(value)
    if kind in (tuple, list):
        return kind.__name__, [_describe(part) for part in value]
    if kind is jax.tree_util.PyTreeDef:
        return _describe(value.node_data()), _describe(value.children())
    if isinstance(value, type):
        return value.__name__ if value in _CONTAINERS else _describe_class(value)
    if isinstance(value, enum.Enum | int | float | str):
        return _describe_class(kind), repr(value)
    if isinstance(value, tuple):
        return _describe_class(kind), _describe(tuple(value))
    if kind is types.FunctionType and _is_written_here(value) and "<" not in value.__qualname__:
        return value.__module__, value.__qualname__, _describe(_enclosed(value))
    if kind.__module__.startswith("equinox.") and repr(value) == "Missing":
        return "Missing"
    raise _Foreign


def _enclosed(function: types.FunctionType) -> list[Any]:
    """What a decorator's wrapper, which has taken the name of a function, holds."""
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _describe_class(kind: type) -> Any:
    """The class's name and constants, if it is levyjax's and nobody has replaced a method of it."""
    if not _is_named_here(kind) or vars(sys.modules[kind.__module__]).get(kind.__qualname__) is not kind:
        raise _Foreign
    constants = []
    for base in filter(_is_named_here, kind.__mro__):
        for name, member in vars(base).items():
            if name.startswith("_") and (name.endswith("_") or issubclass(base, tuple | enum.Enum)):
                continue
            if type(member) in _PLAIN:
                constants.append((name, repr(member)))
            elif callable(function := _function_of(member)) and not _is_written_here(function):
                raise _Foreign
    return kind.__module__, kind.__qualname__, constants


def _function_of(member: Any) -> Any:
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    if isinstance(member, functools.cached_property):
        return member.func
    return member.fget if isinstance(member, property) else member


def _is_named_here(kind: type) -> bool:
    return kind.__module__.startswith("levyjax.") and kind.__module__ in sys.modules


def _is_written_here(function: Any) -> bool:
    if isinstance(function, type):
        return _is_named_here(function)
    if type(function) is not types.FunctionType or not function.__code__.co_filename.startswith(_PACKAGE):
        return False
    # levyjax's decorators can be put on anybody's function.
    return "__wrapped__" not in vars(function) or _is_written_here(vars(function)["__wrapped__"])
