"""Quicker imports."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def without_collections() -> Iterator[None]:
    """Pause the garbage collector. Importing JAX makes many objects and little garbage to search them for."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        # This counts them as old, where the next collection would go through them all.
        if enabled and not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        if enabled:
            gc.enable()
