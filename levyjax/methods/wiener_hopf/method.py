"""Barriers, touches and lookbacks that are monitored continuously."""

import contextlib
import functools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.chunks import in_chunks
from levyjax._core.records import replaced
from levyjax._core.rules import Rule, whole_number
from levyjax._core.tracing import is_eager
from levyjax.contracts.barrier import Barrier
from levyjax.contracts.base import Contract
from levyjax.contracts.lookback import OnExtreme
from levyjax.contracts.touch import Touch
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method, Plan, has_settings
from levyjax.methods.book import by_solve, with_entries
from levyjax.methods.european.sinh.method import Sinh
from levyjax.methods.wiener_hopf.barriers import beside_european, with_european
from levyjax.methods.wiener_hopf.bromwich import rounding
from levyjax.methods.wiener_hopf.lookbacks import lookbacks
from levyjax.methods.wiener_hopf.periods import count_periods
from levyjax.methods.wiener_hopf.runs import Sizes
from levyjax.models.additive import AdditiveModel
from levyjax.models.base import Model
from levyjax.models.normal_jumps import normal_jumps_of

Monitored = Barrier | Touch | OnExtreme

# Options in one solve, beyond which their own arrays would outweigh the factors.
_MOST_IN_A_SOLVE = 1024
# So many options take about as long as the factors.
_WIDTH = 64
# An eager call tries these in turn, until the error estimate is within tolerance or memory would run short.
_TERMS, _RELATIVE, _MOST_NODES = (48, 128, 320), 1e-6, 2048
# The rest of the tolerance, in units of `rounding`: 1e-9 of the spot in 64 bits.
_ABSOLUTE = 100
# With a drift and little diffusion, each term has a root that contours must thread past.
_BASE_NODES, _NODES_PER_TERM = 72, 4.5
# How many times as many nodes a model gets whose exponent may limit the bending too.
_IF_DIFFICULT = 4 / 3
# Within this share of a barrier, gamma needs this many times the nodes to be limited by rounding alone.
_BESIDE, _IF_BESIDE = 5e-5, 1.5
# The European option inside a barrier option may be what missed, so it is refined along with the rest.
_FINE_EUROPEAN_NODES = 2048


@final
class WienerHopf(Method[AdditiveModel, Monitored, Market]):
    """The default method for `Barrier`, `Touch` and both lookbacks when they have no `dates`.

    With κ(s) = log E (S_1/S_0)^s, the method splits 1/(q − κ(s)) into F₊(s)·F₋(s), which give the laws of
    the highest and the lowest price up to an exponential time of rate q. The Laplace transform of a price
    in its maturity is then a contour integral of these factors, and is inverted numerically (Boyarchenko
    and Levendorskii, arXiv:2211.07765). It is tested against Black-Scholes
    closed forms, independent transforms, and the limit of many dates.

    It takes any Lévy model or `Piecewise`, on flat rates or curves.

    Args:
        nodes: Nodes on each of the two contours. By default the model decides: mostly 288 or 384.
        terms: Points in the inversion in time. The default `nodes` grows with them, and both are raised
            where a price needs it, unless either is given.

    >>> option = lj.Barrier(strike=100, maturity=1, lower=80)
    >>> print(f"{lj.price(lj.BlackScholes(0.2), option, lj.Market(100, 0.05), lj.WienerHopf()):.7f}")
    10.3513452
    """

    nodes: int | None = eqx.field(static=True, default=None)
    terms: int = eqx.field(static=True, default=_TERMS[0])
    _european: Sinh = Sinh()
    _beside_barrier: bool = eqx.field(static=True, default=False, kw_only=True)

    def rules(self) -> Iterator[Rule]:
        if self.nodes is not None:
            yield whole_number("nodes", self.nodes, 96, 4096)
        yield whole_number("terms", self.terms, 16, 1024)

    def supports(self, model: Model, contract: Contract) -> bool:
        if not (isinstance(model, AdditiveModel) and isinstance(contract, Barrier | Touch | OnExtreme)):
            return False
        if not contract.continuous or (isinstance(contract, Barrier) and contract.payoff is not None):
            return False
        return model.stationary_between_breaks

    def honours(self, model: AdditiveModel, contract: Monitored) -> Feature:
        return Feature.CURVES

    def domain_rules(self, model: AdditiveModel, contract: Monitored, market: Market) -> Iterable[Rule]:
        return model.increment_rules()

    def _shared(self, model: AdditiveModel, contract: Monitored, market: Market) -> Collection[str]:
        fields = contract.entries() | market.entries()
        payout = fields.keys() & {"strike", "call", "rebate", "extreme"}
        several = count_periods(model, market) > 1
        if several and isinstance(contract, OnExtreme):
            return set()
        if several or {"lower", "upper"} <= fields.keys():
            return payout
        # Several distances to one barrier share a solve too, but a dearer one.
        return payout | {name for name in ("spot", "lower", "upper") if np.size(fields.get(name, 0)) > 1}

    def estimate(self, model: AdditiveModel, contract: Monitored, market: Market) -> Estimate:
        fields = contract.entries() | market.entries()
        shared = sorted(name for name in self._shared(model, contract, market) if np.size(fields[name]) > 1)
        function: Callable[..., Estimate] = lookbacks if isinstance(contract, OnExtreme) else beside_european
        solve = functools.partial(function, model, sizes=self._sizes(model, market))
        result = by_solve(functools.partial(_in_bounded_memory, solve, shared), contract, market, shared)
        if isinstance(contract, OnExtreme):
            return result
        return with_european(result, model, contract, market, self._european)

    def allowed_error(self, price: Array, model: AdditiveModel, contract: Monitored, market: Market) -> Array:
        amounts = (
            value for name, value in contract.entries().items() if name in ("strike", "rebate", "extreme")
        )
        size = 1.0 if isinstance(contract, Touch) else functools.reduce(jnp.maximum, amounts, market.spot)
        return _RELATIVE * jnp.abs(price) + _ABSOLUTE * rounding() * size

    def plan(self, model: AdditiveModel, contract: Monitored, market: Market) -> Plan:
        return Plan(self._attempts(model, contract, market), self._shared(model, contract, market), _WIDTH)

    def _attempts(self, model: AdditiveModel, contract: Monitored, market: Market) -> Iterator[Method]:
        beside, european = False, self._european
        if not isinstance(contract, OnExtreme) and self.nodes is None:
            with contextlib.suppress(jax.errors.JAXTypeError):  # They are traced.
                levels = (
                    np.asarray(level) for level in (contract.lower, contract.upper) if level is not None
                )
                spot = np.asarray(market.spot)
                beside = any((abs(level - spot) < _BESIDE * spot).any() for level in levels)
        if is_eager() and normal_jumps_of(model) and not has_settings(self):
            european = Sinh(_counts_jumps=False)  # As in its own first attempt.
        yield replaced(self, _european=european, _beside_barrier=beside)
        european = Sinh(per_strike=True, nodes=_FINE_EUROPEAN_NODES)
        for terms in _TERMS[1:]:
            finer = WienerHopf(terms=terms, _european=european)
            if finer._sizes(model, market).nodes <= _MOST_NODES:
                yield replaced(finer, _beside_barrier=beside)

    def __repr__(self) -> str:
        return f"WienerHopf(nodes={self.nodes}, terms={self.terms})"

    def _sizes(self, model: AdditiveModel, market: Market) -> Sizes:
        nodes = _BASE_NODES + _NODES_PER_TERM * max(self.terms, _TERMS[0])
        nodes *= _IF_DIFFICULT if model.difficulty() > 1 else 1
        nodes *= _IF_BESIDE if self._beside_barrier else 1
        # Between periods, every other node alone must resolve the contour.
        nodes *= 2 if count_periods(model, market) > 1 else 1
        return Sizes(self.nodes or round(nodes), self.terms)


def _in_bounded_memory(
    solve: Callable[[Any, Market], Estimate], shared: list[str], contract: Monitored, market: Market
) -> Estimate:
    """`solve` on a limited number of options at a time. Reverse mode repeats it, and stores none of it."""
    fields = contract.entries() | market.entries()

    @jax.checkpoint
    def some(*vectors: Array) -> Estimate:
        result = solve(*with_entries(contract, market, fields | dict(zip(shared, vectors, strict=True))))
        return Estimate(*(jnp.broadcast_to(part, vectors[0].shape if vectors else (1,)) for part in result))

    return in_chunks(some, _MOST_IN_A_SOLVE, *(fields[name] for name in shared)) if shared else some()
