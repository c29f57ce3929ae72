"""A rough Heston surface beside QuantLib's, and its fit to an SPX chain if ../shared/chains has one."""

import time
from pathlib import Path

import numpy as np
import QuantLib as ql

import levyjax as lj
from bench.harness import side_by_side, table

SPX = Path(__file__).parents[2] / "shared" / "chains" / "cboe_modern_spx_2026-03-13.csv"
HESTON, HURST, SPOT, RATE = (0.04, 0.3, 0.04, 0.4, -0.7), 0.1, 100.0, 0.03
DAYS = np.array([7, 14, 30, 60, 91, 182, 273, 365, 547, 730])[:, None]
STRIKES = SPOT * np.exp(0.2 * np.sqrt(DAYS / 365) * np.linspace(-2.5, 1.5, 40))


def quantlib(steps):
    """A function that prices the surface with a new engine, since an engine keeps its solves."""
    today, basis = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, basis)) for rate in (RATE, 0.0))
    model = ql.RoughHestonModel(
        ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *HESTON), HURST
    )
    options = [
        ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days))
        for (days,), strikes in zip(DAYS.tolist(), STRIKES.tolist(), strict=True)
        for strike in strikes
    ]

    def surface():
        engine = ql.AnalyticRoughHestonEngine(model, 128, steps)
        for option in options:
            option.setPricingEngine(engine)
        return np.reshape([option.NPV() for option in options], STRIKES.shape)

    return surface


def surface():
    problem = lj.RoughHeston(*HESTON, HURST), lj.European(STRIKES, DAYS / 365), lj.Market(SPOT, RATE)
    runs = side_by_side(
        {"levyjax": lambda: lj.price(*problem), "QuantLib, 256 steps": quantlib(256)}, rounds=7
    )
    # Adams' steps converge at order 1 + α, which is extrapolated away.
    coarse, fine = quantlib(1024)(), quantlib(2048)()
    exact = fine + (fine - coarse) / (2 ** (1.5 + HURST) - 1)
    peer = runs["QuantLib, 256 steps"].warm
    table(
        "Rough Heston, 10 maturities by 40 strikes",
        ("engine", "warm (ms)", "times QuantLib's speed", "worst gap to QuantLib's limit", "first call (s)"),
        [
            (name, 1e3 * run.warm, peer / run.warm, float(np.abs(run.result - exact).max()), run.first)
            for name, run in runs.items()
        ],
    )


def fits():
    if not SPX.exists():
        print(f"\nThe fits are skipped: {SPX.name} is absent.")
        return
    quotes = lj.read_quotes(SPX)
    quotes = quotes[np.isin(quotes.maturity, np.unique(quotes.maturity)[::7])]

    def row(kind):
        start = time.perf_counter()
        fit = lj.calibrate(kind, quotes)
        return kind.__name__, float(fit.rmse_vol), time.perf_counter() - start

    table(
        f"Fits to {len(quotes):,} SPX quotes: every seventh expiry",
        ("model", "RMSE in volatility", "seconds, compiling included"),
        [row(kind) for kind in (lj.Heston, lj.Bates, lj.RoughHeston)],
    )


def main():
    surface()
    fits()


if __name__ == "__main__":
    main()
