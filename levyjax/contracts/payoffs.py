"""What is paid, as a function of the price, with what a grid needs to know of its shape."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, final

import jax.numpy as jnp
from jax import Array

from levyjax._core.modules import Module
from levyjax._core.records import Flag, Real


class Payoff(Module):
    """`gain` on the prices within `support`, and zero elsewhere."""

    # Whether `gain` is known to have no kink or jump. If not, a grid searches each cell for one.
    smooth: ClassVar[bool] = True
    # Whether it is known not to jump at the ends of its support either.
    continuous: ClassVar[bool] = True

    @abc.abstractmethod
    def gain(self, *spots: Array) -> Array:
        """The formula, carried on beyond the support."""

    def support(self) -> tuple[Real | None, Real | None]:
        """The prices of one asset above the first and up to the second. None is no end."""
        return None, None

    def never_negative(self) -> Flag:
        """Whether that is known."""
        return False

    def rewards_waiting(self, rates: Array, yields: Array) -> Flag:
        """Whether, at such forward rates, only a cash dividend can make it worth taking early."""
        return False

    def __call__(self, *spots: Array) -> Array:
        """What is paid at these prices of one asset or two."""
        return self.gain(*spots)


@final
class Cash(Payoff):
    """A fixed amount."""

    amount: Real

    def gain(self, *spots: Array) -> Array:
        return self.amount + jnp.zeros_like(spots[0])

    def never_negative(self) -> Flag:
        return self.amount >= 0


@final
class Vanilla(Payoff):
    """A call or a put: on the price of one asset, or on the first of two less the second."""

    strike: Real
    call: Flag

    def never_negative(self) -> Flag:
        return True

    def rewards_waiting(self, rates: Array, yields: Array) -> Flag:
        sign = jnp.where(self.call, 1.0, -1.0)
        return (sign * rates >= 0).all() & (sign * yields <= 0).all()

    def gain(self, *spots: Array) -> Array:
        return jnp.where(self.call, 1.0, -1.0) * (spots[0] - sum(spots[1:]) - self.strike)

    def support(self) -> tuple[Real, Real]:
        return _side(self.strike, self.call)

    def __call__(self, *spots: Array) -> Array:
        gain = self.gain(*spots)
        return jnp.where(gain > 0, gain, 0.0)


@final
class Binary(Payoff):
    """1 above the strike for a call, and 1 on or below it for a put."""

    strike: Real
    call: Flag
    continuous: ClassVar[bool] = False

    def never_negative(self) -> Flag:
        return True

    def gain(self, *spots: Array) -> Array:
        return jnp.ones_like(spots[0] * self.strike)

    def support(self) -> tuple[Real, Real]:
        return _side(self.strike, self.call)

    def __call__(self, *spots: Array) -> Array:
        return jnp.where((spots[0] > self.strike) == self.call, 1.0, 0.0)


@final
class Formula(Payoff):
    """`function(*spots, *terms)`, for any JAX function of scalars."""

    function: Callable[..., Array]
    terms: tuple[Real, ...] = ()
    smooth: ClassVar[bool] = False
    continuous: ClassVar[bool] = False

    def gain(self, *spots: Array) -> Array:
        return jnp.asarray(jnp.vectorize(self.function)(*spots, *self.terms), dtype=float)


def as_payoff(value: Any) -> Payoff:
    """A payoff as it is, a function of the price as a `Formula`, and a number as `Cash`."""
    if isinstance(value, Payoff):
        return value
    return Formula(value) if callable(value) else Cash(value)


def _side(strike: Real, call: Flag) -> tuple[Array, Array]:
    return jnp.where(call, strike, 0.0), jnp.where(call, jnp.inf, strike)
