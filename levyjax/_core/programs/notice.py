"""A word on the terminal while a program compiles, so that the pause does not look like a hang."""

import contextlib
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def compiling_notice() -> Iterator[None]:
    """Show the notice if standard error is a terminal, and rub it out afterwards."""
    text = "levyjax: compiling for first use... "
    _show(text)
    try:
        yield
    finally:
        _show("".join(character * len(text) for character in "\b \b"))


def _show(text: str) -> None:
    # The stream may be absent, closed or a stand-in.
    with contextlib.suppress(AttributeError, OSError, ValueError):
        if sys.stderr.isatty():
            print(text, end="", file=sys.stderr, flush=True)
