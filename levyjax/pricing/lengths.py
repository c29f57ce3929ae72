"""Lists of dates, knots, dividends, pieces and past fixings, padded so that a new length seldom compiles.

Padded records price as the originals do, and break the same rules. Users' own code never meets one.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from levyjax._core.programs.arguments import Static, split
from levyjax._core.programs.sizes import LISTS, padded_length
from levyjax._core.promotion import standard_promotion
from levyjax._core.records import replaced
from levyjax.contracts.asian import Asian
from levyjax.contracts.base import Contract
from levyjax.contracts.dates import Count
from levyjax.contracts.events import Points
from levyjax.contracts.payoffs import as_payoff
from levyjax.contracts.stepped import Stepped
from levyjax.markets.curves import Curve, PaddedCurve
from levyjax.markets.dividends import Dividends
from levyjax.markets.market import Feature, Market
from levyjax.markets.schedules import Padded, capacity_of
from levyjax.methods.base import Markets, Method
from levyjax.models.base import Model
from levyjax.models.capabilities import Driven, Reverting
from levyjax.models.piecewise import Piecewise

# Knots and breaks that are only padding lie this many years apart, beyond the life of any option.
_NEVER = 1e6
# For lists whose padding costs next to nothing.
_WIDE = (64, 320, 1280, 5120)
# Each piece costs the host its parameters, and `greeks` a derivative in each of them, so steps are close.
_PIECES = (3, 8, 24, 44, 64, 96, 144, 216, 320)
# What a user's `Stepped` may override and still be padded. `_ignores_dates` tries each of them.
_HOOKS = frozenset({"payout", "events", "after_knock", "scale_field"})


class _Ladders(NamedTuple):
    """The lengths that lists are padded to. Twenty days in a row meet few of the steps."""

    dates: Sequence[int] = LISTS
    knots: Sequence[int] = _WIDE
    pieces: Sequence[int] = _PIECES
    pieces_in_greeks: Sequence[int] = _PIECES


# By the method's folder. Monte Carlo is not here, because its random numbers depend on the lengths.
_LADDERS = {
    "european": _Ladders(),
    "returns": _Ladders(),
    # Each shape takes two programs, one to size the grid and one to solve, and skipped steps are cheap.
    "stepping": _Ladders(dates=_WIDE[1:], pieces=(24, 64, 144, 320)),
    # A single period has a much cheaper solve, and the contours are probed for each period, used or not.
    "wiener_hopf": _Ladders(knots=(1, *LISTS), pieces=(1, *_PIECES[1:]), pieces_in_greeks=(1, *_PIECES)),
}


def with_padded_lists(
    model: Model, contract: Contract, market: Markets, method: Method, for_greeks: bool = False
) -> tuple[Model, Contract, Markets]:
    """The problem with its NumPy lists padded, for an eager call. Its program has no reverse mode.

    Set `for_greeks` if it takes a derivative in each of the model's parameters, padding included.
    """
    if (ladders := _ladders_of(type(method))) is None:
        return model, contract, market
    if type(model) is Piecewise:
        model = _padded_pieces(model, ladders.pieces_in_greeks if for_greeks else ladders.pieces)
    if vars(contract).get("dates") is not None and _may_pad_dates(model, contract, market):
        contract = _padded_dates(contract, ladders.dates)
    # A user's own forward reads the market.
    if type(market) is Market and _has_lists(market) and Feature.OWN_FORWARD not in model.features:
        market = _padded_market(market, ladders.knots)
    return model, contract, market


def with_pieces_of(model: Model, slopes: Any) -> Any:
    """`Greeks.model` for the user's `model`, from that for the padded one."""
    if type(model) is not Piecewise or (count := len(model.models)) == len(slopes.models):
        return slopes
    # Cut on the host, as the device would compile a program for each length.
    times = jax.device_put(np.asarray(slopes.times)[..., :count])
    return replaced(slopes, models=slopes.models[:count], times=times)


@functools.lru_cache(maxsize=256)
def _ladders_of(kind: type) -> _Ladders | None:
    return _LADDERS.get(kind.__module__.split(".")[2]) if _is_built_in(kind) else None


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("levyjax.")


def _are_lists(*fields: Any) -> bool:
    """Whether these are flat NumPy arrays of one length. Anything else is left for the rules to judge."""
    return all(type(field) is np.ndarray and field.shape == (fields[0].size,) for field in fields)


def _filled(values: np.ndarray, capacity: int, filler: Any) -> np.ndarray:
    result = np.empty(capacity)
    result[: len(values)], result[len(values) :] = values, filler
    return result


def _far_beyond(time: float, count: int) -> np.ndarray:
    return (time + _NEVER) * np.arange(1.0, count + 1)


def _padded_pieces(model: Piecewise, ladder: Sequence[int]) -> Piecewise:
    """The last model goes on after its time, so that time can move far off, with copies of it beyond."""
    times, count = model.times, len(model.models)
    # A last time that breaks a rule must stay, to be found.
    if not (_are_lists(times) and len(times) == count > 0 and times[:-1].max(initial=0) < times[-1]):
        return model
    spare = padded_length(count, ladder) - count
    times = np.concatenate([times[:-1], _far_beyond(times[-1], spare + 1)])
    return replaced(model, models=model.models + model.models[-1:] * spare, times=times)


def _padded_dates(contract: Any, ladder: Sequence[int]) -> Contract:
    dates, fields = contract.dates, {}
    if type(dates) is Count or (_are_lists(dates) and dates.size):
        count = capacity_of(dates)
        capacity = padded_length(count, ladder)
        values = None if type(dates) is Count else _filled(dates, capacity, dates[-1])
        fields["dates"] = Padded(values, np.float64(count), capacity)
    if type(contract) is Asian and _are_lists(past := contract.past):
        capacity = padded_length(len(past), _WIDE[1:])
        fields["past"] = Padded(_filled(past, capacity, 1.0), np.float64(len(past)), capacity)
    return replaced(contract, **fields)


def _has_lists(market: Market) -> bool:
    return market.cash is not None or type(market.rate) is Curve or type(market.dividend) is Curve


def _padded_market(market: Market, ladder: Sequence[int]) -> Market:
    fields: dict[str, Any] = {}
    curves = {
        name: curve
        for name, curve in market.curves().items()
        if type(curve) is Curve and _are_lists(curve.times, curve.rates) and curve.times.size
    }
    # With one length for both, they move to the next step on the same day.
    capacity = padded_length(max((len(curve.times) for curve in curves.values()), default=0), ladder)
    for name, curve in curves.items():
        times, rates, count = curve.times, curve.rates, len(curve.times)
        fields[name] = replaced(
            object.__new__(PaddedCurve),
            times=_filled(times, capacity, _far_beyond(times[-1], capacity - count)),
            rates=_filled(rates, capacity, rates[-1]),
            count=np.float64(count),
        )
    if type(cash := market.cash) is Dividends and _are_lists(cash.times, cash.amounts) and cash.times.size:
        # Dividends that went ex long ago count for nothing.
        spare = np.zeros(padded_length(len(cash.times), _WIDE) - len(cash.times))
        times = np.concatenate([spare + (min(cash.times[0], 0.0) - 1), cash.times])
        fields["cash"] = replaced(cash, times=times, amounts=np.concatenate([spare, cash.amounts]))
    return replaced(market, **fields)


def _may_pad_dates(model: Model, contract: Contract, market: Markets) -> bool:
    # A general drift splits the time between dates into a number of steps that is fixed when compiling.
    if isinstance(model, Driven) and not isinstance(model, Reverting):
        return False
    if _is_built_in(type(contract)):
        return True
    if not isinstance(contract, Stepped) or _overrides_more_than_hooks(type(contract)):
        return False
    arrays, static = split(replaced(contract, dates=None, **dict.fromkeys(contract.entries(), np.float64(1))))
    types = tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays)
    return _ignores_dates(static, types, len(market) if isinstance(market, tuple) else 1)


@functools.lru_cache(maxsize=256)
def _overrides_more_than_hooks(kind: type) -> bool:
    """Whether a user's class replaces a method or a property that levyjax calls, other than `_HOOKS`."""
    ours = {name for base in kind.__mro__ if _is_built_in(base) for name in vars(base)}
    return any(
        name in ours - _HOOKS and not name.startswith("__") and hasattr(value, "__get__")
        for base in kind.__mro__
        if not _is_built_in(base)
        for name, value in vars(base).items()
    )


class _Unreadable:
    """Stands in for `dates`, and raises on any use."""

    def _refuse(self, *_: Any) -> Any:
        raise TypeError("the dates were read")

    __getattribute__ = __eq__ = __hash__ = __bool__ = __repr__ = _refuse


@functools.lru_cache(maxsize=256)
def _ignores_dates(static: Static, types: tuple[jax.ShapeDtypeStruct, ...], assets: int) -> bool:
    """Whether a user's contract can be traced without its dates. Its code then never meets their padding."""

    def run_hooks(arrays: list[jax.Array], number: jax.Array) -> None:
        contract = replaced(static.filled(arrays), dates=_Unreadable())
        points, last = Points(*[number] * assets), (contract.payout(), contract.after_knock())
        contract.on_date(points, number)(sum(points.hold(as_payoff(one)) for one in last if one is not None))
        contract.scale_field()

    try:
        with standard_promotion():
            jax.eval_shape(run_hooks, list(types), 1.0)
    except Exception:  # A fault of another kind comes again in the real trace, and is raised there.
        return False
    return True
