"""Which method prices what."""

import functools
import importlib
import itertools
import operator

from levyjax.contracts.base import Contract
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Markets, Method, can_price
from levyjax.models.base import Model

# The default is the first method that can price the pairing, among those of the contract's class and then of
# each of its bases. They are given by name, so that a method is imported only when it is tried.
_DEFAULTS = {
    "Terminal": ("Sinh", "FourierStepping", "SemiLagrangian"),
    "Spread": ("HurdZhou",),
    "American": ("BoundaryIteration", "FreeBoundary"),
    "Asian": ("AverageRecursion", "WeightedReturns"),
    "ForwardStart": ("WeightedReturns",),
    "Cliquet": ("ClippedReturns",),
    "VarianceSwap": ("ReturnMoments",),
    "VarianceOption": ("SquaredReturns",),
    "OnExtreme": ("ExtremeRecursion",),
    "OnExtreme without dates": ("WienerHopf",),
    "Barred without dates": ("WienerHopf",),
    "Stepped": ("FourierStepping", "SemiLagrangian"),
    "PathPayoff": ("MonteCarlo",),
}
# The methods that are never the default, and those that come after them among all the methods.
_OTHERS, _GENERAL = ("CarrMadan", "AlongCut"), ("FourierStepping", "SemiLagrangian", "MonteCarlo")


def choose_method(
    model: Model, contract: Contract, method: Method | None = None, market: Markets | None = None
) -> Method:
    """The given method, or else the default one. A `TypeError` says what would work if it cannot price."""
    for name, value, kind in (("model", model, Model), ("contract", contract, Contract)):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be an instance of a levyjax {kind.__name__}, but is {value!r:.60}")
    if method is not None and not isinstance(method, Method):
        raise TypeError(f"method must be an instance such as Sinh(), but is {method!r:.60}")
    markets = market if isinstance(market, tuple) else (market,)
    features = functools.reduce(
        operator.or_, (m.features for m in markets if isinstance(m, Market)), model.features
    )
    if method is not None and can_price(method, model, contract, features):
        return method
    if method is None:
        endings = (" without dates", "") if getattr(contract, "continuous", False) else ("",)
        rows = (_DEFAULTS.get(kind.__name__ + end, ()) for kind in type(contract).__mro__ for end in endings)
        for default in map(_named, itertools.chain.from_iterable(rows)):
            if can_price(default, model, contract, features) and default.is_default(model, contract):
                return default
    raise TypeError(_refusal(model, contract, features, method))


def built_in() -> tuple[Method, ...]:
    """Every method, with the most general ones last."""
    special = (name for names in _DEFAULTS.values() for name in names if name not in _GENERAL)
    return tuple(map(_named, dict.fromkeys((*special, *_OTHERS, *_GENERAL))))


@functools.cache
def _named(name: str) -> Method:
    return getattr(importlib.import_module("levyjax"), name)()


def _refusal(model: Model, contract: Contract, features: Feature, method: Method | None) -> str:
    pairing = f"{contract.kind()} under {type(model).__name__}"
    able = [m for m in built_in() if can_price(m, model, contract, features)]
    defaults = (m for m in built_in() if m.supports(model, contract) and m.is_default(model, contract))
    asked = [method] if method else defaults
    if nearly := [m for m in asked if m.supports(model, contract)]:
        pairing += f" with {(features & ~nearly[-1].honours(model, contract)).in_words()}"
    if method and able:
        return f"{type(method).__name__} cannot price {pairing}; methods that can: {_names(able)}"
    by_choice = " or ".join(f"{type(m).__name__}()" for m in able)
    advice = f" by default: pass method={by_choice}" if able else ""
    return f"no method prices {pairing}{advice}; {_pairings_of(model, features)}"


def _pairings_of(model: Model, features: Feature) -> str:
    """The contracts that this model has default methods for, in words."""
    from levyjax.contracts.catalog import specimens  # Importing every contract would slow each start.

    pairings = []
    for contract in specimens():
        able = [
            m for m in built_in() if can_price(m, model, contract, features) and m.is_default(model, contract)
        ]
        if able:
            pairings.append(f"{contract.kind()} ({_names(able)})")
    return f"{'with that, ' * bool(features)}this model prices: {'; '.join(pairings) or 'nothing'}"


def _names(some: list[Method]) -> str:
    return ", ".join(type(method).__name__ for method in some)
