"""What `price` and calibration may ask of any model."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import ClassVar, Self

import jax

from levyjax._core.modules import MethodsArePytrees
from levyjax._core.records import Real, Record
from levyjax._core.rules import FINITE, Interval, Rule
from levyjax.markets.market import Feature
from levyjax.models.overrides import CHARACTERISTIC, REPORTS, outdated, overrides


class Model(MethodsArePytrees, Record):
    """Anything that `price` takes as a model: a pytree whose leaves are its parameters."""

    # Numeric fields that calibration leaves as they are.
    held_parameters: ClassVar[tuple[str, ...]] = ()
    # Parameters among `constraints` that are arrays by nature.
    array_parameters: ClassVar[tuple[str, ...]] = ()

    @property
    def features(self) -> Feature:
        """What a method must honour in this model, beyond the interfaces that it offers."""
        return _features_of(type(self))

    def constraints(self) -> dict[str, Interval]:
        """The domain of each scalar parameter. An end may depend on parameters listed before it."""
        return {}

    def forward_constraints(self) -> dict[str, Interval]:
        """The narrower domains on which the forward is finite, for the parameters that have one."""
        return {}

    def rules(self) -> Iterator[Rule]:
        """What the parameters must satisfy, those of the models inside this one included."""
        constraints = self.constraints()
        for name, interval in constraints.items():
            yield interval.rule(name, getattr(self, name))
        for field in dataclasses.fields(self):
            if field.name in constraints or field.metadata.get("static"):
                continue
            for part in jax.tree.leaves(getattr(self, field.name), is_leaf=lambda x: isinstance(x, Model)):
                if isinstance(part, Model):
                    yield from part.rules()
                elif isinstance(part, float) or hasattr(part, "dtype"):
                    yield FINITE.rule(field.name, part)

    def pricing_rules(self) -> Iterator[Rule]:
        """What pricing asks beyond `rules`: a finite forward."""
        for name, interval in self.forward_constraints().items():
            rule = interval.rule(name, getattr(self, name))
            yield rule._replace(demand=f"{rule.demand} for the forward to be finite")

    def maturity_rules(self, t: Real) -> Iterable[Rule]:
        """What each maturity must satisfy, in a model whose forward is not finite at all of them."""
        return ()

    def postponed(self, time: Real) -> Self:
        """The model as it stood `time` ago, when any fixed dates of its own were further off."""
        return self

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        """A start for calibration: about this volatility, and tails like exp(−down·|x|) and exp(−up·x).

        `up` is at least 2.
        """
        raise TypeError(
            f"{cls.__name__} defines no guess(volatility, down, up): start from an instance of it"
        )


@functools.lru_cache(maxsize=256)
def _features_of(kind: type) -> Feature:
    forward = Feature.OWN_FORWARD if overrides(kind, ("forward",)) else Feature.NONE
    own_law = outdated(kind, ["exponent", "drift"], by=CHARACTERISTIC + REPORTS)
    return forward | Feature.OWN_LAW if own_law else forward
