"""Lookbacks. F₊(s)/F₊(0) is E exp(s·max X) up to an exponential time, and F₋ gives the minimum's."""

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.contracts.lookback import OnExtreme
from levyjax.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.wiener_hopf.bromwich import EXACT, not_below, rounding
from levyjax.methods.wiener_hopf.factors import product
from levyjax.methods.wiener_hopf.runs import Run, Sizes, in_two_runs
from levyjax.models.additive import AdditiveModel
from levyjax.numerics.elementary import exp, reciprocal


def lookbacks(model: AdditiveModel, contract: OnExtreme, market: Market, sizes: Sizes) -> Estimate:
    """The prices of options that share a solve."""
    spot, highest = jnp.atleast_1d(market.spot), jnp.atleast_1d(contract.on_maximum)
    # Where the level equals the spot, it moves with it. On the other side gamma may have no limit.
    apart = contract.level(spot) != spot
    level = jnp.where(apart, contract.level(spot), spot)
    logs = jnp.where(apart, jnp.log(level / spot), 0)
    discount, forward = market.discount(contract.maturity), market.forward(contract.maturity)

    def passing(run: Run) -> Array:
        """The discounted mean of how far the extreme passes the level."""
        line, factors = run.factorised(jax.tree.map(lambda table: table[0], run.periods))
        transforms = jnp.concatenate([factors.at_nodes, factors.at_poles], -1)
        moments = product(
            line.weights * reciprocal(line.points * factors.at_poles[:, None, :, 0]), transforms
        )
        nodes = run.path.nodes
        terms = (
            moments[..., :-2] * (run.path.weights * run.path.fade * reciprocal(nodes * (1 - nodes)))[:, None]
        )
        # E min(extreme, level)/spot, for the maximum and for the minimum.
        powers = exp((1 - jnp.where(highest[:, None], nodes[0], nodes[1])) * logs[:, None])
        capped = jnp.where(highest, *product(terms, powers.T))
        (one, mean_highest), mean_lowest = moments[0, :, -2:].T[..., None], moments[1, :, -1:]
        capped = spot * jnp.where(apart, capped, jnp.where(highest, one, mean_lowest))
        uncertain = jnp.where(highest, spot * mean_highest, level * one) - capped
        certain = discount * jnp.maximum(jnp.where(highest, forward - level, level - forward), 0)
        return jnp.where(run.certain, EXACT * certain, uncertain)

    gain, error = in_two_runs(passing, model, market, contract.maturity, jnp.abs(logs), sizes)
    price = not_below(discount * contract.paid_at(level, forward) + not_below(gain, 0), 0)
    return Estimate(price, error + rounding() * discount * (forward + level))
