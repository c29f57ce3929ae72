"""The built-in methods, and which of them prices what."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import numpy as np

from levyjax import methods
from levyjax._core.programs.memos import remembered
from levyjax._core.records import replaced
from levyjax.contracts.base import Contract
from levyjax.contracts.dates import Count
from levyjax.markets.market import Feature
from levyjax.methods.base import Method
from levyjax.models.base import Model


@functools.cache
def built_in() -> tuple[Method, ...]:
    """Every concrete method in `NAME.py` or `NAME/method.py` of this folder, the preferred first."""
    found = pkgutil.walk_packages(methods.__path__, "levyjax.methods.")
    modules = [importlib.import_module(module.name) for module in found]
    kinds = [
        member
        for module in modules
        for name, member in vars(module).items()
        if inspect.isclass(member) and issubclass(member, Method) and member.__module__ == module.__name__
        if not inspect.isabstract(member) and not name.startswith("_")
    ]
    return tuple(kind() for kind in sorted(kinds, key=lambda kind: (kind.preference, kind.__name__)))


def can_price(method: Method, model: Model, contract: Contract, features: Feature) -> bool:
    """Whether the method supports the pairing, in a market that has these features."""
    return method.supports(model, contract) and features in method.honours(model, contract)


def select(model: Model, contract: Contract, features: Feature, method: Method | None = None) -> Method:
    """The given method, or else the default one. A `TypeError` says what would work if it cannot price."""
    if method is None:
        return _default(model, contract, features)
    if not can_price(method, model, contract, features):
        raise TypeError(_refusal(model, contract, features, method))
    return method


def _default(model: Model, contract: Contract, features: Feature) -> Method:
    """Finding it imports every method, so the answer is kept on disk for the next process."""

    def find() -> str:
        for method in built_in():
            if can_price(method, model, contract, features) and method.is_default(model, contract):
                return f"{type(method).__module__}:{type(method).__name__}"
        raise TypeError(_refusal(model, contract, features, None))

    terms, structure = jax.tree.flatten((model, replaced(contract, **dict.fromkeys(contract.entries()))))
    shapes = tuple(np.shape(leaf) if eqx.is_array_like(leaf) else leaf for leaf in terms)
    return _instance(remembered(("default method", structure, shapes, features), find))


@functools.cache
def _instance(name: str) -> Method:
    return pkgutil.resolve_name(name)()


def _refusal(model: Model, contract: Contract, features: Feature, method: Method | None) -> str:
    pairing = f"{contract.kind()} under {type(model).__name__}"
    able = [m for m in built_in() if can_price(m, model, contract, features)]
    defaults = (m for m in built_in() if m.supports(model, contract) and m.is_default(model, contract))
    asked = [method] if method else defaults
    if nearly := [m for m in asked if m.supports(model, contract)]:
        pairing += f" with {(features & ~nearly[-1].honours(model, contract)).in_words()}"
    if method and able:
        return f"{type(method).__name__} cannot price {pairing}; methods that can: {_names(able)}"
    by_choice = " or ".join(f"{type(m).__name__}()" for m in able)
    advice = f" by default: pass method={by_choice}" if able else ""
    return f"no method prices {pairing}{advice}; {_pairings_of(model, features)}"


def _pairings_of(model: Model, features: Feature) -> str:
    """The contracts that this model has default methods for, in words."""
    pairings = []
    for contract in specimens():
        able = [
            m for m in built_in() if can_price(m, model, contract, features) and m.is_default(model, contract)
        ]
        if able:
            pairings.append(f"{contract.kind()} ({_names(able)})")
    return f"{'with that, ' * bool(features)}this model prices: {'; '.join(pairings) or 'nothing'}"


def _names(some: list[Method]) -> str:
    return ", ".join(type(method).__name__ for method in some)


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
