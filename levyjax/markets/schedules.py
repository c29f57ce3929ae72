"""Fields that hold one list which all options share, such as knots and ex-dates."""

from typing import TYPE_CHECKING, Any, final

import equinox as eqx
import numpy as np

from levyjax._core.modules import Module
from levyjax._core.records import Flag, Real, as_real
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
    values = values_of(times)
    in_order = values[1:] > values[:-1]
    if isinstance(times, Padded):
        in_order |= ~in_use(times)[1:]
    return Rule(field, values, in_order.all(), "be in increasing order")


@final
class Padded(Module):
    """A list, or a count of dates, whose length is traced so that one program serves many lengths.

    The first `count` of the `values` are the list's own. A count of dates has no values. An eager call puts
    this in a contract's field, so code that may meet it reads that field through the functions below.
    """

    values: Real
    count: Real
    capacity: int = eqx.field(static=True)


def values_of(field: Any) -> Real:
    """A list's array, with any padding."""
    return field.values if isinstance(field, Padded) else field


def count_of(field: Any) -> Real:
    """How many entries are a list's own, or a count stands for. It is an `int` unless they are padded."""
    return field.count.astype(int) if isinstance(field, Padded) else capacity_of(field)


def capacity_of(field: Any) -> int:
    """How many entries there are with the padding."""
    if isinstance(field, Padded):
        return field.capacity
    return int(field) if isinstance(field, int) else len(field)


def in_use(field: Any) -> Flag:
    """Whether each entry is the list's own, and not padding."""
    return np.arange(capacity_of(field)) < count_of(field)


__all__ = [
    "Padded",
    "as_series",
    "capacity_of",
    "check_lengths",
    "count_of",
    "in_use",
    "increasing",
    "series",
    "values_of",
]
