"""The fields of a call that hold a value for each option."""

from typing import Any, NamedTuple

import numpy as np

from levyjax._core.records import replaced
from levyjax.contracts.base import Contract
from levyjax.markets.market import Market

# A field's place among the arguments, and its name.
Fields = dict[tuple[int, str], Any]


class Book(NamedTuple):
    """Arguments that broadcast to `shape`. Each is a contract, a market, a pair of markets or an array."""

    arguments: tuple[Any, ...]
    shape: tuple[int, ...]

    def fields(self) -> Fields:
        """Every array that broadcasts."""
        parts = (part for whole in self.arguments for part in (whole if type(whole) is tuple else (whole,)))
        return {
            (place, name): value
            for place, part in enumerate(parts)
            for name, value in (part.entries() if isinstance(part, Contract | Market) else {"": part}).items()
        }

    def with_fields(self, fields: Fields) -> tuple[Any, ...]:
        """The arguments with these arrays in place of their own."""
        changes: dict[int, dict[str, Any]] = {}
        for (place, name), value in fields.items():
            changes.setdefault(place, {})[name] = value
        places = iter(range(2 * len(self.arguments)))

        def changed(part: Any) -> Any:
            if type(part) is tuple:
                return tuple(map(changed, part))
            if not (change := changes.get(next(places))):
                return part
            return change[""] if "" in change else replaced(part, **change)

        return tuple(map(changed, self.arguments))

    def only(self, chosen: np.ndarray) -> "Book":
        """The chosen options as a flat list. A field with one value stays a scalar."""
        fields = {
            key: np.broadcast_to(value, self.shape)[chosen] if value.size > 1 else value.reshape(())
            for key, value in self.fields().items()
        }
        return Book(self.with_fields(fields), np.broadcast_shapes(*(x.shape for x in fields.values())))
