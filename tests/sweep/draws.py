"""Random cases. All those of a cell have the same classes and shapes, so one program prices them."""

import dataclasses
import zlib
from typing import Any, NamedTuple

import numpy as np
from jax.tree_util import Partial

import levyjax as lj
from tests.sweep.models import RECIPES
from tests.sweep.own import call_on_mean
from tests.sweep.times import Times

# The hard places, which the draws of a cell visit in turn.
CORNERS = ("none", "near a barrier", "ends early", "low volatility", "none", "maturity 0", "none", "none")
MARKETS = ("flat", "curves", "escrowed", "drops", "curves,escrowed", "curves,drops")
# In a cell's terms: that a field which may be left out is drawn. For `dates` that is a list.
DRAWN = "drawn"


class Case(NamedTuple):
    """The arguments of `price`, for one option."""

    model: Any
    contract: Any
    market: Any
    method: Any = None

    @property
    def markets(self):
        return self.market if isinstance(self.market, tuple) else (self.market,)

    def with_terms(self, **terms):
        return self._replace(contract=dataclasses.replace(self.contract, **terms))

    def with_markets(self, change):
        changed = tuple(dataclasses.replace(market, **change(market)) for market in self.markets)
        return self._replace(market=changed if len(changed) > 1 else changed[0])


class Draw:
    """The numbers that a case's model, contract and market are all drawn around."""

    def __init__(self, cell, rng, corner, unit):
        self.cell, self.rng, self.corner = cell, rng, corner
        self.spot = unit * self.uniform(40, 160)
        self.rate, self.dividend = self.uniform(-0.01, 0.08), self.pick(0.0, self.uniform(0, 0.04))
        self.volatility = self.uniform(0.12, 0.45)
        if corner == "low volatility":
            self.volatility = 10 ** self.uniform(-3, -2) if cell.model == "BlackScholes" else 0.05
        dates = dict(cell.terms).get("dates")
        self.times = Times(self, dates if isinstance(dates, int) else None, corner == "maturity 0")
        self.deviation = self.volatility * self.times.span**0.5
        self.near = self.pick("lower", "upper")

    def uniform(self, low, high):
        return self.rng.uniform(low, high)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def price_within(self, deviations):
        return self.spot * np.exp(self.deviation * self.uniform(-deviations, deviations))

    def barrier(self, side):
        terms = dict(self.cell.terms)
        alone = terms.get("lower", DRAWN) is None or terms.get("upper", DRAWN) is None
        distance = self.deviation * self.uniform(0.3, 1.8)
        if self.corner == "near a barrier" and (alone or side == self.near):
            distance = 10 ** self.uniform(-6, -2.3)
        return self.spot * np.exp(distance if side == "upper" else -distance)

    def strike(self):
        kind = self.cell.kind
        if kind is lj.ForwardStart:
            return self.price_within(1) / self.spot
        if kind in (lj.VarianceSwap, lj.VarianceOption):
            return self.volatility**2 * self.uniform(0.6, 1.4)
        if self.cell.model == "FactorModel" and kind is not lj.PathPayoff:
            return self.spot * self.uniform(-0.05 if kind is lj.Spread else 0, 0.1)
        return self.price_within(1.2) * np.exp((self.rate - self.dividend) * self.times.span)


# How each field of a contract is drawn, by its name.
FIELDS = {
    "maturity": lambda draw: draw.times.maturity,
    "dates": lambda draw: draw.times.dates(early=draw.corner == "ends early"),
    "start": lambda draw: min(draw.times.maturity, draw.pick(0.0, *draw.times.events())),
    "strike": Draw.strike,
    "call": lambda draw: draw.pick(True, False),
    "lower": lambda draw: draw.barrier("lower"),
    "upper": lambda draw: draw.barrier("upper"),
    "rebate": lambda draw: draw.spot * draw.pick(0.0, draw.uniform(0, 0.03)),
    "coupon": lambda draw: draw.spot * draw.uniform(0.002, 0.02),
    "extreme": lambda draw: draw.price_within(1),
    "past": lambda draw: [draw.price_within(1) for _ in range(2)],
    "local_floor": lambda draw: draw.pick(-np.inf, 0.0, -draw.deviation * draw.uniform(0.1, 0.5)),
    "local_cap": lambda draw: draw.deviation * draw.uniform(0.1, 0.5),
    "global_floor": lambda draw: draw.pick(-np.inf, 0.0, -draw.deviation * draw.uniform(0.1, 1)),
    "global_cap": lambda draw: draw.pick(np.inf, draw.deviation * draw.uniform(0.3, 1)),
    "payoff": lambda draw: Partial(call_on_mean, draw.strike()),
}


def drawn_contract(draw):
    terms = {field.name: DRAWN for field in dataclasses.fields(draw.cell.kind)} | dict(draw.cell.terms)
    if unknown := [name for name, term in terms.items() if term is DRAWN and name not in FIELDS]:
        raise LookupError(f"{draw.cell.kind.__name__} cannot be drawn: add {unknown} to FIELDS or FORMS")
    return draw.cell.kind(**{name: FIELDS[name](draw) if t is DRAWN else t for name, t in terms.items()})


def drawn_market(draw):
    kind = draw.cell.market

    def term_structure(level):
        if "curves" not in kind:
            return level
        knots = draw.times.knots()
        forwards = level + draw.rng.uniform(-0.02, 0.02, len(knots))
        return lj.Curve(knots, np.cumsum(forwards * np.diff(knots, prepend=0)) / knots)

    def asset(spot):
        cash = None
        if "escrowed" in kind or "drops" in kind:
            cash = lj.Dividends(
                draw.times.events(), spot * draw.rng.uniform(0.005, 0.04, 2), "escrowed" in kind
            )
        return lj.Market(spot, rate, draw.dividend if cash else term_structure(draw.dividend), cash)

    rate = term_structure(draw.rate)
    if draw.cell.model == "FactorModel":
        return asset(draw.spot), asset(draw.spot * draw.uniform(0.85, 1.05))
    return asset(draw.spot)


def drawn_case(cell, seed, number, unit=1.0):
    """The cell's case of this number, with all its amounts of money multiplied by `unit`."""
    rng = np.random.default_rng([seed, number, zlib.crc32(str(cell).encode())])
    corner = CORNERS[number % len(CORNERS)]
    if corner == "maturity 0" and not _can_expire(cell):
        corner = "ends early"
    draw = Draw(cell, rng, corner, unit)
    contract = drawn_contract(draw)  # First, so that the other times can fall on its dates.
    return Case(RECIPES[cell.model](draw), contract, drawn_market(draw))


def _can_expire(cell):
    return ("dates", DRAWN) not in cell.terms and cell.kind not in (lj.VarianceSwap, lj.VarianceOption)
