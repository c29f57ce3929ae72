"""What all contracts share."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Self

import equinox as eqx

from levyjax._core.records import Flag, Real, Record, as_flag, as_real, flag, real, replaced
from levyjax._core.rules import NON_NEGATIVE, Rule, common_shape


class Contract(Record):
    """Anything with a `maturity` in years. Fields declared with `real` or `flag` broadcast as options."""

    maturity: eqx.AbstractVar[Real]

    def entries(self) -> dict[str, Real]:
        """The fields that hold a value for each option."""
        fields = {name: getattr(self, name) for name in _entry_names(type(self))}
        return {name: value for name, value in fields.items() if value is not None}

    def rules(self) -> Iterator[Rule]:
        """What the fields must satisfy."""
        common_shape(self.entries())
        yield NON_NEGATIVE.rule("maturity", self.maturity)

    def postponed(self, time: Real) -> Self:
        """The contract as it stood `time` ago, when its maturity and any fixed dates were further off."""
        return replaced(self, maturity=self.maturity + time)

    def kind(self) -> str:
        """The contract's name in messages, with any term that decides which methods can price it."""
        return type(self).__name__


@functools.cache
def _entry_names(kind: type[Contract]) -> tuple[str, ...]:
    return tuple(
        field.name
        for field in dataclasses.fields(kind)
        if field.name == "maturity" or field.metadata.get("convert") in (as_real, as_flag)
    )


class Option(Contract):
    """A contract with a strike, which is a call or a put."""

    strike: Real = real()
    maturity: Real = real()
    call: Flag = flag(default=True)

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield NON_NEGATIVE.rule("strike", self.strike)
