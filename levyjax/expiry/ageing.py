"""The derivative of one option's price in its maturity, at maturity 0.

In a short time the payment is discounted, the price drifts and diffuses, and it jumps at most once, at any
moment alike. Where the payment is linear in the price, only a jump past one of its corners adds to the drift.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.contracts.asian import Asian
from levyjax.contracts.barrier import Barred
from levyjax.contracts.base import Contract
from levyjax.contracts.cliquet import Cliquet
from levyjax.contracts.early_exercise import American, Bermudan
from levyjax.contracts.european import Terminal
from levyjax.contracts.forward_start import ForwardStart
from levyjax.contracts.lookback import OnExtreme
from levyjax.contracts.payoffs import Payoff, as_payoff
from levyjax.contracts.spread import Spread
from levyjax.expiry.corners import FARTHEST, of_piecewise_linear, of_spread
from levyjax.expiry.jumps import Corners, Instant, convexity, instant_of_factor, instant_of_price
from levyjax.expiry.payments import after_move, looks_later, payment
from levyjax.markets.market import Market
from levyjax.markets.schedules import capacity_of, count_of, in_use
from levyjax.models.base import FourierModel, Model
from levyjax.models.capabilities import Driven, HasFactors, offers

# A corner this many roundings from the spot is on it.
_ON_CORNER = 64


class Ageing(NamedTuple):
    """The derivative, which is NaN if it is infinite or unknown; and how far off the nearest corner is."""

    slope: Array
    clearance: Array
    """In log price."""


def ageing_under(model: Model) -> Callable[[Contract, tuple[Market, ...]], Ageing]:
    """The function of one option and its markets. What depends on the model alone is worked out once."""
    if offers(model, HasFactors):
        factors = zip(model.factors(), model.exposures().T, strict=True)  # type: ignore[attr-defined]
        instants = [(instant_of_factor(factor, _largest(loads)), loads) for factor, loads in factors]
        return lambda contract, markets: _finished(contract, markets, _of_spread(instants, contract, markets))
    law = model.driver if isinstance(model, Driven) else model
    if not isinstance(law, FourierModel):
        return lambda contract, markets: _unknown()
    instant = instant_of_price(law)

    def ageing(contract: Contract, markets: tuple[Market, ...]) -> Ageing:
        motion = _Motion(markets[0].spot, _drift(model, markets[0]), law, instant)
        return _finished(contract, markets, _of_one_asset(contract, motion))

    return ageing


class _Motion(NamedTuple):
    spot: Array
    drift: Array
    """How fast the forward leaves the spot."""
    law: FourierModel
    instant: Instant


def _finished(contract: Contract, markets: tuple[Market, ...], undiscounted: Ageing | None) -> Ageing:
    """With the discounting, and with what the contract lets happen before maturity."""
    if undiscounted is None:
        return _unknown()
    spots = jnp.stack([market.spot for market in markets])
    paid = payment(contract, spots)
    slope = undiscounted.slope + paid * _pace(markets[0].discount)
    if isinstance(contract, Barred):
        after = contract.after_knock()
        # What a knock paid today earns no interest.
        slope = jnp.where(contract.knocked(spots[0]) & (after is None), 0, slope)
    if isinstance(contract, American | Bermudan):
        # If waiting costs something, the holder exercises on the first date.
        slope = jnp.maximum(slope, slope / count_of(contract.dates) if contract.evenly_spaced else 0)
    on_corner = undiscounted.clearance <= _ON_CORNER * epsilon()
    return Ageing(jnp.where(on_corner, jnp.nan, slope), undiscounted.clearance)


def _of_one_asset(contract: Contract, motion: _Motion) -> Ageing | None:
    if isinstance(contract, Asian):
        return _of_average(contract, motion)
    today = motion.spot[None]

    def paid(price: Array) -> Array:
        if isinstance(contract, American | Bermudan):
            return contract.paid(price)
        moved = after_move(contract, today, price[None])
        if not isinstance(contract, Barred):
            return moved
        after = as_payoff(0.0 if contract.after_knock() is None else contract.after_knock())
        return jnp.where(contract.knocked(motion.spot), after(price), moved)

    if (levels := _levels(contract, motion.spot)) is None:
        return None
    corners = of_piecewise_linear(paid, levels, motion.spot)
    slope = jax.jacfwd(paid)(motion.spot) * motion.drift
    if all(payoff.smooth for payoff in _payoffs(contract)):
        return Ageing(slope + motion.instant.gain(corners), _clearance(corners))
    # A user's formula may bend anywhere, so what a jump adds is not known.
    variance = -8 * convexity(motion.law, jnp.array([0.5]))[0]
    slope += variance / 2 * motion.spot**2 * jax.jacfwd(jax.jacfwd(paid))(motion.spot)
    return Ageing(jnp.where(motion.instant.is_diffusion(), slope, jnp.nan), _just_clear())


def _levels(contract: Contract, spot: Array) -> list[Array] | None:
    """The prices between which the payment after a move is linear, or None for a contract of another kind."""
    if isinstance(contract, Terminal | American | Bermudan | Barred):
        ends = [end for payoff in _payoffs(contract) for end in payoff.support()]
        ends += [contract.lower, contract.upper] if isinstance(contract, Barred) else []
        return [end for end in ends if end is not None]
    if isinstance(contract, ForwardStart):
        return [contract.strike * spot]
    if isinstance(contract, OnExtreme):
        return [contract.level(spot)]
    if isinstance(contract, Cliquet):
        others = (count_of(contract.dates) - 1) * jnp.clip(0.0, *contract.local_bounds())
        bounds = [*contract.local_bounds(), *(bound - others for bound in contract.global_bounds())]
        return [spot * (1 + bound) for bound in bounds]
    return None


def _payoffs(contract: Contract) -> list[Payoff]:
    payouts = [contract.payout()] if isinstance(contract, Terminal | American | Bermudan | Barred) else []
    payouts += [contract.after_knock()] if isinstance(contract, Barred) else []
    return [as_payoff(payout) for payout in payouts if payout is not None]


def _of_average(option: Asian, motion: _Motion) -> Ageing:
    """A move counts by the share of the fixings that are still to come."""
    if not looks_later(option):
        return Ageing(jnp.zeros(()), _just_clear())
    count, spot, strike = count_of(option.dates), motion.spot, option.strike
    shares = jnp.minimum(jnp.arange(1.0, capacity_of(option.dates) + 1), count) / option.count_fixings()
    mean, weights = option.average(jnp.full_like(shares, spot)), in_use(option.dates) / count
    if option.geometric:
        drifts = mean * (shares * motion.drift / spot + convexity(motion.law, shares))
        sizes, moving, powers = jnp.log(strike / mean) / shares, mean + 0 * shares, shares
    else:
        moving, powers = shares * spot, jnp.ones_like(shares)
        drifts, sizes = shares * motion.drift, jnp.log1p(jnp.maximum((strike - mean) / moving, -1))
    side = jnp.where(abs(sizes) < FARTHEST, jnp.sign(strike - mean), 0)
    amounts = jnp.stack([mean - moving - strike, moving], -1) * (side * weights)[:, None]
    corners = Corners(jnp.clip(sizes, -FARTHEST, FARTHEST), amounts, jnp.stack([0 * powers, powers], -1))
    sign = jnp.where(option.call, 1, -1)
    slope = jnp.where(sign * (mean - strike) > 0, sign * (weights * drifts).sum(), 0)
    return Ageing(slope + motion.instant.gain(corners), abs(corners.sizes).min())


def _of_spread(
    factors: list[tuple[Instant, Array]], option: Contract, markets: tuple[Market, ...]
) -> Ageing | None:
    if not isinstance(option, Spread | American | Bermudan) or getattr(option, "payoff", None) is not None:
        return None
    spots = jnp.stack([market.spot for market in markets])
    gain, sign = spots[0] - spots[1] - option.strike, jnp.where(option.call, 1, -1)
    slope = jnp.where(sign * gain > 0, sign * (_pace(markets[0].forward) - _pace(markets[1].forward)), 0)
    for instant, loads in factors:
        slope += instant.gain(of_spread(spots, option.strike, loads, FARTHEST / _largest(loads)))
    return Ageing(slope, abs(gain) / spots.sum())


def _drift(model: Model, market: Market) -> Array:
    if isinstance(model, FourierModel):
        return _pace(lambda t: model.forward(market, t))
    assert isinstance(model, Driven)
    noise = model.driver.log_characteristic(jnp.asarray(-1j), 1.0).real
    return market.spot * (model.drift(jnp.zeros(()), jnp.log(market.spot)) + noise)


def _pace(function: Callable[[Array], Array]) -> Array:
    return jax.jacfwd(function)(jnp.zeros(()))


def _largest(loads: Array) -> Array:
    return lax.stop_gradient(jnp.maximum(abs(loads).max(), epsilon()))


def _clearance(corners: Corners) -> Array:
    return jnp.where((corners.amounts != 0).any(-1), abs(corners.sizes), np.inf).min(initial=np.inf)


def _just_clear() -> Array:
    """A clearance that serves at maturity 0, and for no time after it."""
    return jnp.asarray(2 * _ON_CORNER * epsilon())


def _unknown() -> Ageing:
    return Ageing(jnp.asarray(jnp.nan), jnp.zeros(()))
