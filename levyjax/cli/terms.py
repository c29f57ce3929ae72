"""A contract from the command line's options. Its class's fields say which of them it takes."""

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

from levyjax.cli.arguments import numbers, one_number
from levyjax.cli.quantities import LARGE_RATE, fraction, variance, with_warning, years
from levyjax.contracts.base import Contract
from levyjax.contracts.catalog import specimens

# What to type for a term that was left out.
_FORMS = {
    "dates": "a count such as 12, or times with commas",
    "strike": "a number, or several with commas",
    "start": "a time such as 0.5 or 6m",
}

# A bare number is likely a percentage from here on: as a bound on a cliquet's sum, and as a forward start's
# strike.
_LARGE_SUM, _LARGE_MULTIPLE = 2.0, 10.0
# A bound this large is no percentage either, but a way to say that there is none.
_NO_BOUND = 100.0


@functools.cache
def contract_classes() -> dict[str, type[Contract]]:
    """The built-in contracts that need no function, under names such as `forward-start`."""
    kinds = dict.fromkeys(type(specimen) for specimen in specimens())
    typed = [kind for kind in kinds if "payoff" not in _required(kind)]
    return {re.sub(r"\B(?=[A-Z])", "-", kind.__name__).lower(): kind for kind in typed}


def contract_name(text: str) -> str:
    """The name in `contract_classes` that this is, whatever its case, hyphens and underscores."""
    for name in contract_classes():
        if name.replace("-", "") == text.lower().replace("-", "").replace("_", ""):
            return name
    raise ValueError(f"--contract must be one of {', '.join(sorted(contract_classes()))}, but is {text!r}")


def typed_terms(name: str, terms: Mapping[str, Any]) -> dict[str, Any]:
    """The terms that are not None, if they are ones that this contract takes and all that it needs."""
    given = {term: value for term, value in terms.items() if value is not None}
    kind = contract_classes()[name]
    for term, value in given.items():
        if term not in _fields(kind):
            owners = sorted(other for other, able in contract_classes().items() if term in _fields(able))
            flag = _flag(term) if term != "call" else "--call" if value else "--put"
            raise ValueError(f"{flag} goes with --contract {' or '.join(owners)}, but the contract is {name}")
    for term in _required(kind):
        if term not in given:
            raise ValueError(f"--contract {name} needs {_flag(term)}: {_FORMS.get(term, 'a number')}")
    return given


def dates_of(text: str | None) -> Any:
    """A whole number is a count, and anything else lists times."""
    if text is None:
        return None
    return int(text) if text.strip().isdecimal() else numbers("dates", text, with_warning(years))


def strike_reader(contract: str) -> Callable[[str], float]:
    """How to read this contract's strike, which is a variance, a multiple of the price, or a price."""
    if contract == "forward-start":
        return with_warning(lambda text: fraction(text, "a multiple of the price", _LARGE_MULTIPLE))
    return with_warning(variance) if contract.startswith("variance") else float


def bounds_of(**typed: str | None) -> dict[str, float]:
    """A cliquet's floors and caps."""

    def read(text: str, large: float) -> float:
        unbounded = text[-1:].isdigit() and abs(float(text)) >= _NO_BOUND
        return float(text) if unbounded else fraction(text, "a bound", large)

    readers = {
        "local": with_warning(functools.partial(read, large=LARGE_RATE)),
        "global": with_warning(functools.partial(read, large=_LARGE_SUM)),
    }
    return {
        term: one_number(_flag(term)[2:], text, readers[term.partition("_")[0]], "number, such as 0.02 or 2%")
        for term, text in typed.items()
        if text is not None
    }


def _fields(kind: type[Contract]) -> dict[str, dataclasses.Field]:
    return {field.name: field for field in dataclasses.fields(kind)}


def _required(kind: type[Contract]) -> list[str]:
    fields = _fields(kind).values()
    return [f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING]


def _flag(term: str) -> str:
    return f"--{term.replace('_', '-')}"
