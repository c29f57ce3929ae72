"""A plain Fourier integral."""

from typing import Any

import jax.numpy as jnp

from levyjax.contracts.european import European
from levyjax.methods.base import Estimate, Method
from levyjax.models.base import FourierModel


class Sinh(Method):
    """The Lewis integral on a flat sinh contour."""

    def supports(self, model: Any, contract: Any) -> bool:
        return isinstance(model, FourierModel) and isinstance(contract, European)

    def estimate(self, model: Any, contract: Any, market: Any) -> Estimate:
        t, strike = contract.maturity, contract.strike
        forward = model.forward(market, t)
        y = (jnp.arange(2048) + 0.5) / 256
        u = 0.5 * jnp.sinh(y) - 0.5j
        log_terms = 1j * u * jnp.log(forward / strike)[..., None] + model.log_return_characteristic(
            u, t[..., None]
        )
        terms = (jnp.exp(log_terms) / (u * (u + 1j))).real * 0.5 * jnp.cosh(y) / 256 / jnp.pi
        scale = market.discount(t) * strike
        price = market.discount(t) * jnp.where(contract.call, forward, strike) - scale * terms.sum(-1)
        return Estimate(price, scale * jnp.abs((terms[..., ::2] - terms[..., 1::2]).sum(-1)))
