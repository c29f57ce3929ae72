"""What methods and calibration may ask of a model."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.checks import FINITE, Interval, Rule
from levyjax.market import Feature, Market
from levyjax.pytrees import Real, Record, compiled


class Model(Record):
    """Anything that `price` takes as a model: a pytree whose leaves are its parameters."""

    # Numeric fields that calibration leaves as they are.
    held_parameters: ClassVar[tuple[str, ...]] = ()
    # Parameters among `constraints` that are arrays by nature.
    array_parameters: ClassVar[tuple[str, ...]] = ()

    @property
    def features(self) -> Feature:
        """What a method must honour in this model, beyond the interfaces that it offers."""
        return Feature.NONE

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

    def envelope(self) -> Any:
        """A stand-in whose characteristic function is at least as large and does not oscillate in size.

        Methods probe it at a few points to choose their contours.
        """

        def is_part(node: object) -> bool:
            return node is not self and isinstance(node, Model)

        return jax.tree.map(lambda node: node.envelope() if is_part(node) else node, self, is_leaf=is_part)

    @classmethod
    def guess(cls, volatility: Real, down: Real, up: Real) -> Self:
        """A start for calibration: about this volatility, and tails like exp(−down·|x|) and exp(−up·x).

        `up` is at least 2.
        """
        raise TypeError(
            f"{cls.__name__} defines no guess(volatility, down, up): start from an instance of it"
        )


class FourierModel(Model):
    """A model that knows the characteristic function of X_t, the random part of the log price.

    That is all that European methods assume.
    """

    # Whether the law is a mixture of parts that drift apart, each with its own spike in the density.
    mixes_drifts: ClassVar[bool] = False

    @abc.abstractmethod
    def log_characteristic(self, u: Array, t: Real) -> Array:
        """log E exp(iuX_t), up to multiples of 2πi, for complex `u` that broadcasts with `t`."""

    @abc.abstractmethod
    def moment_bounds_at(self, t: Real) -> tuple[Real, Real]:
        """The interval of `a` on which E exp(aX_t) is finite."""

    def characteristic_function(self, u: Real, t: Real = 1.0) -> Array:
        """E exp(iuX_t)."""
        return jnp.exp(self.log_characteristic(jnp.asarray(u) + 0j, jnp.asarray(t)))

    def cumulants(self, t: Real = 1.0, order: int = 4) -> Array:
        """The first `order` cumulants of X_t along a leading axis: mean, variance, and so on."""
        return _cumulants_up_to(order)(self, t)

    def cone(self) -> Real:
        """The angle from the real axis up to which `log_characteristic` is analytic, off the strip."""
        return math.pi / 2

    def difficulty(self) -> int:
        """How many times the nodes of a simple model its integrals need. It may not depend on parameters."""
        return 2

    def reduced_log_characteristic(self, u: Array, t: Real) -> Array:
        """`log_characteristic` less any drift that costs it digits. The mean correction cancels drift."""
        return self.log_characteristic(u, t)

    def log_return_characteristic(self, u: Array, t: Real) -> Array:
        """log E exp(iu·log(S_t/F_t)), F being the forward. The mean-correcting drift enters here alone."""
        correction = self.reduced_log_characteristic(jnp.asarray(-1j), t).real
        return self.reduced_log_characteristic(u, t) - 1j * u * correction

    def forward(self, market: Market, t: Real) -> Array:
        """E S_t under the pricing measure."""
        return market.forward(t)


class MartingaleModel(FourierModel):
    """A model whose X_t is log(S_t/F_t) already, so that it needs no drift correction."""

    def log_return_characteristic(self, u: Array, t: Real) -> Array:
        return self.log_characteristic(u, t)


@functools.cache
def _cumulants_up_to(order: int) -> Callable[[FourierModel, Real], Array]:
    def cumulants(model: FourierModel, t: Real) -> Array:
        def generating(a: Array) -> list[Array]:
            return [model.log_characteristic(-1j * a, t).real]

        for _ in range(order):
            generating = functools.partial(_with_next_derivative, generating)
        return jnp.stack(generating(jnp.zeros(()))[1:])

    return compiled(cumulants)


def _with_next_derivative(derivatives: Callable[[Array], list[Array]], a: Array) -> list[Array]:
    values, slopes = jax.jvp(derivatives, (a,), (jnp.ones(()),))
    return [*values, slopes[-1]]
