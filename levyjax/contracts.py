"""Contracts: plain data whose fields broadcast, one entry an option."""

from collections.abc import Iterator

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


class European(Contract):
    """Pays max(S − strike, 0) at maturity, or max(strike − S, 0) where `call` is false.

    >>> lj.European(strike=[90, 100], maturity=0.5)
    European(strike=[90.0, 100.0], maturity=0.5, call=True)
    """


class Digital(Contract):
    """Pays 1 at maturity if S > strike, or if S ≤ strike where `call` is false."""
