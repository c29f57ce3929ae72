"""Options on one asset that pay at maturity."""

from levyjax.contracts.base import Contract


class European(Contract):
    """Pays max(S − strike, 0) at maturity, or max(strike − S, 0) where `call` is false.

    >>> lj.European(strike=[90, 100], maturity=0.5)
    European(strike=[90.0, 100.0], maturity=0.5, call=True)
    """


class Digital(Contract):
    """Pays 1 at maturity if S > strike, or if S ≤ strike where `call` is false."""
