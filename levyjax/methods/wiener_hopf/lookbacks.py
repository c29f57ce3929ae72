"""Lookbacks. F₊(s)/F₊(0) is E exp(s·max X) up to an exponential time, and F₋ gives the minimum's."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.contracts.lookback import OnExtreme
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.wiener_hopf.bromwich import Line, exact, rounding
from levyjax.methods.wiener_hopf.clearance import SIDES
from levyjax.methods.wiener_hopf.factors import Factors
from levyjax.methods.wiener_hopf.runs import Period, Run, Sizes, in_two_runs
from levyjax.methods.wiener_hopf.survivors import over_periods, survivors
from levyjax.models.additive import AdditiveModel
from levyjax.numerics.derivatives import not_below
from levyjax.numerics.elementary import exp, reciprocal
from levyjax.numerics.products import product
from levyjax.paths.derivatives import nan_curvature_where


def lookbacks(model: AdditiveModel, contract: OnExtreme, market: Market, sizes: Sizes) -> Estimate:
    """The prices of options that share a solve."""
    spot, highest = jnp.atleast_1d(market.spot), jnp.atleast_1d(contract.on_maximum)
    # Where the level equals the spot, it moves with it. On the other side gamma may have no limit.
    apart = contract.level(spot) != spot
    level = jnp.where(apart, contract.level(spot), spot)
    # A put that is struck at zero has a level that nothing passes.
    logs = jnp.where(apart & (level > 0), jnp.log(jnp.where(level > 0, level, spot) / spot), 0)
    discount, forward = market.discount(contract.maturity), market.forward(contract.maturity)

    def passing(run: Run) -> Array:
        """The discounted mean of how far the extreme passes the level."""
        uncertain = (_in_one_period if len(run.periods.length) == 1 else _in_several)(run, highest, logs)
        forwards = (
            spot * jnp.exp(jnp.cumsum(run.periods.used * run.periods.length * run.periods.growth))[:, None]
        )
        certain = discount * jnp.where(highest, forwards - level, level - forwards).max(0, initial=0)
        return jnp.where(run.certain | (level == 0), exact(certain), spot * uncertain)

    gain, error = in_two_runs(passing, model, market, contract.maturity, jnp.abs(logs), sizes)
    price = not_below(discount * contract.paid_at(level, forward) + not_below(gain, 0), 0)
    # Gamma is a sum that cancels, and this near the level rounding is all that is left of it.
    price += nan_curvature_where((logs != 0) & (jnp.abs(logs) < rounding()) & (contract.maturity > 0), logs)
    return Estimate(price, error + rounding() * discount * (forward + level))


def _in_one_period(run: Run, highest: Array, logs: Array) -> Array:
    """In units of the spot, from E min(extreme, level) = level·∫ E (extreme/level)^s/(s(1 − s)) ds/(2πi)."""
    line, factors = run.factorised(jax.tree.map(lambda table: table[0], run.periods))
    weights = line.weights * reciprocal(line.points * factors.at_poles[:, None, :, 0])
    moments = product(weights, jnp.concatenate([factors.at_nodes, factors.at_poles], -1))
    nodes = run.path.nodes
    terms = moments[..., :-2] * (run.path.weights * run.path.fade * reciprocal(nodes * (1 - nodes)))[:, None]
    powers = exp((1 - jnp.where(highest[:, None], nodes[0], nodes[1])) * logs[:, None])
    (one, mean_highest), mean_lowest = moments[0, :, -2:].T[..., None], moments[1, :, -1:]
    at_spot = jnp.where(highest, one, mean_lowest)
    of_highest, of_lowest = product(terms, powers.T)
    capped = jnp.where(logs == 0, at_spot, jnp.where(highest, of_highest, of_lowest))
    return jnp.where(highest, mean_highest, jnp.exp(logs) * one) - capped


def _in_several(run: Run, highest: Array, logs: Array) -> Array:
    """In units of the spot, for one option, as the sum of touches on all the barriers beyond the level.

    A touch is linear in (spot/barrier)^s, so the sum is one touch that starts from the integral of that
    over the barriers. For the maximum this has a pole at s = 1, whose residue grows like the forward.
    """
    nodes, up = run.path.nodes, (SIDES > 0)[:, None]
    alive = SIDES[:, None] * exp((1 - nodes) * jnp.where(up == highest, logs, 0)) * reciprocal(nodes - 1)

    def advance(state: tuple[Array, ...], period: Period, line: Line, factors: Factors) -> tuple[Array, ...]:
        alive, touched, share, cash = state
        sources = (run.path.weights * run.path.fade * alive)[:, None] * factors.at_nodes
        residue, before = share * factors.at_poles[0, :, 1] * up, touched[0].real
        sums = SIDES[:, None] * (sources * reciprocal(nodes)[:, None]).sum(-1) + residue
        # For the minimum, the pole at 0 is behind the contour, and the integral is minus the survivors.
        transforms = sums * factors.at_poles[::-1, :, 0] + ~up * (cash - before[1]) * reciprocal(line.points)
        discount = jnp.exp(-period.rate * period.length)
        touched = product(line.weights, transforms.T) + exact(discount * before)
        pole = residue[..., None] * reciprocal(1 - nodes)[:, None]
        alive = survivors(run, np.arange(2), line, factors, sources, pole)
        return alive, touched, share * discount * jnp.exp(period.growth * period.length), cash * discount

    start: tuple[Array, ...] = alive, jnp.zeros((2, 2), complex), jnp.ones(()), jnp.exp(logs[0])
    touched = over_periods(run, advance, start)[1]
    return jnp.where(highest, touched[:, :1], touched[:, 1:])
