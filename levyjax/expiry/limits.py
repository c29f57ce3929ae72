"""Puts the limits in the place of a method's own derivatives, for the options of a book that have expired.

The prices stay the method's. All of this is in derivative rules, so a plain price compiles none of it.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from levyjax._core.branches import only_if
from levyjax._core.closures import closes_over_tracers, has_function, opened
from levyjax._core.precision import epsilon
from levyjax._core.promotion import custom_jvp
from levyjax._core.records import replaced
from levyjax._core.rules import is_concrete
from levyjax._core.sharding import varying_as
from levyjax.contracts.barrier import Barred
from levyjax.contracts.base import Contract
from levyjax.contracts.european import Terminal
from levyjax.contracts.forward_start import ForwardStart
from levyjax.contracts.lookback import OnExtreme
from levyjax.contracts.on_path import PaysOnPath
from levyjax.contracts.stepped import Stepped
from levyjax.contracts.variance import OnVariance
from levyjax.expiry.ageing import ageing_under
from levyjax.expiry.payments import LOOKS, looks_later, payment
from levyjax.markets.market import Market
from levyjax.models.base import Model
from levyjax.paths.derivatives import nan_slope_where

Markets = Market | tuple[Market, ...]
Result = TypeVar("Result")
Entries = TypeVar("Entries", Contract, Market)

# Sixteen seconds. Within it a method's theta is its price's rounding over the maturity, and the limit is
# nearer the truth, unless the price can diffuse to a corner: eight deviations, at a volatility of 200%.
_BRIEF, _REACH = 5e-7, 16
# A payment is read this many roundings to each side of the spot, to see whether that is on a kink.
_ASIDE = 16


def may_expire(contract: Contract) -> bool:
    """Whether any option may need its limits. Under tracing that is not known."""
    maturity = contract.maturity
    return _has_limits(contract) and (not is_concrete(maturity) or bool(np.any(maturity <= _BRIEF)))


def limit_in_maturity(model: Model, contract: Contract, market: Markets) -> tuple[Array, Array]:
    """Which options have the limit for the derivative of their price in maturity, and that limit."""
    shape = np.broadcast_shapes(*map(jnp.shape, _fields(contract, market)))
    maturity = jnp.broadcast_to(contract.maturity, shape)
    brief = maturity <= _longest(contract)

    def find(state: tuple[Array, Array]) -> tuple[Array, Array]:
        ageing = ageing_under(model)

        def one(option: Contract, markets: tuple[Market, ...]) -> tuple[Array, Array]:
            def limit(_: tuple[Array, Array]) -> tuple[Array, Array]:
                slope, clearance = ageing(option, markets)
                soon = (clearance > _REACH * jnp.sqrt(option.maturity)) & _is_uneventful(option, markets)
                found = (option.maturity == 0) | (soon & ~jnp.isnan(slope))
                return varying_as((found, slope), state)

            blank = varying_as((jnp.zeros((), bool), jnp.zeros(())), state)
            return only_if(option.maturity <= _longest(contract), limit, blank)

        found, slope = _by_option(one, contract, market, in_turn=True)
        return found & brief, jnp.where(found & brief, slope, 0)

    return only_if(brief, find, varying_as((jnp.zeros(shape, bool), jnp.zeros(shape)), model, maturity))


def with_limits(
    price: Array, model: Model, contract: Contract, market: Markets, looks: int = LOOKS, ages: bool = True
) -> Array:
    """The prices, with the limits as derivatives. Unless it `ages`, that in maturity is left at zero.

    A payoff on a continuous path is shown `looks` prices.
    """
    if not _has_limits(contract):
        return price
    numbers, rest = eqx.partition((model, contract, market), eqx.is_array)
    leaves, layout = jax.tree.flatten(numbers)
    # Which of the numbers are the maturity, and which a payment can depend on.
    places = jax.tree.unflatten(layout, range(len(leaves)))
    of_maturity, spots = places[1].maturity, [asset.spot for asset in _assets(places[2])]
    terms = [place for place in (*jax.tree.leaves(places[1]), *spots) if place != of_maturity]
    count, shape = len(leaves), np.broadcast_shapes(*map(jnp.shape, _fields(contract, market)))

    def problem(leaves: list[Array]) -> tuple[Model, Contract, Markets]:
        return eqx.combine(jax.tree.unflatten(layout, leaves[:count]), rest)

    def payments(leaves: list[Array]) -> Array:
        return _by_option(functools.partial(_payment, looks), *problem(leaves)[1:])

    def ageing(leaves: list[Array]) -> tuple[Array, Array]:
        return limit_in_maturity(*problem(leaves))

    def sides(leaves: list[Array]) -> Array:
        return 1 + _ASIDE * epsilon() * _sides(problem(leaves)[1], jnp.broadcast_to(leaves[spots[0]], shape))

    # A derivative rule sees only its arguments, so what a payoff or a drift closes over must be among them.
    users = [function for function, part in ((payments, contract), (ageing, model)) if has_function(part)]
    paid: Callable[[list[Array]], Array] = payments
    aged: Callable[[list[Array]], tuple[Array, Array]] = ageing
    if any(closes_over_tracers(function, leaves) for function in users):
        aged, in_ageing = opened(ageing, leaves)
        leaves = leaves + in_ageing
        aside = [leaf * sides(leaves) if place == spots[0] else leaf for place, leaf in enumerate(leaves)]
        paid, in_payments = opened(payments, aside)
        terms += range(len(leaves), len(leaves) + len(in_payments))
        leaves = leaves + in_payments

    @custom_jvp
    def same(price: Array, leaves: list[Array]) -> Array:
        return price

    def rule(primals: tuple[Array, list[Array]], tangents: tuple[Array, list[Array]]) -> tuple[Array, Array]:
        (price, leaves), (own, changes) = primals, tangents
        nothing = varying_as(jnp.zeros_like(price), price)
        moving = {
            place: change for place, change in enumerate(changes) if not isinstance(change, SymbolicZero)
        }
        # Zero, but linear in every change, so that reverse mode sees the NaN below as well.
        maturity, limit = (
            leaves[of_maturity],
            sum((0 * change.sum() for change in moving.values()), start=nothing),
        )
        expired = jnp.broadcast_to(maturity == 0, price.shape)
        if ages and of_maturity in moving:
            expired, slope = aged(leaves)
            limit += slope * moving[of_maturity]
        if shifts := {place: moving[place] for place in terms if place in moving}:

            def change(_: Array) -> Array:
                return _change_of_payment(paid, leaves, shifts, spots[0], sides(leaves), expired)

            limit += only_if(expired, change, nothing)
        # A limit is the first term of a series in the maturity, and does not know the next.
        limit *= 1 + 0 * nan_slope_where(expired, jnp.broadcast_to(maturity, price.shape))
        own = nothing if isinstance(own, SymbolicZero) else own
        return same(price, leaves), jnp.where(expired, limit, own)

    same.defjvp(rule, symbolic_zeros=True)
    return same(jnp.broadcast_to(price, shape), leaves)


def _change_of_payment(
    payments: Callable[[list[Array]], Array],
    leaves: list[Array],
    shifts: dict[int, Array],
    of_spot: int,
    sides: Array,
    expired: Array,
) -> Array:
    """How each payment moves with the numbers in the places of `shifts`. It is read at `sides` of the spot.

    On a kink that is the mean of the two sides, and gamma is NaN. On a step delta is NaN.
    """
    spot = jnp.broadcast_to(leaves[of_spot], expired.shape)

    def paid(moved: dict[int, Array]) -> Array:
        numbers = [moved.get(place, leaf) for place, leaf in enumerate(leaves)]
        numbers[of_spot] = jnp.broadcast_to(numbers[of_spot], spot.shape) * sides
        return payments(numbers)

    if of_spot in shifts:
        values, slopes = lax.stop_gradient(jax.jvp(lambda spot: paid({of_spot: spot}), (spot,), (spot,)))
        # A payment on returns may be nothing but the rounding of their ratios.
        least = epsilon() ** 0.5 * (abs(values) + abs(slopes)).sum(0) + epsilon() ** 0.75
        steps, bends = (expired & (abs(part[1] - part[0]) > least) for part in (values, slopes))
        nan_at_step = jnp.where(steps, jnp.nan, 1) + 0 * nan_slope_where(steps | bends, spot)
        shifts, leaves = shifts | {of_spot: nan_at_step * shifts[of_spot]}, [*leaves]
        leaves[of_spot] = spot
    return jax.jvp(paid, ({place: leaves[place] for place in shifts},), (shifts,))[1].mean(0)


def _sides(contract: Contract, spot: Array) -> Array:
    """The two directions from the spot in which a payment is read, along a new leading axis."""
    both = jnp.array([-1.0, 1.0]).reshape(-1, *[1] * spot.ndim)
    if isinstance(contract, Barred):
        # An option on its barrier is knocked, and has no other side.
        return jnp.where(contract.knocked(spot), 0, both)
    if isinstance(contract, OnExtreme):
        # As for a live lookback, a spot that is the extreme takes the extreme along.
        return jnp.where(contract.level(spot) == spot, jnp.where(contract.on_maximum, 1, -1), both)
    return both


def _payment(looks: int, option: Contract, markets: tuple[Market, ...]) -> Array:
    return payment(option, jnp.stack([market.spot for market in markets]), looks)


def _by_option(
    function: Callable[[Contract, tuple[Market, ...]], Result],
    contract: Contract,
    market: Markets,
    in_turn: bool = False,
) -> Result:
    """`function` of each option and its markets: side by side, or `in_turn` to bound the memory."""
    fields = jnp.broadcast_arrays(*_fields(contract, market))

    def one(numbers: list[Array]) -> Result:
        remaining = iter(numbers)

        def filled(record: Entries) -> Entries:
            return replaced(record, **{name: next(remaining) for name in record.entries()})

        return function(filled(contract), tuple(map(filled, _assets(market))))

    over = functools.partial(lax.map, one) if in_turn else jax.vmap(one)
    return jax.tree.map(lambda flat: flat.reshape(fields[0].shape), over([field.ravel() for field in fields]))


def _fields(contract: Contract, market: Markets) -> list[Array]:
    entries = contract.entries(), *(asset.entries() for asset in _assets(market))
    return [value for fields in entries for value in fields.values()]


def _assets(market: Markets) -> tuple[Market, ...]:
    return market if isinstance(market, tuple) else (market,)


def _has_limits(contract: Contract) -> bool:
    """Realised variance is per year, so it needs a maturity. Of other contracts nothing is known."""
    return isinstance(contract, Stepped | PaysOnPath) and not isinstance(contract, OnVariance)


def _longest(contract: Contract) -> float:
    """The longest maturity that may take the limits. A European's own theta is good however short that is."""
    return 0.0 if isinstance(contract, Terminal | ForwardStart) else _BRIEF


def _is_uneventful(option: Contract, markets: tuple[Market, ...]) -> Array:
    """Whether no listed date or ex-date falls in its life, as none does in the limit."""
    unpaid = jnp.stack([market.cash_left(option.maturity) == 0 for market in markets]).all()
    return unpaid & (looks_later(option) or not hasattr(option, "dates"))
