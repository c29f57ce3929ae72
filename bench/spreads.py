"""Spreads beside fourier-option-pricer and QuantLib: python -m bench.spreads"""

import functools

import foureng
import jax
import numpy as np
import QuantLib as ql
from foureng.models.joint import Bsm2dParams
from scipy.special import ndtr

import levyjax as lj
from bench.harness import table, timed

SPOTS, SIGMAS, CORRELATION, RATE, DIVIDEND = (100.0, 96.0), (0.2, 0.1), 0.5, 0.1, 0.05
MODEL = lj.FactorModel.black_scholes(*SIGMAS, CORRELATION)
MARKETS = tuple(lj.Market(spot, RATE, DIVIDEND) for spot in SPOTS)
STRIKES = np.linspace(0.4, 20, 50)


def conditional_black(t):
    """The yardstick: Black's formula given the second asset, integrated over it."""
    z, weights = np.polynomial.hermite_e.hermegauss(200)
    shared, second = CORRELATION * SIGMAS[0] * t**0.5, SIGMAS[1] * t**0.5
    rest = SIGMAS[0] * (t * (1 - CORRELATION**2)) ** 0.5
    forward = SPOTS[0] * np.exp((RATE - DIVIDEND) * t + shared * (z - shared / 2))
    cost = SPOTS[1] * np.exp((RATE - DIVIDEND) * t + second * (z - second / 2)) + STRIKES[:, None]
    d = np.log(forward / cost) / rest + rest / 2
    return np.exp(-RATE * t) * (forward * ndtr(d) - cost * ndtr(d - rest)) @ weights / weights.sum()


def foureng_strip(t):
    market, model = (
        foureng.ForwardSpec(S0=SPOTS[0], r=RATE, q=DIVIDEND, T=t),
        Bsm2dParams(*SIGMAS, CORRELATION),
    )
    price = functools.partial(
        foureng.fourier_spread_price, "bsm2d", market, model, spot2=SPOTS[1], q2=DIVIDEND
    )
    return np.array([price(strike=strike) for strike in STRIKES])


def europeans():
    rows = []
    for t in (1.0, 0.25):
        exact, peer = conditional_black(t), timed(functools.partial(foureng_strip, t), 0.1)
        ours = timed(functools.partial(lj.price, MODEL, lj.Spread(STRIKES, t), MARKETS), 0.5)
        for name, (result, first, warm) in (("levyjax", ours), ("fourier-option-pricer", peer)):
            rows.append(
                [t, name, float(np.abs(result / exact - 1).max()), 1e3 * warm, peer.warm / warm, first]
            )
    header = ["Maturity", "Library", "Largest relative error", "ms", "Speed-up", "First call, s"]
    table("A strip of 50 European spreads, correlated Black-Scholes", header, rows)


def memory():
    def strip(model):
        return lj.price(model, lj.Spread(STRIKES, 1.0), MARKETS).sum()

    rows = [
        [name, jax.jit(function).lower(MODEL).compile().memory_analysis().temp_size_in_bytes / 1e6]
        for name, function in (("Prices", strip), ("Gradient, reverse mode", jax.grad(strip)))
    ]
    table("Working memory of that strip, as compiled", ["Result", "MB"], rows)


def quantlib_put(strike, nodes):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    dividend, rate = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (DIVIDEND, RATE))
    processes = [
        ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            dividend,
            rate,
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), sigma, days)),
        )
        for spot, sigma in zip(SPOTS, SIGMAS, strict=True)
    ]
    payoff = ql.SpreadBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, strike))
    option = ql.BasketOption(payoff, ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(ql.Fd2dBlackScholesVanillaEngine(*processes, CORRELATION, nodes, nodes, nodes))
    return option.NPV()


def americans():
    put = functools.partial(lj.price, MODEL, lj.American(10.0, 1.0, call=False), MARKETS)
    peer = timed(functools.partial(quantlib_put, 10.0, 100), 0.1)
    # Finite differences converge as 1/nodes under early exercise.
    exact = 2 * quantlib_put(10.0, 300) - quantlib_put(10.0, 150)
    timings = {
        "FourierStepping()": timed(put, 0.5),
        "FourierStepping(points=96, steps=32)": timed(
            functools.partial(put, lj.FourierStepping(96, 32)), 0.5
        ),
        "QuantLib, finite differences on 100 nodes a side": peer,
    }
    rows = [
        [name, abs(float(result) / exact - 1), 1e3 * warm, peer.warm / warm, first]
        for name, (result, first, warm) in timings.items()
    ]
    header = ["Method", "Relative difference from QuantLib extrapolated", "ms", "Speed-up", "First call, s"]
    table("One American spread put", header, rows)


def main():
    europeans()
    memory()
    americans()


if __name__ == "__main__":
    main()
