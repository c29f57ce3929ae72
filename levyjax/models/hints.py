"""Hints for choosing contours. They decide how fast an integral converges, never what it converges to.

A built-in model has one line, `contour_hints = Hints(...)`, and a model made of others inherits the worst
of theirs. Methods read the members of `ContourHints`, any of which a user's model may override.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from levyjax._core.records import Real
from levyjax.models.overrides import outdated

# Just inside π/4, past which a diffusion's exponent is large and positive, and a clock's transform singular.
_CLOCKED_CONE = 0.76


@dataclasses.dataclass(frozen=True)
class Hints:
    """What is known of a characteristic function away from the real axis."""

    difficulty: int = 2
    """How many times the nodes of a simple model its integrals need, at least."""
    analytic: bool = False
    """A Lévy exponent is analytic off the imaginary axis, if its parts' are. Otherwise it is tested."""
    reliable: Callable[[Any], Any] = lambda model: False
    """Whether random trials of such models have found no inaccurate price, so that none is looked for."""
    mixes_drifts: bool = False
    """The law is a mixture of parts that drift apart, each with its own spike in the density."""
    clocked: bool = False
    """The part's exponent is the argument of another transform, which narrows the cone."""
    costly: bool = False
    """Each value takes a numerical solve, so a refinement may not ask for a million."""
    noise: float = 0.0
    """The error of each value of the log characteristic function, where that is above rounding."""
    envelope: Callable[[Any], Any] | None = None
    """Makes the model's `envelope`."""

    def lapsed(self) -> "Hints":
        """What is left for a subclass that changes the law: the warnings, and none of the promises."""
        return dataclasses.replace(
            self, difficulty=max(self.difficulty, 2), analytic=False, reliable=Hints.reliable, envelope=None
        )


def simple(reliable: Callable[[Any], Any] = lambda model: True) -> Hints:
    """The hints of most models."""
    return Hints(difficulty=1, analytic=True, reliable=reliable)


def has_light_tails(lower: Real, upper: Real) -> bool:
    """Whether these moment bounds leave room for contours, and keep the drift correction modest."""
    return lower < -1 and upper > 2


class ContourHints:
    """The hints of a model with a characteristic function."""

    contour_hints: ClassVar[Hints] = Hints()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if outdated(cls, ["contour_hints"]):
            cls.contour_hints = cls.contour_hints.lapsed()
        for name in ("cone", "envelope"):
            if outdated(cls, [name]):
                setattr(cls, name, vars(ContourHints)[name])

    def cone(self) -> Real:
        """The angle from the real axis up to which `log_characteristic` is analytic, off the strip."""
        parts = self._hinted_parts()
        cones = [self._tested_cone(), *(part.cone() for part in parts)]
        if self.contour_hints.clocked:
            cones += [_CLOCKED_CONE / part.difficulty() for part in parts]
        known: Real = min((cone for cone in cones if isinstance(cone, float)), default=math.pi / 2)
        return functools.reduce(jnp.minimum, (cone for cone in cones if not isinstance(cone, float)), known)

    def difficulty(self) -> int:
        """How many times the nodes of a simple model its integrals need. It may not depend on parameters."""
        hints = self.contour_hints
        return max([hints.difficulty, *(part.difficulty() + hints.clocked for part in self._hinted_parts())])

    @property
    def mixes_drifts(self) -> bool:
        """Whether the law is a mixture of parts that drift apart, each with its own spike in the density."""
        return self.contour_hints.mixes_drifts or any(part.mixes_drifts for part in self._hinted_parts())

    @property
    def costly(self) -> bool:
        """Whether each value of the characteristic function takes a numerical solve."""
        return self.contour_hints.costly or any(part.costly for part in self._hinted_parts())

    def characteristic_noise(self) -> float:
        """The error of each value of the log characteristic function, where that is above rounding."""
        return max(
            [self.contour_hints.noise, *(part.characteristic_noise() for part in self._hinted_parts())]
        )

    def envelope(self) -> Any:
        """A stand-in whose characteristic function is at least as large and does not oscillate in size.

        Methods probe it at a few points to choose their contours.
        """
        if (make := self.contour_hints.envelope) is not None:
            return make(self)
        return jax.tree.map(
            lambda node: node.envelope() if self._is_hinted_part(node) else node,
            self,
            is_leaf=self._is_hinted_part,
        )

    def _tested_cone(self) -> Real:
        return math.pi / 2

    def _is_hinted_part(self, node: object) -> bool:
        return node is not self and isinstance(node, ContourHints)

    def _hinted_parts(self) -> list["ContourHints"]:
        return list(filter(self._is_hinted_part, jax.tree.leaves(self, is_leaf=self._is_hinted_part)))
