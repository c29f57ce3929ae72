"""Barrier options and touches, from the law of the knocked paths."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax.contracts.barrier import Barrier
from levyjax.contracts.european import European
from levyjax.contracts.touch import Touch
from levyjax.markets.market import Market
from levyjax.methods.base import Estimate, Method
from levyjax.methods.wiener_hopf.bromwich import exact, rounding
from levyjax.methods.wiener_hopf.clearance import SIDES
from levyjax.methods.wiener_hopf.passage import Knocked, Levels, knocked
from levyjax.methods.wiener_hopf.runs import REACH, Period, Run, Sizes, in_two_runs
from levyjax.models.additive import AdditiveModel
from levyjax.numerics.derivatives import not_below
from levyjax.numerics.elementary import exp, reciprocal
from levyjax.paths.derivatives import nan_curvature_where, nan_slope_where

# A barrier counts as absent this far away in log price, plus twice the variance: no diffusion gets there,
# and the quadrature's error, which grows like exp(distance/2), would be all that is left.
_OUT_OF_REACH = 25
# Gamma is a sum that cancels. Nearer a barrier than `epsilon` to this power, rounding is over 2% of it.
_GAMMA_REACH = 0.55


def beside_european(
    model: AdditiveModel, contract: Barrier | Touch, market: Market, sizes: Sizes
) -> Estimate:
    """The prices of options that share a solve, less the European option wherever `with_european` adds it."""
    barriers = {
        side: level for side, level in enumerate((contract.upper, contract.lower)) if level is not None
    }
    sides = np.array(list(barriers))
    spot, *levels = jnp.broadcast_arrays(jnp.atleast_1d(market.spot), *barriers.values())
    prices, already = jnp.stack(levels), contract.knocked(spot)
    present = (prices > 0) & (prices < jnp.inf) & ~already
    logs = jnp.where(present, jnp.log(jnp.where(present, prices, spot) / spot), 0)
    discount, forward = market.discount(contract.maturity), market.forward(contract.maturity)

    def value(run: Run) -> Array:
        live = present & (jnp.abs(logs) < _OUT_OF_REACH + 2 * run.variance)
        monitored = Levels(tuple(barriers), jnp.where(live, logs, 0), live)
        law = knocked(run, monitored)
        hit, at_hit = _on_certain_path(run.periods, monitored)
        hit, at_hit, known = hit | already, jnp.where(already, 1, at_hit), run.certain | already

        def either(sums: Array, if_hit: Array) -> Array:
            return jnp.where(known, exact(jnp.where(hit, if_hit, 0)), sums)

        cash, early = either(law.moments[..., 0], discount), either(law.at_hit, at_hit)
        if isinstance(contract, Touch):
            return early if contract.at_hit else cash if contract.knock == "in" else exact(discount) - cash
        share, strike = either(spot * law.moments[..., 1], discount * forward), contract.strike
        above, below = _strike_beyond(contract)
        capped = _capped(run, monitored, law, prices, jnp.where(above | below, 1, strike), above | below)
        capped = either(capped, discount * jnp.minimum(forward, strike))
        # With the strike beyond a barrier, the survivors' payoff is linear or nothing.
        linear = exact(discount * (forward - strike)) - (share - strike * cash)
        linear = jnp.where(contract.call, jnp.where(below, linear, 0), jnp.where(above, -linear, 0))
        out = jnp.where(above | below, linear, capped - jnp.where(contract.call, share, strike * cash))
        out = jnp.where(already, 0, out)
        if contract.knock == "out":
            return out + contract.rebate * early
        return contract.rebate * (exact(discount) - cash) - out

    away, compounds = logs * SIDES[sides, None], isinstance(contract, Barrier)
    price, error = in_two_runs(value, model, market, contract.maturity, away, sizes, compounds)
    distances = jnp.where(present & (contract.maturity > 0), jnp.abs(logs), jnp.inf)
    no_delta = 0 * nan_slope_where(distances < epsilon() ** REACH, logs)
    no_gamma = nan_curvature_where(distances < epsilon() ** _GAMMA_REACH, logs)
    return Estimate(price + (no_delta + no_gamma).sum(0), error)


def with_european(
    rest: Estimate, model: AdditiveModel, contract: Barrier | Touch, market: Market, method: Method
) -> Estimate:
    """The whole price. The European option is far easier at one maturity than as a transform in time."""
    discount = market.discount(contract.maturity)
    most = jnp.maximum(discount, 1)
    if isinstance(contract, Touch):
        return Estimate(not_below(rest.price, 0), rest.error + rounding() * most)
    plain = European(contract.strike, contract.maturity, contract.call)
    european = method.estimate(model, plain, market)
    above, below = _strike_beyond(contract)
    needed = (above | below | contract.knocked(market.spot)) == (contract.knock == "in")
    price = not_below(
        rest.price + jnp.where(needed, european.price, 0), jnp.minimum(contract.rebate, 0) * most
    )
    size = discount * (market.forward(contract.maturity) + contract.strike) + jnp.abs(contract.rebate) * most
    return Estimate(price, rest.error + jnp.where(needed, european.error, 0) + rounding() * size)


def _strike_beyond(contract: Barrier) -> tuple[Array, Array]:
    """Whether the strike is at or above the upper barrier, and whether at or below the lower one, or zero."""
    upper = jnp.inf if contract.upper is None else contract.upper
    return contract.strike >= upper, contract.strike <= (0 if contract.lower is None else contract.lower)


def _capped(run: Run, levels: Levels, law: Knocked, barriers: Array, strike: Array, unused: Array) -> Array:
    """The knocked paths' mean of min(S_T, K), which is K·∫ (S_T/K)^s/(s(1 − s)) ds/(2πi)."""
    opposite = 1 - np.array(levels.sides)
    nodes, counted = run.path.nodes[opposite], levels.live & ~unused
    weights = (run.path.weights * run.path.fade)[opposite] * reciprocal(nodes * (1 - nodes))
    ratios = jnp.log(jnp.where(counted, barriers, strike) / strike)
    return strike * (law.beyond * (weights * exp(nodes * ratios.T[..., None]))).sum((-2, -1))


def _on_certain_path(periods: Period, levels: Levels) -> tuple[Array, Array]:
    """Whether the forward meets a barrier, and the discount factor to when it does."""
    lengths = jnp.where(periods.used, periods.length, 0)
    moves = (lengths * periods.growth)[:, None, None]
    left = levels.logs - (jnp.cumsum(moves, 0) - moves)
    meets = levels.live & ((moves - left) * SIDES[np.array(levels.sides), None] >= 0)
    shares = jnp.where(meets, left / jnp.where(moves == 0, 1, moves), 1).min(1)
    met = meets.any(1)
    waited = jnp.where(jnp.cumsum(met, 0) > met, 0, shares)
    return met.any(0), jnp.exp(-((lengths * periods.rate)[:, None] * waited).sum(0))
