"""Methods that compile in no time, and whose every price shows which option it was given."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from levyjax.methods.base import Estimate, Method

# The shapes of (strike, maturity) in each program that has been traced.
TRACED = []


def formula(model, contract, market):
    spot = market[0].spot - market[1].spot ** 2 if isinstance(market, tuple) else market.spot**2
    return model.sigma * spot + contract.strike + 1000 * contract.maturity + 0.5 * contract.call


class Vectorised(Method):
    def supports(self, model, contract):
        return True

    def estimate(self, model, contract, market):
        TRACED.append((contract.strike.shape, contract.maturity.shape))
        price = formula(model, contract, market)
        return Estimate(price, jnp.zeros_like(price))


class Costly(Vectorised):
    fields: tuple = eqx.field(static=True, default=("strike", "spot"))

    def shared(self, model, contract, market):
        return self.fields


class Coarse(Vectorised):
    """Off by strike · 1000^−level, and aiming at 0.1. It has levels up to `finest`."""

    level: int = eqx.field(static=True, default=0)
    finest = 2

    def estimate(self, model, contract, market):
        price = super().estimate(model, contract, market).price
        error = jnp.broadcast_to(contract.strike * 1000.0**-self.level, np.shape(price))
        return Estimate(price + error / 2, error)

    def poor(self, estimate, model, contract, market):
        return estimate.error > 0.1

    def refined(self, model, contract, market):
        return type(self)(level=self.level + 1) if self.level < self.finest else None
