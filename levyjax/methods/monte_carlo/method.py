"""The `MonteCarlo` method."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, final

import equinox as eqx
import numpy as np
from jax import Array

from levyjax._core.rules import MOST_TIMES, Rule, is_concrete, whole_number
from levyjax.contracts.base import Contract
from levyjax.contracts.path_payoff import PathPayoff
from levyjax.markets.market import Feature
from levyjax.methods.base import Estimate, Markets, Method, Plan
from levyjax.methods.book import by_solve
from levyjax.methods.monte_carlo.monitoring import STRIDES
from levyjax.methods.monte_carlo.netting import gross_payments
from levyjax.methods.monte_carlo.payments import is_payable
from levyjax.methods.monte_carlo.solve import SHARED, solve
from levyjax.models.base import Model
from levyjax.models.capabilities import HasFactors, offers
from levyjax.paths.choice import has_paths, honoured, path_rules
from levyjax.paths.draws import as_key
from levyjax.paths.moments import warn_of_infinite_variance
from levyjax.paths.pieces import as_count, as_devices

# Each piece of paths keeps a few dozen means, which at this many paths take tens of gigabytes.
_MOST_PATHS = 2**38
# The share of the mean absolute payment that the error may reach. At 2%, ordinary calls under Heston warn.
_TOLERANCE = 0.03


@final
class MonteCarlo(Method[Model, Contract, Markets]):
    """The mean discounted payment over about `paths` simulated paths, for any contract without exercise.

    Paths are scrambled Sobol points (Owen, 1997), with control variates from the characteristic function.
    `error` is a standard error plus an estimate of the bias. `key` defaults to `jax.random.key(0)`, and the
    same key gives the same price on any `devices`. A continuous contract is monitored at `steps` times and
    extrapolated, and a model that cannot be stepped exactly takes at least that many steps. An eager call
    warns if the error is above about 3% of the mean absolute payment, and never adds paths by itself.

    Greeks are refused for a payoff that may be discontinuous, as at a barrier. The method is tested
    against the reference prices of the transform methods.

    >>> problem = lj.NIG(10, -4, 0.4), lj.European(100, 1), lj.Market(100)
    >>> price, error = lj.price_with_error(*problem, lj.MonteCarlo())
    >>> print(f"{price:.2f}", error < 0.002)
    8.50 True
    """

    paths: int = eqx.field(default=2**17, static=True, metadata={"convert": as_count})
    key: Any = eqx.field(default=None, metadata={"convert": as_key})
    steps: int = eqx.field(default=256, static=True, kw_only=True, metadata={"convert": as_count})
    devices: Any = eqx.field(default=None, static=True, kw_only=True, metadata={"convert": as_devices})
    voids_lost_prices: ClassVar[bool] = False

    @property
    def fewest_looks(self) -> int:
        """The prices on the coarsest view of a path that is monitored continuously."""
        return -(-self.steps // STRIDES[-1])

    def rules(self) -> Iterable[Rule]:
        yield whole_number("paths", self.paths, 1, _MOST_PATHS)
        yield whole_number("steps", self.steps, 1, MOST_TIMES)

    def supports(self, model: Model, contract: Contract) -> bool:
        return has_paths(model) and is_payable(contract, assets=2 if offers(model, HasFactors) else 1)

    def honours(self, model: Model, contract: Contract) -> Feature:
        return honoured(model)

    def is_default(self, model: Model, contract: Contract) -> bool:
        return isinstance(contract, PathPayoff)

    def domain_rules(self, model: Model, contract: Contract, market: Markets) -> Iterable[Rule]:
        return path_rules(model)

    def plan(self, model: Model, contract: Contract, market: Markets) -> Plan:
        def attempts() -> Iterator[Method]:
            if is_concrete(contract.maturity) and np.size(contract.maturity):
                warn_of_infinite_variance(model, np.max(np.asarray(contract.maturity)))
            yield self

        # Each option pays on every path, so a window's spare places would cost as much as they save.
        return Plan(attempts(), SHARED, width=1)

    def allowed_error(self, price: Array, model: Model, contract: Contract, market: Markets) -> Array:
        return _TOLERANCE * gross_payments(price, model, contract, market, self.fewest_looks)

    def estimate(self, model: Model, contract: Contract, market: Markets) -> Estimate:
        def one(contract: Contract, market: Markets) -> Estimate:
            return solve(self, model, contract, market if isinstance(market, tuple) else (market,))

        return by_solve(one, contract, market, SHARED)
