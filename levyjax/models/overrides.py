"""Which members of a model a user's subclass has made out of date.

A model states its law once, and other members are worked out from that statement by hand: shortcuts such as
`reduced_exponent`, hints such as `cone`, and capabilities such as its cuts. When a subclass overrides the
law, each of those lapses unless the subclass restates it too.
"""

import functools
import math
from collections.abc import Collection

# Members that state the law at every maturity, and so need not be those of a Lévy process.
CHARACTERISTIC = ("log_characteristic", "reduced_log_characteristic", "log_return_characteristic")
# Members that only report the law. No price is computed from them alone.
REPORTS = ("characteristic_function", "log_increment")
LAW = (
    *CHARACTERISTIC,
    *REPORTS,
    "exponent",
    "reduced_exponent",
    "moment_bounds",
    "log_transform",
    "joint_exponent",
)


def overrides(kind: type, names: tuple[str, ...]) -> bool:
    """Whether a class from outside the library replaces a working definition of one of these."""
    return _nearest_override(kind, names) < math.inf


def outdated(kind: type, members: Collection[str], by: tuple[str, ...] = LAW) -> bool:
    """Whether one of `by` was overridden after the last of `members` to be defined."""
    depths = [depth for name in members for depth in _definitions(kind, name)]
    return _nearest_override(kind, by) < min(depths, default=-1)


@functools.lru_cache(maxsize=1024)
def _nearest_override(kind: type, names: tuple[str, ...]) -> float:
    """Its depth among the ancestors of the class, which is itself at depth 0."""
    replacing = (depth for name in names for depth in _definitions(kind, name)[:-1])
    own = (depth for depth in replacing if not kind.__mro__[depth].__module__.startswith("levyjax."))
    return min(own, default=math.inf)


def _definitions(kind: type, name: str) -> list[int]:
    """The depths at which the member is defined, and is not abstract."""
    members = ((depth, vars(base)[name]) for depth, base in enumerate(kind.__mro__) if name in vars(base))
    return [depth for depth, member in members if not getattr(member, "__isabstractmethod__", False)]
