"""Models that know their characteristic function."""

import abc
import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real
from levyjax._core.rules import Rule
from levyjax.markets.market import Market
from levyjax.models.hints import ContourHints
from levyjax.models.model import Model as Model
from levyjax.models.overrides import CHARACTERISTIC, REPORTS, outdated
from levyjax.models.sums import SummedFactors


class FourierModel(Model, ContourHints):
    """A model that knows the characteristic function of X_t, the random part of the log price.

    That is all that European methods assume.
    """

    # Whether its increments are independent, with a law that depends on nothing but their length.
    stationary: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # Each is worked out from those before it.
        for index, name in enumerate(CHARACTERISTIC[1:], 1):
            if outdated(cls, [name], by=CHARACTERISTIC[:index]):
                setattr(cls, name, vars(FourierModel)[name])
        if outdated(cls, [*CHARACTERISTIC, "exponent"], by=REPORTS):
            for name in CHARACTERISTIC[1:]:
                setattr(cls, name, _refuse_to_price)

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

    @property
    def has_own_forward(self) -> bool:
        """Whether `forward` may differ from the market's."""
        return type(self).forward is not FourierModel.forward

    def __add__(self, other: Any) -> Any:
        return IndependentSum(self, other) if isinstance(other, FourierModel) else NotImplemented


def _refuse_to_price(model: FourierModel, u: Array, t: Real) -> Array:
    raise TypeError(
        f"{type(model).__name__} overrides {' or '.join(REPORTS)}, which prices do not read: "
        "override log_characteristic, or a Lévy model's exponent"
    )


class MartingaleModel(FourierModel):
    """A model whose X_t is log(S_t/F_t) already, so that it needs no drift correction."""

    def log_return_characteristic(self, u: Array, t: Real) -> Array:
        return self.log_characteristic(u, t)


class IndependentSum(SummedFactors, FourierModel):
    """The sum of two independent models, written `first + second`, each with its own drift correction.

    log E exp(iuX_t) is the sum of the parts'. `Heston` plus `Merton` with no diffusion is `Bates`:

    >>> model = lj.Heston(0.04, 1.5, 0.05, 0.6, -0.7) + lj.Merton(0, 0.5, -0.1, 0.15)
    >>> print(f"{lj.price(model, lj.European(100, 1), lj.Market(100)):.6f}")
    8.807562
    """

    first: FourierModel
    second: FourierModel

    def rules(self) -> Iterator[Rule]:
        for name, part in (("first", self.first), ("second", self.second)):
            if not isinstance(part, FourierModel):
                raise TypeError(f"{name} must have a characteristic function, but is {part!r:.60}")
        yield from super().rules()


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
