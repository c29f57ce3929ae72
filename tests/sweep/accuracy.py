"""How accurate the manual says that each method is. Every figure here is one of the manual's."""

import levyjax as lj
from tests.sweep.models import classes_in

# Contracts on a notional of 1. The others are priced in the spot's currency.
_ON_NOTIONAL = lj.Digital, lj.Touch, lj.Cliquet, lj.VarianceSwap, lj.VarianceOption
# Below this share of the strike, the errors of methods on a grid are absolute.
_SMALL_PRICE = 1e-4


def size_of(case):
    """What the price scales with."""
    return 1.0 if isinstance(case.contract, _ON_NOTIONAL) else sum(market.spot for market in case.markets)


def _stepping(case):
    classes, contract = classes_in(case.model), case.contract
    continuous = getattr(contract, "continuous", False)
    gamma = classes & {lj.VarianceGamma, lj.BilateralGamma}
    if lj.FactorModel in classes:
        relative = 5e-4
    elif lj.LevyDriven in classes or (continuous and not isinstance(contract, lj.American)):
        relative = 1e-4
    elif gamma or classes & {lj.Heston, lj.Bates, lj.CIRClock}:
        relative = 1e-4 if continuous else 2e-5
    else:
        relative = 2e-5 if continuous else 1e-6
    # A knock-in's error is that of the plain option, which is worth less than `size_of`.
    return relative, relative * (1.0 if getattr(contract, "knock", "") == "in" else _SMALL_PRICE)


def _free_boundary(case):
    relative = 2e-5 if case.contract.payoff is None else 1e-4
    return relative, relative * _SMALL_PRICE


# A share of the price and a share of `size_of`, which add up. None is for a method that only promises an
# honest estimate of its error.
ACCURACY = {
    lj.Sinh: lambda case: (1e-9, 7e-11 if lj.RoughHeston in classes_in(case.model) else 1e-15),
    lj.HurdZhou: lambda case: (0.0, 1e-8),
    lj.BoundaryIteration: lambda case: (0.0, 1e-7),
    lj.FreeBoundary: _free_boundary,
    lj.WienerHopf: lambda case: (1e-6, 1e-9),
    lj.AverageRecursion: lambda case: (1e-6, 1e-9),
    lj.WeightedReturns: lambda case: (1e-8, 1e-9),
    lj.ExtremeRecursion: lambda case: (1e-6, 1e-9),
    lj.ClippedReturns: lambda case: (1e-5, 1e-9),
    lj.ReturnMoments: lambda case: (1e-8, 1e-9),
    lj.SquaredReturns: lambda case: (1e-5, 1e-9),
    lj.FourierStepping: _stepping,
    lj.SemiLagrangian: _stepping,
    lj.CarrMadan: None,
    lj.AlongCut: None,
    lj.MonteCarlo: None,
}
# "Every miss is under four reported errors."
REPORTED_ERRORS = 4
# The least precise simulated prices have errors of "0.05% to 5% of the price".
USEFUL_ERROR = 0.05, _SMALL_PRICE


def tolerance(shares, case, price):
    relative, absolute = shares
    return relative * abs(price) + absolute * size_of(case)
