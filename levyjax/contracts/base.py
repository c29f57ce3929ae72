"""What all contracts share."""

from collections.abc import Iterator
from typing import Self

import equinox as eqx

from levyjax.checks import NON_NEGATIVE, Rule, common_shape
from levyjax.pytrees import Flag, Real, Record, flag, real


class Contract(Record):
    """What every option has: a strike, a maturity in years, and whether it is a call."""

    strike: Real = real()
    maturity: Real = real()
    call: Flag = flag(default=True)

    def entries(self) -> dict[str, Real]:
        """The fields that hold a value for each option."""
        return {"strike": self.strike, "maturity": self.maturity, "call": self.call}

    def rules(self) -> Iterator[Rule]:
        """What the fields must satisfy."""
        common_shape(self.entries())
        yield NON_NEGATIVE.rule("strike", self.strike)
        yield NON_NEGATIVE.rule("maturity", self.maturity)

    def postponed(self, time: Real) -> Self:
        """The contract as it stood `time` ago, when its maturity and any fixed dates were further off."""
        return eqx.tree_at(lambda contract: contract.maturity, self, self.maturity + time)
