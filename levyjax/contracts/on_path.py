"""What simulation asks of a contract: when it looks at the price, and what it then pays."""

import abc
from typing import ClassVar, NamedTuple

from jax import Array


class Path(NamedTuple):
    """One path of the price, as one option sees it.

    `spots` holds the price at each of the contract's `observed()` times. If the contract is monitored
    continuously, it holds the price on a fine grid of equal steps that end at maturity. On two assets
    each field has a leading axis for them.
    """

    today: Array
    spots: Array
    final: Array


class PaysOnPath(abc.ABC):
    """A contract that pays, at maturity, a function of the path. `MonteCarlo` prices any such contract."""

    # The numbers of assets that it can be written on.
    assets: ClassVar[tuple[int, ...]] = (1,)

    @abc.abstractmethod
    def observed(self) -> Array | None:
        """The times at which one option looks at the price, in order, or None for continuously.

        Maturity need not be among them. If the contract has `dates`, they are those.
        """

    @abc.abstractmethod
    def paid_on(self, path: Path) -> Array:
        """What one option, whose fields are scalars, pays on one path."""

    def paid_near(self, spot: Array, path: Path) -> Array:
        """`paid_on`, for a path that starts a little off today's `spot`, as those for delta and gamma do.

        A contract with a kink in today's price alone overrides this, to stay on the spot's side of it.
        """
        return self.paid_on(path)
