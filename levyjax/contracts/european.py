"""Options on one asset that pay at maturity."""

import abc

import jax.numpy as jnp
from jax import Array

from levyjax.contracts.base import Option
from levyjax.contracts.on_path import Path, PaysOnPath
from levyjax.contracts.payoffs import Binary, Payoff, Vanilla


class Terminal(Option, PaysOnPath):
    """An option that pays a function of the price at maturity, and has no events."""

    @abc.abstractmethod
    def payout(self) -> Payoff:
        """What is paid."""

    def observed(self) -> Array:
        return jnp.zeros(0)

    def paid_on(self, path: Path) -> Array:
        return self.payout()(path.final)


class European(Terminal):
    """Pays max(S − strike, 0) at maturity, or max(strike − S, 0) where `call` is false.

    >>> lj.European(strike=[90, 100], maturity=0.5)
    European(strike=[90.0, 100.0], maturity=0.5, call=True)
    """

    def payout(self) -> Payoff:
        return Vanilla(self.strike, self.call)

    def paid_on(self, path: Path) -> Array:
        return jnp.maximum(self.payout().gain(path.final), 0.0)


class Digital(Terminal):
    """Pays 1 at maturity if S > strike, or if S ≤ strike where `call` is false."""

    def payout(self) -> Payoff:
        return Binary(self.strike, self.call)
