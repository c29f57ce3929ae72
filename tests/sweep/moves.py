"""The ways in which a case is moved, for its Greeks and its ties."""

import jax
import numpy as np

import levyjax as lj
from tests.sweep.draws import Case

_TIMES = "maturity", "dates", "start", "times"


def _name(path):
    return getattr(path[-1], "name", None)


def schedules(case):
    """Where the case holds times."""
    return [path for path, _ in jax.tree.leaves_with_path(case) if _name(path) in _TIMES]


def with_times(case, change, paths):
    return jax.tree.map_with_path(lambda path, leaf: change(leaf) if path in paths else leaf, case)


def later(case, time):
    """As theta has it: the maturity and every other time that is still to come are further off."""
    moved = with_times(case, lambda times: times + time * (times > 0), schedules(case))
    return moved.with_terms(maturity=case.contract.maturity + time)


def time_to_overtake(case):
    """The least move by `later` that takes an ex-date or a knot past a counted date.

    The price may have a jump or a kink there.
    """
    count = getattr(case.contract, "dates", None)
    times = [np.ravel(leaf) for path, leaf in jax.tree.leaves_with_path(case) if _name(path) == "times"]
    if not times or not isinstance(count, int):
        return np.inf
    shares = np.arange(1, count)[:, None] / count
    moves = np.abs(shares * case.contract.maturity - np.concatenate(times)) / (1 - shares)
    return moves.min(where=moves > 1e-9, initial=np.inf)  # A tie has a slope on each side.


def with_spot_moved(case, change):
    """Of two assets, the first."""
    return case.with_markets(lambda market: {"spot": market.spot + change * (market is case.markets[0])})


def with_rate_moved(case, change):
    def moved(rate):
        return jax.tree.map_with_path(
            lambda path, r: r if path and _name(path) == "times" else r + change, rate
        )

    return case.with_markets(lambda market: {"rate": moved(market.rate)})


def direction_in(model):
    """A change of all the parameters at once, each by a different share of itself."""
    rng = np.random.default_rng(0)

    def change(path, value):
        return 0 * value if _name(path) in model.held_parameters else rng.uniform(0.3, 1) * value

    return jax.tree.map_with_path(change, model)


def with_model_moved(case, share):
    moved = jax.tree.map(lambda value, change: value + share * change, case.model, direction_in(case.model))
    return case._replace(model=moved)


def moved_price(shares, *case):
    """The price, with the spot and the model's parameters moved by these two shares of themselves."""
    case = Case(*case)
    case = with_spot_moved(case, shares[0] * case.markets[0].spot)
    return lj.price(*with_model_moved(case, shares[1]))
