"""A problem for each method, and for each of its routes. The tests in this folder take every row."""

import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

MODEL, MARKET, STRIKES = lj.NIG(10, -4, 0.4), lj.Market(100, 0.03), np.linspace(80, 120, 40)
HESTON = lj.Heston(0.04, 1, 0.04, 0.5, -0.5)
PAIR = lj.FactorModel(MODEL, MODEL, lj.BlackScholes(0.1), [1.0, 0.5])
REGIMES = lj.RegimeSwitching([MODEL] * 2, [[-1, 1], [1, -1]])
DRIVEN = lj.LevyDriven(MODEL, lambda t, x: jnp.tanh(4.6 - x))

PROBLEMS = [
    (lj.Sinh(), MODEL, lj.European(STRIKES, 1), MARKET),
    (lj.Sinh(per_strike=True), HESTON, lj.Digital(100, 1), MARKET),
    (lj.Sinh(), lj.Piecewise([lj.Merton(0, 1, -0.2, 0), MODEL], [0.5, 1]), lj.European(STRIKES, 1), MARKET),
    (lj.CarrMadan(), MODEL, lj.European(STRIKES, 1), MARKET),
    (lj.AlongCut(), MODEL, lj.European(STRIKES, 1), MARKET),
    (lj.HurdZhou(), PAIR, lj.Spread(4, 1), (MARKET, MARKET)),
    (lj.WienerHopf(), MODEL, lj.Barrier(100, 1, lower=80), MARKET),
    (
        lj.WienerHopf(),
        MODEL,
        lj.Touch(1, lower=80, upper=120),
        lj.Market(100, lj.Curve([0.5, 2], [0.01, 0.02])),
    ),
    (lj.WienerHopf(), MODEL, lj.Lookback(STRIKES, 1), MARKET),
    (lj.Sinh(), lj.RoughHeston(0.04, 1, 0.04, 0.5, -0.5, 0.1), lj.European(STRIKES, 1), MARKET),
    (lj.BoundaryIteration(), lj.BlackScholes(0.2), lj.American(STRIKES, 1, False), MARKET),
    (lj.FreeBoundary(), MODEL, lj.American(STRIKES, 1, False), MARKET),
    (lj.FreeBoundary(), MODEL, lj.American(100, 1, payoff=lambda spot, strike: spot > strike), MARKET),
    (lj.AverageRecursion(), MODEL, lj.Asian(STRIKES, 1, dates=4, past=[99]), MARKET),
    (lj.WeightedReturns(), MODEL, lj.Asian(100, 1, dates=300, geometric=True), MARKET),
    (lj.WeightedReturns(), HESTON, lj.ForwardStart(1, 1, start=0.5), MARKET),
    (lj.ExtremeRecursion(), MODEL, lj.Lookback(STRIKES, 1, dates=4), MARKET),
    (lj.ClippedReturns(), MODEL, lj.Cliquet(1, dates=[0.4, 1], local_cap=0.1, global_floor=0), MARKET),
    (lj.ReturnMoments(), HESTON, lj.VarianceSwap(0.04, 1), MARKET),
    (lj.SquaredReturns(), MODEL, lj.VarianceOption(0.04, 1, dates=4), MARKET),
    (lj.FourierStepping(1024), MODEL, lj.American(100, 1, False), MARKET),
    (lj.FourierStepping(1024), REGIMES, lj.Barrier(100, 1, dates=4, lower=80), MARKET),
    (lj.FourierStepping(1024), HESTON, lj.Barrier(100, 1, lower=80), MARKET),
    (
        lj.FourierStepping(1024),
        MODEL,
        lj.Bermudan(100, 1, dates=4, payoff=lambda spot, strike: spot > strike),
        lj.Market(100, lj.Curve([0.5, 2], [0.01, 0.02]), cash=lj.Dividends([0.3], [2])),
    ),
    (lj.FourierStepping(), PAIR, lj.Bermudan(4, 1, dates=4), (MARKET, MARKET)),
    (lj.SemiLagrangian(1024), lj.MeanReverting(MODEL, 1, 100), lj.Bermudan(100, 1, dates=2), MARKET),
    (lj.SemiLagrangian(), DRIVEN, lj.Bermudan(100, 1, dates=4), MARKET),
    (lj.MonteCarlo(), MODEL, lj.PathPayoff(jnp.max, 1, dates=4), MARKET),
    (lj.MonteCarlo(), HESTON, lj.Asian(100, 1, dates=4), lj.Market(100, cash=lj.Dividends([0.3], [1]))),
]

every_problem = pytest.mark.parametrize(
    ("method", "model", "contract", "market"),
    PROBLEMS,
    ids=["-".join(type(part).__name__ for part in problem[:3]) for problem in PROBLEMS],
)
