"""Fields that hold one list which all options share, such as knots and ex-dates."""

from typing import TYPE_CHECKING, Any

import equinox as eqx

from levyjax._core.records import Real, as_real
from levyjax._core.rules import MOST_TIMES, Rule, check_size


def as_series(value: Any, field: str) -> Real:
    """A flat array of floats. One number counts as a list of one."""
    check_size(field, value, MOST_TIMES)
    array = as_real(value, field)
    if array.ndim > 1:
        raise ValueError(f"{field} must be a flat list, but has shape {array.shape}: use jax.vmap for many")
    return array.reshape(-1)


if TYPE_CHECKING:
    from dataclasses import field as series
else:

    def series(**options: Any) -> Any:
        """Declare a field that holds a flat list of numbers."""
        return eqx.field(metadata={"convert": as_series}, **options)


def check_lengths(least: int = 0, **columns: Any) -> None:
    """Raise unless the lists have one length, of at least `least`."""
    lengths = {name: len(column) for name, column in columns.items()}
    names = " and ".join(lengths)
    if len(set(lengths.values())) > 1:
        listed = " and ".join(map(str, lengths.values()))
        raise ValueError(f"{names} must have the same length, but have {listed} entries")
    if min(lengths.values()) < least:
        raise ValueError(f"{names} must have at least {least} entry, but are empty")


def increasing(field: str, times: Real) -> Rule:
    """The rule that times are in order."""
    return Rule(field, times, (times[1:] > times[:-1]).all(), "be in increasing order")


__all__ = ["as_series", "check_lengths", "increasing", "series"]
