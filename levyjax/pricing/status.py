"""Whether a price can be relied on, and how a caller hears that it cannot."""

import enum
import sys
import warnings
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Flag, Real
from levyjax.methods.base import Method

# Beside its results, an attempt gives the driver one number for each option, its `miss`. That is zero for an
# accurate price, the error of an inaccurate one, infinity for one that has failed, and this for bad input.
BROKEN_RULE = -1.0


class Status(enum.IntEnum):
    """Whether a price can be relied on. Arrays hold these as integers.

    >>> lj.Status(1).name
    'INACCURATE'
    """

    OK = 0
    """The price meets the tolerance of its method's defaults."""
    INACCURATE = 1
    """It misses that tolerance, whoever chose the sizes. See its error, or pass a finer method."""
    FAILED = 2
    """The method found no correct digit, and the price is NaN. Try another method."""
    INVALID = 3
    """The input breaks a rule, and the price is NaN. An eager call of `price` names the rule."""


class Evaluation(NamedTuple):
    """Prices, estimates of their absolute errors, and each one's `Status`."""

    price: Array
    error: Array
    status: Array


class AccuracyWarning(RuntimeWarning):
    """Some prices miss their method's tolerance, and were not mended by a finer attempt.

    `evaluate` says which, and by how much. A price with no correct digit is NaN.
    """


def status_of(price: Array, miss: Array) -> Array:
    """Each option's `Status`."""
    priced = jnp.where(miss > 0, Status.INACCURATE.value, Status.OK.value)
    lost = jnp.where(miss == BROKEN_RULE, Status.INVALID.value, Status.FAILED.value)
    return jnp.where(jnp.isnan(price), lost, priced).astype(np.int32)


def improves(finer: Real, miss: Real) -> Flag:
    """Where a finer attempt misses by less. An option outside its domain breaks a rule, and does not."""
    return (finer >= 0) & (finer < miss)


def warn_of(miss: np.ndarray, method: Method) -> None:
    """Say how many prices miss, and by how much, at the line of the user's program that asked for them."""
    if not (miss > 0).any():
        return
    miss, method_name = np.maximum(miss, 0), type(method).__name__
    lost, finite = np.isinf(miss).sum(), miss[np.isfinite(miss)]
    details = [f"errors reach {finite.max():.1g}"] if finite.any() else []
    details += [f"{lost} of them may have no correct digit"] if lost else []
    first = f", the first at {np.argwhere(miss)[0].tolist()}" if miss.ndim else ""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("levyjax."):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"{np.count_nonzero(miss)} of {miss.size} prices miss the accuracy that {method_name} aims at"
        f"{first}: {' and '.join(details)}. See evaluate, or pass a finer method.",
        AccuracyWarning,
        stacklevel=level,
    )
