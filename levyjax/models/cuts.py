"""What a Lévy model may say of its branch cuts."""

from typing import Protocol, runtime_checkable

from jax import Array

from levyjax.pytrees import Real


@runtime_checkable
class HasCuts(Protocol):
    """A Lévy model whose log E exp(pX_1) is analytic in p but for the real rays beyond its moment bounds."""

    def moment_bounds(self) -> tuple[Real, Real]:
        """The two branch points, `lower` and `upper`."""

    def cut_order(self) -> Real:
        """The power of |p| at which the exponent grows, drift apart; 0 for a logarithm."""

    def exponent_from_logs(self, up: Array, down: Array) -> Array:
        """log E exp(pX_1), up to drift, given up = log(1 − p/upper) and down = log(1 − p/lower).

        An imaginary part of ±π in a logarithm says which bank of its cut is meant.
        """
