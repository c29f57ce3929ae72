"""Derivatives from differences of prices, with no more digits than the prices' tolerance leaves them."""

import itertools
import math

import numpy as np

from tests.sweep.answers import Answer, priced

# A bracket that is this narrow for its value, and holds the Greek, ends the search for a better step.
_NARROW = 0.005


def derivative(claimed, case, move, steps, order=1):
    """The narrowest bracket that any of the steps gives, for the Greek `claimed`.

    If two brackets do not meet, the price has no such derivative there, or none on the scale of the steps.
    A step is too long for the price's shape if the middle of a shorter one's bracket lies outside its own.
    """
    brackets, middle = {}, priced(case)
    for step in steps:
        if any(bracket.tolerance < _noise([middle], step, order) for bracket in brackets.values()):
            continue  # So small a step cannot give a narrower one.
        if (bracket := _bracket(middle, case, move, step, order)) is not None:
            if bracket.tolerance <= _NARROW * abs(bracket.value) and bracket.agrees_with(claimed):
                return bracket
            brackets[step] = bracket

    def is_too_long(step):
        shorter = {other: bracket for other, bracket in brackets.items() if other < step}
        middles = (one._replace(tolerance=_noise([middle], other, order)) for other, one in shorter.items())
        return not all(map(brackets[step].agrees_with, middles))

    best = min((brackets[step] for step in brackets if not is_too_long(step)), key=lambda one: one.tolerance)
    settled = all(one.agrees_with(other) for one, other in itertools.combinations(brackets.values(), 2))
    return best._replace(excused=best.excused or not settled)


def _noise(answers, step, order):
    return max(answer.tolerance for answer in answers) * (2 / step) ** order


def _bracket(middle, case, move, step, order):
    """What lies between the differences on the two sides, each taken as it is and extrapolated to no step.

    So at a kink it holds both slopes. A side that leaves the domain, or crosses a barrier, has no say.
    """
    sides = {sign: _side(middle, case, move, sign * step, order + 1) for sign in (1, -1)}
    sides = {sign: answers for sign, answers in sides.items() if answers}
    if not sides:
        return None
    ends = []
    for sign, answers in sides.items():
        near, far = np.diff([answer.value for answer in answers], order) / (sign * step) ** order
        # The truth is about half of this beyond `near`.
        ends += [near, near + order * (near - far)]
    if order == 2 and len(sides) == 2:
        ends.append((sides[1][1].value - 2 * middle.value + sides[-1][1].value) / step**2)
    answers = list(itertools.chain(*sides.values()))
    noise = _noise(answers, step, order)
    low, high = (np.min(ends), np.max(ends)) if not any(map(math.isnan, ends)) else (np.nan, np.nan)
    excused = any(answer.excused for answer in answers)
    return Answer(
        (low + high) / 2, (high - low) / 2 + noise, f"differences with a step of {step:.3g}", excused
    )


def _side(middle, case, move, step, count):
    try:
        cases = [move(case, step * number) for number in range(1, count + 1)]
        return [middle, *map(priced, cases)] if _is_knocked(cases[-1]) == _is_knocked(case) else None
    except ValueError:
        return None


def _is_knocked(case):
    """Whether today's spot is watched, and is beyond a barrier. The price is smooth across a later one."""
    lower, upper, dates = (getattr(case.contract, name, None) for name in ("lower", "upper", "dates"))
    is_watched = dates is None or case.contract.maturity == 0 or np.min(dates) == 0
    return is_watched and not (lower or 0) < case.markets[0].spot < (upper or np.inf)
