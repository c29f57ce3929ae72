"""What a model, contract or method of your own needs to state its rules on input."""

from levyjax._core import rules as _rules
from levyjax._core.rules import CORRELATION, FINITE, NON_NEGATIVE, POSITIVE, PROBABILITY, Interval, Rule

__all__ = ["CORRELATION", "FINITE", "NON_NEGATIVE", "POSITIVE", "PROBABILITY", "Interval", "Rule"]


def __getattr__(name: str) -> object:
    """Releases had all of `_core.rules` here."""
    return getattr(_rules, name)
