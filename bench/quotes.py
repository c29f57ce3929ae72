"""Reading an American chain of 10,000 rows, made by QuantLib at a known rate, yield and volatility."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

import levyjax as lj
from bench.harness import table, timed, whole_processes

SPOT, RATE, DIVIDEND, VOL = 100.0, 0.055, 0.015, 0.25


def american_chain(path, expiries=40, strikes=125):
    today, count = ql.Date(5, 1, 2024), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    dividend, rate = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (DIVIDEND, RATE))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOL, count))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), dividend, rate, vol)
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
    rows = []
    for days in np.linspace(7, 730, expiries).astype(int).tolist():
        exercise = ql.AmericanExercise(today, today + days)
        for strike in (SPOT * np.exp(VOL * np.sqrt(days / 365) * np.linspace(-3, 3, strikes))).round(2):
            for kind, side in (("call", ql.Option.Call), ("put", ql.Option.Put)):
                option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), exercise)
                option.setPricingEngine(engine)
                rows.append((days, kind, strike, 0.99 * option.NPV(), 1.01 * option.NPV(), SPOT))
    pd.DataFrame(rows, columns=["days", "type", "strike", "bid", "ask", "spot"]).to_csv(path, index=False)
    return path


def main():
    with tempfile.TemporaryDirectory() as folder:
        path, rows = american_chain(Path(folder) / "chain.csv"), []
        for name, exercise in (("detected", None), ("as European", "european")):
            quotes, _, warm = timed(lambda exercise=exercise: lj.read_quotes(path, exercise=exercise))
            script = f"import levyjax as lj; lj.read_quotes({str(path)!r}, exercise={exercise!r})"
            runs = whole_processes(script, rounds=1)
            forward = np.abs(quotes.forward / (SPOT * np.exp((RATE - DIVIDEND) * quotes.maturity)) - 1).max()
            rows.append((name, warm, runs.first, runs.second, forward, np.abs(quotes.vol - VOL).max()))
    times = "warm (s)", "new process, empty cache (s)", "compiled code kept (s)"
    table("An American chain of 10,000 rows", ("read", *times, "worst forward", "worst volatility"), rows)


if __name__ == "__main__":
    main()
