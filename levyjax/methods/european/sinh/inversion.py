"""The integral (1/2πi)∫ exp(sx + κ(s)) / Π(s − pole) ds, for arrays of x and maturities."""

from typing import NamedTuple

import numpy as np
from jax import Array

from levyjax._core.chunks import in_chunks
from levyjax._core.entrywise import DIRECTIONS, entrywise
from levyjax.methods.european.sinh.law import Law
from levyjax.methods.european.sinh.per_option import by_option
from levyjax.methods.european.sinh.shared import (
    by_listed_maturity,
    by_maturity,
    by_sorted_maturity,
    by_standard_maturity,
)
from levyjax.methods.european.sinh.sums import WORKING_SET, Integral

# Enough for full precision under a model of difficulty 1. A borrowed contour gets a quarter more, and an
# option's own, which aims at every digit of a tiny price, twice as many.
NODES = 128
# The longest strip and the longest flat list that get a contour for each option. An eager call pads a book
# to sizes that include these, so padding never changes the route.
_SHORT_STRIP, _SHORT_LIST = 32, 144
# A flat list is searched for its distinct maturities if it is longer than this; a shorter one gains too
# little to be worth more compiled programs. Their count is padded to one of these, or to a power of two.
_LONG_LIST, _MATURITY_COUNTS = 320, (8, 20, 40, 104)
# Three shared contours cost about as much as this many options' own.
_WORTH_SHARING = 4
# Tables of a maturity's size that are alive at once, on shared contours and on an option's own.
_SHARED_TABLES, _OWN_TABLES = 16, 8


class Settings(NamedTuple):
    """The settings of `Sinh`. `representatives` are places in a flat list, one for each distinct maturity.

    Where the host cannot find those, the program `sorts` the list for itself.
    """

    per_strike: bool
    nodes: int | None
    representatives: Array | None = None
    sorts: bool = False


def invert(law: Law, poles: tuple[float, ...], x: Array, t: Array, settings: Settings) -> Integral:
    """The integral for each entry of `x`, which `t` broadcasts to."""
    is_list = (t.ndim == 1 or t.size == x.size) and isinstance(t.size, int) and t.size > _LONG_LIST
    t = t.reshape((1,) * (x.ndim - t.ndim) + t.shape)
    count = settings.nodes or NODES * law.model.difficulty()

    def one_by_one(numbers: list[Array], law: Law) -> Integral:
        own = settings.nodes or 2 * count
        limit = WORKING_SET // (_OWN_TABLES * own)
        return in_chunks(lambda x, t: by_option(law, poles, x, t, own), limit, *numbers)

    def in_order(numbers: list[Array], law: Law) -> Integral:
        return by_sorted_maturity(law, poles, numbers[0], numbers[1], count)

    if settings.per_strike:
        return one_by_one([x, t], law)
    if settings.representatives is not None:
        return by_listed_maturity(law, poles, x, t, t.reshape(-1)[settings.representatives], count)
    if settings.sorts and is_list and not (law.model.stationary and t.size == x.size):
        return entrywise(in_order, [x, t], law, most_directions=DIRECTIONS, reversible=one_by_one)
    if t.size < x.size and (x.ndim > 1 or x.size > _SHORT_STRIP):
        limit = WORKING_SET // (_SHARED_TABLES * count)
        return in_chunks(lambda t, x: by_maturity(law, poles, x, t, count), limit, t, x)
    if x.size > _SHORT_LIST and law.model.stationary:
        return by_standard_maturity(law, poles, x, t, settings.nodes or count + count // 4)
    return one_by_one([x, t], law)


def representatives_of(maturity: np.ndarray, stationary: bool) -> np.ndarray | None:
    """For a long flat list with few maturities, the place of each, in increasing order and padded."""
    if maturity.ndim != 1 or maturity.size <= _LONG_LIST:
        return None
    # Lists mostly come a maturity at a time, which leaves few runs to sort.
    runs = np.flatnonzero(np.concatenate(([True], maturity[1:] != maturity[:-1])))
    places = runs[np.unique(maturity[runs], return_index=True)[1]]
    count = next((n for n in _MATURITY_COUNTS if n >= len(places)), 2 ** (len(places) - 1).bit_length())
    most = _MATURITY_COUNTS[-1] if stationary else min(maturity.size // _WORTH_SHARING, WORKING_SET // NODES)
    return places.take(np.arange(count), mode="clip").astype(np.int32) if count <= most else None
