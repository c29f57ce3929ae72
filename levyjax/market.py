"""Today's market."""

from collections.abc import Iterator

import jax.numpy as jnp
from jax import Array

from levyjax.checks import FINITE, POSITIVE, Rule, common_shape
from levyjax.pytrees import Real, Record, real


class Market(Record):
    """A spot price, with the interest rate and the dividend yield as continuous zero rates.

    The fields broadcast with each other and with the contract's, so a curve is an array shaped
    like `maturity`.

    >>> round(float(lj.Market(spot=100.0, rate=0.03).forward(2.0)), 4)
    106.1837
    """

    spot: Real = real()
    rate: Real = real(default=0.0)
    dividend: Real = real(default=0.0)

    def entries(self) -> dict[str, Real]:
        """The fields that hold a value for each option."""
        return {"spot": self.spot, "rate": self.rate, "dividend": self.dividend}

    def rules(self) -> Iterator[Rule]:
        """What the fields must satisfy."""
        common_shape(self.entries())
        yield POSITIVE.rule("spot", self.spot)
        yield FINITE.rule("rate", self.rate)
        yield FINITE.rule("dividend", self.dividend)

    def forward(self, maturity: Real) -> Array:
        """spot · exp((rate − dividend) · maturity)."""
        return self.spot * jnp.exp((self.rate - self.dividend) * maturity)

    def discount(self, maturity: Real) -> Array:
        """exp(−rate · maturity)."""
        return jnp.exp(-self.rate * maturity)
