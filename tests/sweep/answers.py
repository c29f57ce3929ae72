"""Numbers from the library, each with how far off it may be and an expression that gives it again."""

import functools
import operator
import warnings
from typing import NamedTuple

import levyjax as lj
from levyjax.pricing.choice import built_in, can_price
from tests.sweep.accuracy import ACCURACY, REPORTED_ERRORS, size_of, tolerance
from tests.sweep.source import arguments

# The share of a contract's size that the checks' own sums may lose.
_ROUNDING = 1e-14
# Where only simulation gives a price, a check needs many, so each has an eighth of the default's paths.
_PATHS = 2**14


class Answer(NamedTuple):
    """`excused` says that it comes with an `AccuracyWarning`, or with the like, and so may be wrong."""

    value: float
    tolerance: float
    expression: str
    excused: bool = False

    def agrees_with(self, other):
        return abs(self.value - other.value) <= self.tolerance + other.tolerance

    def plus(self, other):
        value, room = self.value + other.value, self.tolerance + other.tolerance
        return Answer(value, room, f"{self.expression} + {other.expression}", self.excused or other.excused)

    def times(self, factor):
        value, room = factor * self.value, abs(factor) * self.tolerance
        return Answer(value, room, f"{factor!r} * {self.expression}", self.excused)


def able_methods(case):
    """The default method if there is one, and all that can price the case."""
    features = functools.reduce(
        operator.or_, (market.features for market in case.markets), case.model.features
    )
    able = [method for method in built_in() if can_price(method, case.model, case.contract, features)]
    return next((method for method in able if method.is_default(case.model, case.contract)), None), able


def called(function, case):
    """What a function such as `price` returns, and whether it warned of its accuracy."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*case)
        except Exception as error:
            error.add_note(f"lj.{function.__name__}({arguments(case)})")
            raise
    return result, any(issubclass(warning.category, lj.AccuracyWarning) for warning in caught)


def allowed(case, price):
    """The tolerance of a price by the default method."""
    default, _ = able_methods(case)
    return tolerance(ACCURACY[type(default)](case), case, price) + _ROUNDING * size_of(case)


def priced(case):
    """By the case's method, the default or else simulation. A named method answers for its own error."""
    default, _ = able_methods(case)
    if case.method is None and (default is None or ACCURACY[type(default)] is None):
        case = case._replace(method=lj.MonteCarlo(paths=_PATHS))
    if case.method is None:
        price, warned = called(lj.price, case)
        return Answer(float(price), allowed(case, float(price)), f"lj.price({arguments(case)})", warned)
    (price, error), warned = called(lj.price_with_error, case)
    room = REPORTED_ERRORS * float(error) + _ROUNDING * size_of(case)
    return Answer(float(price), room, f"lj.price_with_error({arguments(case)}).price", warned)
