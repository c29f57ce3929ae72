"""Problems rewritten with the same classes and shapes, so that they share compiled code."""

import numpy as np

import levyjax as lj

KNOTS, EX_DATES, PIECES = 5, 9, 4


def blended(model):
    """The model as Merton + KoBoL + NIG."""
    normal, tempered, inverse = lj.Merton(0, 0, 0, 0), lj.KoBoL(0, 0, 1e4, 1e4, 0.5), lj.NIG(1e4, 0, 0)
    match model:
        case lj.Piecewise(models, times):
            spare = PIECES - len(times)
            pieces = [*models, *models[-1:] * spare]
            return lj.Piecewise(list(map(blended, pieces)), np.r_[times, 50 + np.arange(spare)])
        case lj.Sato():
            return model
        case lj.BlackScholes(sigma):
            normal = lj.Merton(sigma, 0, 0, 0)
        case lj.Merton():
            normal = model
        case lj.Kou(sigma, intensity, p_up, up, down):
            normal = lj.Merton(sigma, 0, 0, 0)
            tempered = lj.KoBoL(intensity * p_up * up, intensity * (1 - p_up) * down, down, up, -1)
        case lj.VarianceGamma():
            lower, upper = model.moment_bounds()
            tempered = lj.KoBoL(1 / model.nu, 1 / model.nu, -float(lower), float(upper), 0)
        case lj.CGMY(C, G, M, Y):
            tempered = lj.KoBoL(C, C, G, M, Y)
        case lj.NIG():
            inverse = model
    return normal + tempered + inverse


def filled(market):
    """The market with two full curves and a full list of dividends. What is added comes after 50 years."""
    cash = market.cash or lj.Dividends([50], [0])
    spare = EX_DATES - len(cash.times)
    later = np.r_[cash.times, 51 + np.arange(spare)], np.r_[cash.amounts, np.zeros(spare)]
    rates = map(_filled_curve, (market.rate, market.dividend))
    return lj.Market(market.spot, *rates, lj.Dividends(*later, escrowed=cash.escrowed))


def _filled_curve(rate):
    curve = rate if isinstance(rate, lj.Curve) else lj.Curve([50], [rate])
    times = np.r_[curve.times, 51 + np.arange(KNOTS - len(curve.times))]
    totals = np.r_[0, curve.times * curve.rates]
    last = np.diff(totals)[-1] / np.diff(curve.times, prepend=0)[-1]
    added = totals[-1] + last * (times[len(curve.times) :] - curve.times[-1])
    return lj.Curve(times, np.r_[totals[1:], added] / times)
