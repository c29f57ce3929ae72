"""The built-in contracts, for messages and the command line."""

import dataclasses
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

import numpy as np

from levyjax.contracts.base import Contract
from levyjax.contracts.dates import Count


def specimens() -> Iterator[Contract]:
    """A stand-in for each built-in contract, with dates and without. Its numbers mean nothing."""
    folder = importlib.import_module(Contract.__module__.rpartition(".")[0])
    for module in pkgutil.iter_modules(folder.__path__, f"{folder.__name__}."):
        for name, kind in vars(importlib.import_module(module.name)).items():
            own = inspect.isclass(kind) and issubclass(kind, Contract) and kind.__module__ == module.name
            if own and _is_complete(kind) and not name.startswith("_"):
                yield from _specimens_of(kind)


def _is_complete(kind: type[Contract]) -> bool:
    """Whether the class is a contract that users build, and not a base of several."""
    bases = [other for other in kind.__subclasses__() if other.__module__.startswith("levyjax.")]
    return not (bases or inspect.isabstract(kind))


def _specimens_of(kind: Any) -> Iterator[Contract]:
    fields = {field.name: field.default for field in dataclasses.fields(kind)}
    for dates in (
        (Count(1), None) if fields.get("dates", ()) is None and not kind.needs_dates else (Count(1),)
    ):
        specimen = object.__new__(kind)
        for name, default in fields.items():
            value = np.float64(1) if default is dataclasses.MISSING else default
            object.__setattr__(specimen, name, dates if name == "dates" else value)
        yield specimen
