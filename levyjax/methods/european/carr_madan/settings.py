"""What a caller may set of the transform."""

from collections.abc import Iterator
from typing import Literal

import equinox as eqx
import numpy as np

from levyjax._core.records import Real, Record, real
from levyjax._core.rules import FINITE, POSITIVE, Rule


class Settings(Record):
    """The fields of `CarrMadan`, which describes them."""

    damping: Real = real(default=None)
    size: int = eqx.field(default=4096, static=True)
    spacing: Real = real(default=None)
    strike_spacing: Real = real(default=None)
    weights: Literal["trapezoid", "simpson"] = eqx.field(default="trapezoid", static=True)

    def rules(self) -> Iterator[Rule]:
        whole = isinstance(self.size, int | np.integer)
        yield Rule("size", self.size, whole and 16 <= self.size <= 2**24, "be an integer from 16 to 2**24")
        known = self.weights in ("trapezoid", "simpson")
        yield Rule("weights", self.weights, known, "be trapezoid or simpson")
        for name, domain in (("damping", FINITE), ("spacing", POSITIVE), ("strike_spacing", POSITIVE)):
            if (value := getattr(self, name)) is not None:
                if np.ndim(value):
                    raise ValueError(f"{name} must be a scalar, but has shape {np.shape(value)}")
                yield domain.rule(name, value)
        if self.damping is not None:
            off_poles = (self.damping != 0) & (self.damping != -1)
            yield Rule("damping", self.damping, off_poles, "not be 0 or -1, the poles of the transform")

    @property
    def is_textbook(self) -> bool:
        """Whether the caller has fixed the sum, which is then taken as it stands."""
        return self.damping is not None and self.spacing is not None
