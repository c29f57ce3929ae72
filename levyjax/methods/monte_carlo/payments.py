"""What a contract pays on simulated paths, as a value today."""

import jax
import jax.numpy as jnp
from jax import Array

from levyjax.contracts.base import Contract
from levyjax.contracts.dates import Dated
from levyjax.contracts.events import Points
from levyjax.contracts.on_path import Path, PaysOnPath
from levyjax.contracts.payoffs import as_payoff
from levyjax.contracts.stepped import Stepped
from levyjax.markets.market import Market
from levyjax.paths.grid import TimeGrid


def is_payable(contract: Contract, assets: int) -> bool:
    """Whether a path alone says what the contract pays, with no choice for its holder to make."""
    if isinstance(contract, PaysOnPath):
        return assets in contract.assets
    return isinstance(contract, Stepped) and assets == 1 and not contract.has_choice


def grid_of(contract: Contract, steps: int) -> tuple[TimeGrid, int | None]:
    """Times that end at maturity, and how many of them the contract looks at; None if it always looks."""
    times = _dates(contract)
    if times is None:
        return TimeGrid.even(contract.maturity, steps), None
    if isinstance(contract, Dated) and contract.evenly_spaced and len(times) == contract.dates:
        return TimeGrid.even(contract.maturity, contract.dates), len(times)
    return TimeGrid.at(jnp.append(times, contract.maturity)), len(times)


def _dates(contract: Contract) -> Array | None:
    if isinstance(contract, PaysOnPath):
        return contract.observed()
    assert isinstance(contract, Stepped)
    return None if contract.continuous else contract.times()


def worth(
    contract: Contract, market: Market, start: Array, times: Array, spots: Array, final: Array, today: Array
) -> Array:
    """Each path's value to one option. `spots` are at `times`, and all four prices lead with the asset.

    The paths begin at `start`, which for delta and gamma is a little off the price `today`.
    """
    discount = market.discount(contract.maturity)
    if len(today) == 1:
        start, spots, final, today = start[0], spots[0], final[0], today[0]
    if isinstance(contract, PaysOnPath):
        paid = jax.vmap(lambda *path: contract.paid_near(today, Path(start, *path)), in_axes=-1)(spots, final)
        return discount * paid
    assert isinstance(contract, Stepped)
    if contract.watched_today:
        times, spots = jnp.pad(times, (1, 0)), jnp.concatenate([start + 0 * spots[:1], spots])
    return _through_events(contract, market, times, spots, final)


def _through_events(contract: Stepped, market: Market, times: Array, spots: Array, final: Array) -> Array:
    """Without a choice, a date takes the value v after it to paid + survives·v, so paths can run forward."""

    def effect(time: Array, spot: Array) -> tuple[Array, Array]:
        change = contract.on_date(Points(spot), time)
        paid = change(jnp.zeros_like(spot))
        return market.discount(time) * paid, change(jnp.ones_like(spot)) - paid

    def live(state: tuple[Array, Array], date: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        (earned, alive), (paid, survives) = state, date
        return (earned + alive * paid, alive * survives), None

    paid, survives = jax.vmap(effect)(times, spots)
    if contract.watched_today and not contract.continuous:
        # Today's events happen once, even if today is among the dates too.
        twice = (jnp.arange(len(times)) == 1)[:, None] & (times[1] == 0)
        paid, survives = jnp.where(twice, 0.0, paid), jnp.where(twice, 1.0, survives)
    nothing = 0 * (paid[0] + survives[0])
    (earned, alive), _ = jax.lax.scan(live, (nothing, nothing + 1), (paid, survives))
    at_end = alive * as_payoff(contract.payout())(final)
    if (knocked := contract.after_knock()) is not None:
        at_end += (1 - alive) * as_payoff(knocked)(final)
    return earned + market.discount(contract.maturity) * at_end
