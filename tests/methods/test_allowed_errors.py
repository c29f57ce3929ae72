"""Every built-in method doubts itself. A new one fails here until it has a case."""

import pytest

import levyjax as lj
from levyjax.pricing.choice import built_in

BROWNIAN, MARKET = lj.BlackScholes(0.3), lj.Market(100, 0.05)
# Over days its density is a spike, which every transform finds hard.
SPIKY = lj.VarianceGamma(0.2, 0.5, -0.2)
PAIR = lj.FactorModel.black_scholes(0.2, 0.1, 0.9)

# Settings of the caller's own, so that nothing is refined, and a problem that they cannot do justice to.
TOO_COARSE = [
    (lj.Sinh(nodes=8), SPIKY, lj.European(100, 0.1), MARKET),
    (lj.CarrMadan(size=64), SPIKY, lj.European(100, 0.1), MARKET),
    (lj.AlongCut(tolerance=1e-7), lj.NIG(30, -5, 0.4), lj.European(100, 1), MARKET),
    (lj.HurdZhou(size=64), PAIR, lj.Spread(2, 1), (MARKET, MARKET)),
    (
        lj.BoundaryIteration(nodes=8),
        lj.BlackScholes(0.8),
        lj.American(100, 30, False),
        lj.Market(100, 0.1, -0.1),
    ),
    (lj.FreeBoundary(points=2048, steps=8), BROWNIAN, lj.American(100, 5, False), MARKET),
    (lj.WienerHopf(nodes=96, terms=16), BROWNIAN, lj.Touch(1, lower=80), MARKET),
    (lj.AverageRecursion(48), SPIKY, lj.Asian(100, 0.25, dates=12), MARKET),
    (lj.ExtremeRecursion(32), SPIKY, lj.Lookback(100, 0.25, dates=12), MARKET),
    (lj.WeightedReturns(32), SPIKY, lj.Asian(100, 0.25, dates=12, geometric=True), MARKET),
    (lj.ClippedReturns(128), SPIKY, lj.Cliquet(1, dates=4, local_cap=0.1, global_floor=0), MARKET),
    (lj.ReturnMoments(4), lj.Heston(0.09, 5, 0.04, 1, -0.7), lj.VarianceSwap(0.04, 2, dates=4), MARKET),
    (lj.SquaredReturns(32), SPIKY, lj.VarianceOption(0.04, 0.25, dates=4), MARKET),
    (lj.FourierStepping(points=64), BROWNIAN, lj.Barrier(100, 1, dates=52, lower=95), MARKET),
    (
        lj.SemiLagrangian(points=64),
        lj.MeanReverting(BROWNIAN, 1, 100),
        lj.Barrier(100, 1, dates=52, lower=95),
        MARKET,
    ),
    (lj.MonteCarlo(paths=128), BROWNIAN, lj.Digital(130, 1), MARKET),
]


@pytest.mark.parametrize("name", [type(method).__name__ for method in built_in()])
def test_a_method_that_misses_its_allowed_error_says_so(name):
    ((method, *problem),) = (case for case in TOO_COARSE if type(case[0]).__name__ == name)
    with pytest.warns(lj.AccuracyWarning, match=f"the accuracy that {name} aims at"):
        price, error = lj.price_with_error(*problem, method)
    assert 0 < method.allowed_error(price, *problem) < error
