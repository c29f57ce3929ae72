"""Short answers that levyjax's source alone decides, kept on disk beside the programs."""

from collections.abc import Callable
from typing import Any

from levyjax._core.programs import store
from levyjax._core.programs.keys import key_of_question

_MOST_IN_MEMORY = 1024
_KNOWN: dict[Any, str] = {}


def remembered(question: Any, answer: Callable[[], str]) -> str:
    """`answer()`, or what it gave before. `question` is hashable, and holds all that the answer reads."""
    if (known := _KNOWN.get(question)) is None:
        if len(_KNOWN) >= _MOST_IN_MEMORY:
            _KNOWN.clear()
        known = _KNOWN[question] = _from_disk(question, answer)
    return known


def _from_disk(question: Any, answer: Callable[[], str]) -> str:
    if store.obstacle() or (key := key_of_question(question)) is None:
        return answer()
    if (known := store.read(key)) is not None:
        return known.decode()
    found = answer()
    if key == key_of_question(question):
        store.write(key, found.encode())
    return found
