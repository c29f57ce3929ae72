"""The folder of compiled programs. Any trouble with it costs a compilation, and never an error."""

import contextlib
import hashlib
import os
import re
import stat
import tempfile
from pathlib import Path

import jax

# About a hundred programs, which is more than one release's users are likely to come back to.
_DEFAULT_MEGABYTES = 512
_DIGEST_SIZE = hashlib.sha256().digest_size
# Entries, unfinished writes, and the files of JAX's own cache that the first release kept here.
_OURS = re.compile(r"[0-9a-f]{64}(\.program|\w+\.partial)|.+-[0-9a-f]{64}-(cache|atime)")


def location() -> Path:
    """`$XDG_CACHE_HOME/levyjax`, or `~/.cache/levyjax` if that variable holds no absolute path."""
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".cache") / "levyjax"


def obstacle() -> str | None:
    """Why the folder is not in use, if it is not. It is created if need be."""
    if os.environ.get("LEVYJAX_CACHE", "").lower() in ("0", "off", "false", "no"):
        return "LEVYJAX_CACHE turns it off"
    if not jax.config.values["jax_enable_compilation_cache"]:
        return "jax_enable_compilation_cache turns it off"
    try:
        location().mkdir(mode=0o700, parents=True, exist_ok=True)
        return None if _is_private(location().stat()) else "others can write to the folder"
    except (OSError, RuntimeError) as error:
        return f"the folder cannot be made: {error}"


def read(key: str) -> bytes | None:
    """What was written under this key, if it is there, whole, and the user's own."""
    path = location() / f"{key}.program"
    try:
        with path.open("rb") as file:
            # Asked of the open file, so that it holds even if the folder has just been swapped for another.
            if not _is_private(os.fstat(file.fileno())):
                return None
            digest, content = file.read(_DIGEST_SIZE), file.read()
    except OSError:
        return None
    if digest != _digest(key, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return content


def write(key: str, content: bytes) -> None:
    """Keep the content, and drop the entries longest unused until the folder is within its bound."""
    room = size_limit()
    with contextlib.suppress(OSError):
        # Readers in other processes see the whole entry or none.
        handle, partial = tempfile.mkstemp(".partial", key, location())
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_digest(key, content) + content)
            os.replace(partial, location() / f"{key}.program")
        finally:
            Path(partial).unlink(missing_ok=True)
    for path, status in sorted(entries().items(), key=lambda entry: -entry[1].st_mtime_ns):
        if status.st_size <= room:
            room -= status.st_size
            continue
        with contextlib.suppress(OSError):
            path.unlink()


def size_limit() -> float:
    """The folder's bound in bytes."""
    text = os.environ.get("LEVYJAX_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", text):
        raise ValueError(f"LEVYJAX_CACHE_MB must be a number of megabytes, but is {text!r}")
    return 1e6 * float(text)


def entries() -> dict[Path, os.stat_result]:
    """The files in the folder that levyjax put there."""
    found = {}
    with contextlib.suppress(OSError):
        for path in location().iterdir():
            with contextlib.suppress(FileNotFoundError):  # Another process may be clearing too.
                if _OURS.fullmatch(path.name):
                    found[path] = path.lstat()
    return found


def clear_cache() -> int:
    """Delete the compiled programs that levyjax keeps on disk, and return how many there were.

    It only frees space: an entry is never used once it is out of date. Other files in the folder stay.
    """
    paths = entries()
    for path in paths:
        path.unlink(missing_ok=True)
    return len(paths)


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    """Whether the user alone can write here. Loading a program runs it, so nobody else may supply one."""
    if os.name != "posix":
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
