"""Rules on input. A broken rule raises `ValueError` on concrete numbers and gives NaN under tracing."""

import dataclasses
import functools
import math
import operator
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.backend import get_default_device

_PLAIN = (int, float)

# The most entries of a book or of simulated paths. One array of them takes 64 GB, and a call makes several.
MOST_ENTRIES = 2**33
# The longest list of dates, knots or fixings: one a minute for fifteen years. Methods hold a row for each.
MOST_TIMES = 2**23
# The most terms of a model that is given as text. Each nests a level deeper, and Python's stack is short.
MOST_TERMS = 128
_MOST_AXES = 64  # NumPy's own limit.
# An array up to this size is worth fetching from an accelerator, so that the host can group and pad it.
_LARGEST_FETCHED = 2**16


class Rule(NamedTuple):
    """`field` has `value` and must `demand`; `holds` says, entry by entry, whether it does."""

    field: str
    value: Any
    holds: Any
    demand: str


@dataclasses.dataclass(frozen=True)
class Interval:
    """The finite values that a field may take. Ends are excluded unless marked closed.

    Ends that depend on other fields come with `demand`, the rule in words, to follow "must".
    """

    lower: Any = -math.inf
    upper: Any = math.inf
    closed_lower: bool = False
    closed_upper: bool = False
    demand: str = ""

    def rule(self, field: str, value: Any) -> Rule:
        """The rule that `value` lies in this interval."""
        if type(value) is not np.float64:
            value = on_host(value)  # JAX would compile each comparison for each shape.
        above = value >= self.lower if self.closed_lower else value > self.lower
        below = value <= self.upper if self.closed_upper else value < self.upper
        return Rule(field, value, above & below, self.demand or self._in_words())

    def _in_words(self) -> str:
        if isinstance(self.lower, _PLAIN) and isinstance(self.upper, _PLAIN):
            return _ends_in_words(self.lower, self.closed_lower, self.upper, self.closed_upper)
        return "lie in the range that the other parameters leave it"


@functools.lru_cache(maxsize=256)
def _ends_in_words(lower: float, closed_lower: bool, upper: float, closed_upper: bool) -> str:
    ends = [
        f"{sign}{'=' if closed else ''} {end:g}"
        for sign, end, closed in ((">", lower, closed_lower), ("<", upper, closed_upper))
        if math.isfinite(end)
    ]
    return "be " + " and ".join(ends if len(ends) == 2 else ["finite", *ends])


FINITE = Interval()
POSITIVE = Interval(0.0)
NON_NEGATIVE = Interval(0.0, closed_lower=True)
PROBABILITY = Interval(0.0, 1.0, closed_lower=True, closed_upper=True)
CORRELATION = Interval(-1.0, 1.0, closed_lower=True, closed_upper=True)


def whole_number(field: str, value: Any, least: int, most: int) -> Rule:
    """The rule for a method's size."""
    holds = isinstance(value, int | np.integer) and least <= value <= most
    return Rule(field, value, holds, f"be a whole number from {least} to {most}")


def check_count(what: str, count: int, most: int = MOST_ENTRIES) -> None:
    """Raise if `what` has too many entries. A count that is symbolic, as in `jax.export`, passes."""
    if isinstance(count, int) and count > most:
        raise ValueError(f"{what} has {count:,} entries, but the limit is {most:,}")


def check_size(field: str, value: object, most: int = MOST_ENTRIES) -> None:
    """Raise if an array, a range or nested lists hold too many numbers. None of them is read or copied."""
    count = 1
    for _ in range(_MOST_AXES):
        if not (isinstance(value, list | tuple | range) and value):
            break
        count, value = count * len(value), value[0]
    size = getattr(value, "size", 1)
    check_count(field, count * size if isinstance(size, int) else count, most)


def is_concrete(value: Any) -> bool:
    """Whether this process can read the value now."""
    if isinstance(value, jax.core.Tracer):
        return False
    return not isinstance(value, jax.Array) or value.is_fully_addressable or value.is_fully_replicated


def on_host(value: Any) -> Any:
    """A JAX array as NumPy's if that is cheap and loses no placing: it is small, or in the CPU's memory."""
    if not isinstance(value, jax.Array) or isinstance(value, jax.core.Tracer):
        return value
    if not isinstance(value.dtype, np.dtype) or not isinstance(
        value.sharding, jax.sharding.SingleDeviceSharding
    ):
        return value
    (device,) = value.devices()
    costly = value.size > _LARGEST_FETCHED and device.platform != "cpu"
    if costly or (value.committed and device != get_default_device()):
        return value
    return np.asarray(value, float if value.dtype.kind == "f" else None)[()]


def enforce(rules: Iterable[Rule]) -> None:
    """Raise for the first rule that concrete numbers break."""
    for field, value, holds, demand in rules:
        if holds is np.True_ or holds is True or not is_concrete(holds) or np.asarray(holds).all():
            continue
        if not is_concrete(value):
            raise ValueError(f"{field} must {demand}")
        if np.ndim(holds) and np.shape(value) == np.shape(holds):
            index = tuple(int(i) for i in np.argwhere(~np.asarray(holds))[0])
            field, value = f"{field}{list(index)}", np.asarray(value)[index]
        shown = np.array2string(np.asarray(value), separator=", ", formatter={"float": "{:.12g}".format})
        raise ValueError(f"{field} must {demand}, but is {' '.join(shown.split())}")


def require_untraced(what: str, values: object) -> None:
    """Raise if this tree, which the host has to read, holds a number that JAX is tracing."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values)):
        raise TypeError(f"{what} cannot be traced or differentiated: call this outside jit, grad and vmap")


def all_hold(rules: Iterable[Rule]) -> jax.Array:
    """Where every rule holds, broadcast over the rules' shapes."""
    return functools.reduce(operator.and_, (rule.holds for rule in rules), jnp.asarray(True))


def hold_throughout(rules: Iterable[Rule]) -> jax.Array:
    """Whether every rule holds in every entry."""
    return all_hold(rule._replace(holds=jnp.all(rule.holds)) for rule in rules)


def common_shape(fields: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape that the fields broadcast to, or an error if there is none or it is too large."""
    shapes = {name: np.shape(value) for name, value in fields.items() if type(value) is not np.float64}
    if not (distinct := set(shapes.values()) - {()}):
        return ()
    try:
        shape = distinct.pop() if len(distinct) == 1 else jax.lax.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"shapes must broadcast together, but they are: {listed}") from None
    check_count(f"a book of shape {shape}", math.prod(shape))
    return shape
