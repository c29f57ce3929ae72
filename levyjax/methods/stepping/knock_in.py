"""The plain part of a contract that pays after a knock. The rest ends at the knock, and is solved for."""

import jax.numpy as jnp

from levyjax.contracts.european import European
from levyjax.contracts.payoffs import Cash, Vanilla, as_payoff
from levyjax.contracts.stepped import Stepped
from levyjax.methods.base import Judged, can_price
from levyjax.methods.european.sinh.method import Sinh
from levyjax.methods.stepping.claims import AfterKnock
from levyjax.methods.stepping.dynamics import Dynamics
from levyjax.methods.stepping.valuation import Settings, value


def paid_regardless(dynamics: Dynamics, contract: Stepped, settings: Settings) -> Judged:
    """The value of the `after_knock` payoff if it were paid whatever happens, by the cheapest exact means."""
    model, market, payoff = dynamics.model, dynamics.market, as_payoff(contract.after_knock())
    if isinstance(payoff, Cash):
        return Judged(payoff.amount * market.discount(contract.maturity), *jnp.zeros(3))
    if isinstance(payoff, Vanilla):
        option = European(payoff.strike, contract.maturity, payoff.call)
        if can_price(Sinh(), model, option, market.features):
            price, error = Sinh().estimate(model, option, market)
            return Judged(price, error, error, error)
    return value(dynamics, AfterKnock(contract), settings)
