"""What a quant should know of a fit that converged: loose parameters, and a miss at the money."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from levyjax.calibration.descent import Point
from levyjax.calibration.fit import Fit

# A parameter is loose if it can change by a factor of e, the others following, for this rise in the
# loss. That is 5% of the RMSE, which no one would choose between two fits by.
_HARMLESS_RISE = 0.1
# Two parameters trade off against each other if their errors are correlated beyond this.
_TRADE_OFF = 0.8
# In standard deviations from the forward: the money is about 35 to 65 delta, the wings under 5 delta.
_MONEY, _WINGS = 0.4, 1.645
# A miss at the money is worth a second fit from one volatility point, if this share of quotes is wings.
_NOTABLE_MISS, _WIDE_WINGS = 0.01, 0.2


def loose_groups(point: Point, free: np.ndarray, at_boundary: np.ndarray) -> list[list[int]]:
    """Each loose parameter, grouped with those that make up for it.

    A parameter at a boundary is always loose, so it counts only where it takes another along.
    """
    curvature = np.asarray(point.curvature, dtype=float)[np.ix_(free, free)]
    # An exact fit has no loss to compare with, so rounding sets the scale.
    loss = max(float(point.loss), 1e3 * float(np.finfo(point.z.dtype).eps) * curvature.max(), 1e-12)
    strengths, directions = np.linalg.eigh(curvature / loss)
    # The ridge keeps a direction with no effect at all from dragging in the others by rounding.
    covariance = directions / (np.maximum(strengths, 0) + 1e-3 * _HARMLESS_RISE) @ directions.T
    spread, index = np.sqrt(np.diag(covariance)), np.flatnonzero(free)
    groups: list[set[int]] = []
    for row in np.flatnonzero(spread**2 > 1 / _HARMLESS_RISE):
        group = set(index[np.abs(covariance[row]) > _TRADE_OFF * spread[row] * spread].tolist())
        if not at_boundary[list(group)].all():
            joined = group.union(*(other for other in groups if other & group))
            groups = [*(other for other in groups if not other & group), joined]
    return sorted(map(sorted, groups))


def in_words(group: Sequence[str]) -> str:
    """What a group of loose parameters means."""
    if len(group) == 1:
        return f"the quotes hardly determine {group[0]}"
    return f"the quotes cannot tell {', '.join(group[:-1])} and {group[-1]} apart"


def with_advice_on_wings(fit: Fit, weighted_by_vega: Callable[[], Fit]) -> Fit:
    """An equally weighted fit, with a warning if its wings cost it the money.

    A model can also miss because it is the wrong one, so the advice is given only if it was seen to help.
    """
    quotes = fit.quotes
    distance = np.abs(np.log(quotes.strike / quotes.forward)) / (quotes.vol * np.sqrt(quotes.maturity))
    money, wings = distance < _MONEY, float(np.mean(distance > _WINGS))

    def miss(candidate: Fit) -> float:
        return float(np.sqrt(np.mean(candidate.vol_residuals[money] ** 2)))

    if not money.any() or wings < _WIDE_WINGS or miss(fit) < _NOTABLE_MISS:
        return fit
    better = miss(weighted_by_vega())
    if not better < 0.7 * miss(fit):
        return fit
    advice = (
        f"equal weights miss the money by {100 * miss(fit):.1f} volatility points, as {wings:.0%} of the "
        f"quotes are under 5 delta: pass weights='vega' (--weights vega), which misses by {100 * better:.1f}"
    )
    warnings.warn(f"{type(fit.model).__name__}: {advice}", stacklevel=3)
    return dataclasses.replace(fit, message=f"{fit.message}; {advice}")
