"""A piecewise model of which only the last piece is being fitted."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Self, final

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real
from levyjax._core.rules import Rule
from levyjax.calibration.parameters import parameters_of, with_parameters
from levyjax.models.base import MartingaleModel
from levyjax.models.levy import LevyModel


@final
class Continued(MartingaleModel):
    """The first `count` rows of `earlier` are parameters that drove `lengths` of time; then `piece` drives.

    It serves maturities after those periods. The count is a number and not a shape, so that one compiled
    solver fits every expiry.
    """

    piece: LevyModel
    earlier: Real
    lengths: Real
    count: Real
    held_parameters: ClassVar[tuple[str, ...]] = ("earlier", "lengths", "count")

    @classmethod
    def after(cls, pieces: Sequence[LevyModel], times: Sequence[float], piece: LevyModel, room: int) -> Self:
        """`piece` after these pieces of its own kind, which end at `times`."""
        earlier, lengths = np.zeros((room, len(parameters_of(piece)))), np.zeros(room)
        for row, fitted in enumerate(pieces):
            earlier[row] = list(parameters_of(fitted).values())
        lengths[: len(times)] = np.diff(times, prepend=0.0)
        return cls(piece, earlier, lengths, float(len(pieces)))

    def pricing_rules(self) -> Iterator[Rule]:
        return self.piece.pricing_rules()

    def log_characteristic(self, u: Array, t: Real) -> Array:
        def add(total: Array, piece: LevyModel, length: Array) -> Array:
            return total + length * piece.log_return_characteristic(u, 1.0)

        last = self.piece.log_return_characteristic(u, t - self.lengths.sum())
        return last + self._over_earlier(add, jnp.zeros_like(u, complex))

    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        def narrow(bounds: Array, piece: LevyModel, _: Array) -> Array:
            return jnp.minimum(bounds, jnp.abs(jnp.array(piece.moment_bounds(), float)))

        below, above = self._over_earlier(narrow, jnp.abs(jnp.array(self.piece.moment_bounds(), float)))
        return -below, above

    def cone(self) -> Real:
        own = jnp.asarray(self.piece.cone(), float)
        return self._over_earlier(lambda angle, piece, _: jnp.minimum(angle, piece.cone()), own)

    def difficulty(self) -> int:
        return max(2, self.piece.difficulty())

    def _over_earlier(self, combine: Callable[[Any, LevyModel, Array], Any], start: Any) -> Any:
        def step(row: Array, total: Any) -> Any:
            piece = with_parameters(self.piece, jnp.asarray(self.earlier)[row])
            return combine(total, piece, jnp.asarray(self.lengths)[row])

        return jax.lax.fori_loop(0, jnp.asarray(self.count).astype(int), step, start)
