"""Modules under the names that they had in a release, for old imports and old pickles."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each package, with the modules that moved into it and the package that they were in.
_MOVES = (
    ("markets", "", "market curves dividends schedules"),
    ("_core", "", "modules callables importing precision programs"),
    ("_core", "numerics.", "promotion sharding branches chunks"),
    ("methods.european", "methods.", "sinh carr_madan along_cut hurd_zhou"),
    ("methods.early_exercise", "methods.", "free_boundary boundary_iteration"),
    ("methods.returns", "methods.", "average_recursion clipped_returns extreme_recursion return_moments"),
    ("methods.returns", "methods.", "squared_returns weighted_returns"),
)
_NEW_NAMES = {old + name: f"{new}.{name}" for new, old, names in _MOVES for name in names.split()} | {
    "pytrees": "_core.records",
    "methods.catalog": "pricing.choice",
    "books.rules": "pricing.validation",
    "books": "pricing",
    "books.refinement": "pricing.status",
}


class _Redirect:
    """Python asks this before it looks for a file. It hands over the module that has the new name."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        moved = [start for start in _NEW_NAMES if package == "levyjax" and f"{old}.".startswith(f"{start}.")]
        if not moved:
            return None
        start = max(moved, key=len)
        new = f"levyjax.{_NEW_NAMES[start]}{old.removeprefix(start)}"
        return importlib.util.find_spec(new) and ModuleSpec(name, _Redirect, origin=new)  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        assert module.__spec__ and module.__spec__.origin
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.origin)


sys.meta_path.insert(0, _Redirect)
