"""The checks. Each takes a `Sample` of a cell's cases, and yields pairs of answers that should agree."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import levyjax as lj
from tests.sweep import moves, released
from tests.sweep.accuracy import ACCURACY, REPORTED_ERRORS, USEFUL_ERROR, size_of, tolerance
from tests.sweep.answers import Answer, able_methods, allowed, called, priced
from tests.sweep.closed_forms import closed_form
from tests.sweep.differences import derivative
from tests.sweep.draws import CORNERS, drawn_case
from tests.sweep.moves import moved_price
from tests.sweep.source import arguments
from tests.sweep.times import nudged


class Sample(NamedTuple):
    cell: Any
    seed: int
    count: int

    def cases(self, unit=1.0):
        """If there are fewer than the corners, the next seed takes the next corners."""
        first = self.seed * self.count % len(CORNERS)
        return [drawn_case(self.cell, self.seed, first + number, unit) for number in range(self.count)]

    def few(self):
        """One round of the corners, for a check that takes long over each case."""
        return self.cases()[: len(CORNERS)]


class Check(NamedTuple):
    """`applies` is asked of a cell and one of its cases. `cost` is about how many programs it compiles."""

    run: Callable
    applies: Callable
    cost: int


CHECKS = {}


def check(cost, applies=lambda cell, case: True):
    def register(function):
        CHECKS[function.__name__] = Check(function, applies, cost)
        return function

    return register


def _has_tolerance(cell, case):
    """Whether there is a default method other than simulation."""
    return ACCURACY.get(type(able_methods(case)[0])) is not None


def other_methods_for(case):
    default, able = able_methods(case)
    return [method for method in able if method is not default and not isinstance(method, lj.MonteCarlo)]


def _can_simulate(cell, case):
    return any(isinstance(method, lj.MonteCarlo) for method in able_methods(case)[1])


def _simulated(case):
    return priced(case._replace(method=lj.MonteCarlo()))


# Against other ways to the same price.


def _solvable(case):
    """The case without the terms that have no closed form."""
    if isinstance(case.contract, lj.PathPayoff):
        return case.with_terms(payoff=Partial(case.contract.payoff.func, 0.0))
    knocks_out = isinstance(case.contract, lj.Barrier) and case.contract.knock == "out"
    return case.with_terms(rebate=0.0) if knocks_out else case


def _has_closed_form(cell, case):
    return closed_form(_solvable(case)) is not None


def _solved(cases):
    for case in map(_solvable, cases):
        if (price := closed_form(case)) is not None:
            yield case, Answer(price, 1e-13 * size_of(case), "the closed form")


@check(0, _has_closed_form)
def closed_forms(sample):
    for case, exact in _solved(sample.cases()):
        yield priced(case), exact


def _useful_error(case, price, error):
    """A share of the price, or if `error` exceeds that, of the payments: a swap at par is worth nothing."""
    if error > tolerance(USEFUL_ERROR, case, price):
        # Imported here so that the sweep also runs on 0.2, which lacks it.
        from levyjax.methods.monte_carlo.netting import gross_payments

        price = float(gross_payments(price, case.model, case.contract, case.market, looks=16))
    return tolerance(USEFUL_ERROR, case, price)


@check(1, lambda *both: _has_tolerance(*both) and _can_simulate(*both))
def simulation(sample):
    """Within a few reported errors of the default and of any closed form, and those errors of some use."""
    for case in sample.few():
        simulated, default = _simulated(case), priced(case)
        yield simulated, default
        error = simulated.tolerance / REPORTED_ERRORS
        expression = simulated.expression.removesuffix("price") + "error"
        useful = Answer(0.0, _useful_error(case, default.value, error), "an error that is of use")
        if not simulated.excused:  # A far strike or a near barrier leaves it nothing better than to warn.
            yield Answer(error, 0.0, expression), useful
    for case, exact in _solved(sample.few()):
        yield _simulated(case), exact


@check(2, lambda cell, case: _has_tolerance(cell, case) and other_methods_for(case))
def other_methods(sample):
    for case in sample.few():
        for method in other_methods_for(case):
            rules = method.domain_rules(case.model, case.contract, case.market)
            if all(np.all(rule.holds) for rule in rules):
                yield priced(case._replace(method=method)), priced(case)


@check(0, lambda cell, case: released.has_prices(cell))
def releases(sample):
    return released.comparisons(sample.cell)


# Against the same option, written another way.


@check(0)
def ties(sample):
    """Each list of times in turn moves by an ulp, so that its ties come apart or close."""
    for number, case in enumerate(sample.cases()):
        paths, tied = moves.schedules(case), priced(case)
        for ulps in (-1, 1):
            moved = moves.with_times(case, Partial(nudged, ulps=ulps), [paths[number % len(paths)]])
            yield priced(moved), tied


@check(0)
def scaling(sample):
    for case, scaled in zip(sample.few(), sample.cases(unit=37.3), strict=False):
        yield priced(scaled).times(float(size_of(case) / size_of(scaled))), priced(case)


@check(1, lambda cell, case: getattr(case.contract, "evenly_spaced", False))
def count_against_list(sample):
    for number, case in enumerate(sample.cases()):
        end, count = case.contract.maturity, case.contract.dates
        if end > 0:
            dates = (
                np.cumsum(np.full(count, end / count))
                if number % 2
                else np.arange(1, count + 1) * end / count
            )
            yield priced(case), priced(case.with_terms(dates=dates))


@check(1, lambda cell, case: "curves" in cell.market)
def flat_curve(sample):
    def flattened(market):
        return {
            name: lj.Curve(c.times, np.full(len(c.times), c.rates[0])) for name, c in market.curves().items()
        }

    def as_numbers(market):
        return {name: curve.rates[0] for name, curve in market.curves().items()}

    for case in sample.cases():
        yield priced(case.with_markets(flattened)), priced(case.with_markets(as_numbers))


@check(1, lambda cell, case: case.markets[0].cash is not None)
def zero_dividends(sample):
    def zeroed(market):
        return {"cash": dataclasses.replace(market.cash, amounts=0 * market.cash.amounts)}

    for case in sample.cases():
        yield priced(case.with_markets(zeroed)), priced(case.with_markets(lambda market: {"cash": None}))


@check(1, lambda cell, case: isinstance(case.model, lj.Piecewise | lj.RegimeSwitching))
def equal_parts(sample):
    for case in sample.cases():
        model = case.model
        parts = [model.models[0]] * len(model.models)
        if isinstance(model, lj.Piecewise):
            equal = lj.Piecewise(parts, model.times)
        else:
            equal = lj.RegimeSwitching(parts, model.generator, model.state)
        yield priced(case._replace(model=equal)), priced(case._replace(model=parts[0]))


def _has_opposite(cell, case):
    terms = dict(cell.terms)
    return "knock" in terms and not (terms.get("at_hit") or terms.get("payoff"))


@check(2, _has_opposite)
def in_plus_out(sample):
    for case in sample.cases():
        option = case.contract
        if isinstance(option, lj.Touch):
            whole = Answer(float(case.market.discount(option.maturity)), 0.0, "the discount factor")
        else:
            case = case.with_terms(rebate=0.0)
            whole = priced(case._replace(contract=lj.European(option.strike, option.maturity, option.call)))
        yield priced(case.with_terms(knock="in")).plus(priced(case.with_terms(knock="out"))), whole


# Against the same option, called another way.

# Factors on an option's fields, and the calls that become puts, that make a book in which some share a solve.
_BOOK = {
    "strike": np.array([1, 0.93, 1.08, 1, 1.02, 1]),
    "maturity": np.array([1, 1, 1, 1.3, 1.3, 1]),
    "call": np.array([False, False, True, False, True, False]),
    "spot": np.array([1, 1, 1, 1, 1, 1.011]),
}


def _in_book(case, index):
    fields = {name: value for name, value in case.contract.entries().items() if name in _BOOK}
    terms = {
        name: v ^ _BOOK[name][index] if name == "call" else v * _BOOK[name][index]
        for name, v in fields.items()
    }
    return case.with_terms(**terms).with_markets(lambda market: {"spot": market.spot * _BOOK["spot"][index]})


@check(2, _has_tolerance)
def book(sample):
    for case in sample.few():
        together = _in_book(case, slice(None))
        prices, warned = called(lj.price, together)
        for index, price in enumerate(np.asarray(prices)):
            alone, expression = _in_book(case, index), f"lj.price({arguments(together)})[{index}]"
            yield Answer(price, allowed(alone, price), expression, warned), priced(alone)


def _traced(cases, run, template):
    """A trace cannot warn, so a miss is excused if its status owns up to it."""
    statuses = None
    for index, (case, price) in enumerate(zip(cases, run(lj.price), strict=True)):
        direct = priced(case)
        traced = Answer(float(price), allowed(case, direct.value), template.format(arguments(case)))
        if not traced.agrees_with(direct):
            statuses = statuses or run(lambda *case: lj.evaluate(*case).status)
            traced = traced._replace(excused=statuses[index] in (lj.Status.INACCURATE, lj.Status.FAILED))
        yield traced, direct


@check(4, _has_tolerance)
def jit(sample):
    cases = sample.cases()

    def run(function):
        compiled = jax.jit(function)
        return [compiled(*case) for case in cases]

    return _traced(cases, run, "jax.jit(lj.price)({})")


@check(4, _has_tolerance)
def vmap(sample):
    cases = sample.few()
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *cases)
    template = "jax.vmap(lj.price)(*jax.tree.map(lambda x: np.array([x]), ({})))"
    return _traced(cases, lambda function: list(jax.vmap(function)(*stacked)), template)


# Derivatives.

_STEPS = np.array([1e-3, 1e-2, 1e-4, 1e-5])
_NEAR_EXERCISE = "near a barrier", "low volatility"


def _near_exercise(case, share):
    """A put whose spot lies this share of the way from the exercise boundary to the strike, if it has one."""
    if case.contract.payoff is not None or len(case.markets) > 1:
        return case
    put, strike = case.with_terms(call=False), case.contract.strike

    def at(spot):
        return put.with_markets(lambda market: {"spot": spot})

    def is_held(spot):
        price = priced(at(spot))
        return price.value > strike - spot + price.tolerance

    low, high = 0.3 * strike, strike
    if is_held(low):
        return case
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (low, middle) if is_held(middle) else (middle, high)
    return at(high + share * (strike - high))


def _greek_against_differences(case, result, warned, name):
    spot, span = case.markets[0].spot, case.contract.maturity or 1e-2
    move, steps, order, sign = {
        "delta": (moves.with_spot_moved, spot * _STEPS, 1, 1),
        "gamma": (moves.with_spot_moved, spot * _STEPS, 2, 1),
        # A difference goes two steps to each side.
        "theta": (moves.later, np.minimum(span * _STEPS[:3], moves.time_to_overtake(case) / 2.1), 1, -1),
        "rho": (moves.with_rate_moved, _STEPS[[0, 2]], 1, 1),
        "model": (moves.with_model_moved, _STEPS[:2], 1, 1),
    }[name]
    if name == "model":
        parts = jax.tree.map(np.vdot, result.model, moves.direction_in(case.model))
        value = sum(jax.tree.leaves(parts))
    else:
        value = np.ravel(getattr(result, name))[0]
    # At maturity 0 the manual gives NaN for a theta whose limit is infinite or not known.
    unknown = name == "theta" and case.contract.maturity == 0 and np.isnan(value)
    claimed = Answer(float(value), 0.0, f"lj.greeks({arguments(case)}).{name}", warned or unknown)
    found = derivative(claimed.times(sign), case, move, steps, order)
    return claimed, found._replace(value=sign * found.value)


@check(3, _has_tolerance)
def greeks(sample):
    """Ties upset theta and boundaries gamma, so those two get all the cases, and the others a few."""
    for number, case in enumerate(sample.cases()):
        if isinstance(case.contract, lj.American) and CORNERS[number % len(CORNERS)] in _NEAR_EXERCISE:
            case = _near_exercise(case, 0.2 / (1 + number))
        result, warned = called(lj.greeks, case)
        yield Answer(float(result.price), 0.0, f"lj.greeks({arguments(case)}).price", warned), priced(case)
        for name in ("theta", "gamma", "delta", "rho", "model")[: None if number < len(CORNERS) else 2]:
            yield _greek_against_differences(case, result, warned, name)


@check(10, _has_tolerance)
def hessian(sample):
    """The two differentiate one program, so they differ by rounding. A millionth allows for that."""
    reverse, forward = jax.jit(jax.hessian(moved_price)), jax.jit(jax.jacfwd(jax.jacfwd(moved_price)))
    for case in sample.few():
        found, expected = (np.asarray(second(jnp.zeros(2), *case)) for second in (reverse, forward))
        room = 1e-6 * np.abs(expected).max() + allowed(case, 0.0)
        for index in np.ndindex(2, 2):
            expression = f"jax.hessian(moved_price)(np.zeros(2), {arguments(case)})[{index}]"
            yield Answer(found[index], 0.0, expression), Answer(expected[index], room, "jacfwd(jacfwd)")
