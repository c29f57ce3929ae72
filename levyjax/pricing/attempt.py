"""One attempt at a book, as it is compiled: test the rules, call the method, and judge its answer."""

from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.contracts.base import Contract
from levyjax.expiry.limits import with_limits
from levyjax.expiry.payments import LOOKS
from levyjax.methods.base import Estimate, Markets, Method
from levyjax.models.base import Model
from levyjax.numerics.derivatives import held
from levyjax.pricing.status import BROKEN_RULE
from levyjax.pricing.validation import sanitised, validity

# A price below its error is still of use as "next to nothing", until the error is this many tolerances.
_HOPELESS = 1e3
# A second solve's estimate has this margin of safety. Where a method saw no need of one, it counts without.
_MARGIN = 3.0


def attempt(
    model: Model,
    contract: Contract,
    market: Markets,
    method: Method,
    wants: Literal["price", "status", "all"] = "status",
) -> tuple[Estimate, Array]:
    """The method's estimate, and each option's miss. A price is NaN where a rule is broken or it has failed.

    A method may skip checks that the caller has no use for, so `wants` says what will be read: the price, its
    status too, or all of its error as well.
    """
    model_valid, valid = validity(model, contract, market, method)
    if not valid.size:
        return Estimate(jnp.zeros(valid.shape), jnp.zeros(valid.shape)), jnp.zeros(valid.shape)
    problem = model, *sanitised(contract, market)
    price, error, evident, lean = method.judged(*problem)
    if wants == "price" and lean is not None:
        evident = lean
    elif wants == "all":
        evident = jnp.maximum(evident, error / _MARGIN)
    found = held(Estimate(price, evident))
    if method.voids_lost_prices:
        hopeless = method.poor(found._replace(error=found.error / _HOPELESS), *problem)
        price = jnp.where(hopeless & ~(found.error < jnp.abs(found.price)), jnp.nan, price)
    miss = jnp.where(method.poor(found, *problem), jnp.nan_to_num(found.error, False, jnp.inf, jnp.inf), 0.0)
    miss = jnp.where(valid, jnp.where(jnp.isnan(price), jnp.inf, miss), BROKEN_RULE)
    # The product makes a bad model's gradients NaN too, where a selection would make them zero.
    poison = jnp.where(model_valid, 1.0, jnp.nan)
    parts = (jnp.where(valid | ~model_valid, part * poison, jnp.nan) for part in (price, held(error)))
    return Estimate(*parts), jax.lax.stop_gradient(miss)


def with_expired(
    price: Array, model: Model, contract: Contract, market: Markets, method: Method, ages: bool = True
) -> Array:
    """The prices, with limits for the derivatives of the options that have expired. See `with_limits`."""
    if not price.size:
        return price
    # A user's payoff may need as long a path as simulation shows it.
    looks = getattr(method, "fewest_looks", LOOKS)
    limited = with_limits(price, model, *sanitised(contract, market), looks, ages)
    return jnp.where(jnp.isnan(price), price, limited)
