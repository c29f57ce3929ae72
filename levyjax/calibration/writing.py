"""Writing a file without risk to the one it replaces, and without leaving anything beside it."""

import contextlib
import hashlib
import os
import signal
import stat
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

FilePath = str | os.PathLike[str]

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def write_atomically(path: FilePath, content: bytes) -> None:
    """Replace the file all at once, or not at all.

    The content goes to a hidden draft, which is then renamed. Only a process that is killed outright can
    leave a draft behind, and the next write to the same file deletes it.
    """
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    prefix = f".levyjax-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}-"
    try:
        with _stopping_delayed():
            # Another process that has just written this file may have taken our draft for a leftover.
            while not _replace(target, target.with_name(f"{prefix}{uuid.uuid4().hex}.tmp"), content):
                pass
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    with contextlib.suppress(OSError):
        for leftover in target.parent.glob(f"{prefix}*.tmp"):
            leftover.unlink(missing_ok=True)


def _replace(target: Path, draft: Path, content: bytes) -> bool:
    """Put the content in the target's place. False if the draft was deleted before it could be renamed."""
    try:
        if not _write_before_naming(draft, content):
            with draft.open("xb") as file:
                _write(file, content)
        try:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            os.replace(draft, target)
        except FileNotFoundError:
            if draft.exists():
                raise
            return False
    finally:
        draft.unlink(missing_ok=True)
    return True


def _write_before_naming(draft: Path, content: bytes) -> bool:
    """Linux can write a file that has no name yet, and drops it if the process dies. False elsewhere."""
    if (nameless := getattr(os, "O_TMPFILE", None)) is None:
        return False
    try:
        handle = os.open(draft.parent, nameless | os.O_WRONLY, 0o666)
    except OSError:
        return False
    with os.fdopen(handle, "wb") as file:
        _write(file, content)
        try:
            # Python follows the link in /proc only if it is given a descriptor, which the path then ignores.
            os.link(f"/proc/self/fd/{handle}", draft, src_dir_fd=handle)
        except OSError:
            return False
    return True


def _write(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


@contextlib.contextmanager
def _stopping_delayed() -> Iterator[None]:
    """A signal that would end the process does so after the block. A caller's own handlers are left alone."""
    arrived: list[int] = []
    usual = (signal.SIG_DFL, signal.default_int_handler)
    may_handle = threading.current_thread() is threading.main_thread()

    def deliver() -> None:
        for number in arrived:
            signal.raise_signal(number)

    with contextlib.ExitStack() as afterwards:
        afterwards.callback(deliver)
        for number in _STOPPING:
            if may_handle and (handler := signal.getsignal(number)) in usual:
                afterwards.callback(signal.signal, number, handler)
                signal.signal(number, lambda number, _: arrived.append(number))
        yield
