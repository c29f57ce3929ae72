"""What one option pays if it has no time left."""

import jax.numpy as jnp
from jax import Array

from levyjax.contracts.base import Contract
from levyjax.contracts.dates import Dated
from levyjax.contracts.events import Points
from levyjax.contracts.on_path import Path, PaysOnPath
from levyjax.contracts.payoffs import as_payoff
from levyjax.contracts.stepped import Stepped, on_later_dates

# The prices on a path that is monitored continuously. They are all alike, but a payoff may take differences.
LOOKS = 4


def payment(contract: Contract, spots: Array, looks: int = LOOKS) -> Array:
    """The payment if the assets stay at these spots. A continuous path has `looks` prices."""
    return after_move(contract, spots, spots, looks)


def after_move(contract: Contract, today: Array, later: Array, looks: int = LOOKS) -> Array:
    """The payment if the assets move at once from `today` to `later`, and stay there."""
    seen = later if looks_later(contract) else today
    if isinstance(contract, Stepped):
        points, paid = Points(*later), as_payoff(contract.payout())(*later)
        regardless = 0.0 if contract.after_knock() is None else points.hold(as_payoff(contract.after_knock()))
        left = on_later_dates(contract, Points(*seen), paid - regardless)
        return regardless + contract.on_date(Points(*seen), 0.0)(left)
    assert isinstance(contract, PaysOnPath)
    times = contract.observed()
    prices = seen[:, None] * jnp.ones(looks if times is None else len(times))
    path = Path(today, prices, later)
    return contract.paid_on(path if len(today) > 1 else Path(*(part[0] for part in path)))


def looks_later(contract: Contract) -> bool:
    """Whether its dates draw away from today as its maturity grows from 0. A listed date stays at 0."""
    return isinstance(contract, Dated) and (contract.continuous or contract.evenly_spaced)
