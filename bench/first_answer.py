"""Whole processes, with an empty cache and with a full one, and one option: python -m bench.first_answer"""

import foureng
import numpy as np

import levyjax as lj
from bench.harness import side_by_side, table, whole_processes

SCRIPT = """
import numpy as np
import levyjax as lj
model, market, strike = lj.CGMY({C}, 5, 10, 0.5), lj.Market({spot}, 0.03), np.linspace(80, 120, {count})
print({call})
"""
CALLS = {
    "A strip of Europeans": "lj.price(model, lj.European(strike, 1), market)",
    "Their Greeks": "lj.greeks(model, lj.European(strike, 1), market)",
    "A strip of Americans": "lj.price(model, lj.American(strike, 1, False), market)",
    "A calibration": "lj.calibrate(lj.NIG, lj.Quotes.from_vols("
    "0.2 + (strike / 100 - 1.1) ** 2 / 4, lj.European(strike, 1), market)).parameters",
}
COMMAND = "-m levyjax price -m cgmy -p C={C},G=5,M=10,Y=0.5 -s {spot} -k 80:120:{count} -t 1"
# The second run has other numbers and a few more strikes.
RUNS = {"C": 0.5, "spot": 100, "count": 40}, {"C": 0.6, "spot": 101, "count": 43}


def processes():
    scripts = {name: [SCRIPT.format(call=call, **run) for run in RUNS] for name, call in CALLS.items()}
    scripts["levyjax price"] = [COMMAND.format(**run).split() for run in RUNS]
    times = {name: whole_processes(*pair) for name, pair in scripts.items()}
    table(
        "Whole processes, under CGMY",
        ["Script", "First run, s", "Second run, s", "Second run / import jax"],
        [[name, first, second, second / bare] for name, (first, second, bare) in times.items()],
    )


def quantlib_heston():
    import QuantLib as ql

    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.03, 0.0))
    process = ql.HestonProcess(
        rate, dividend, ql.QuoteHandle(ql.SimpleQuote(100)), 0.04, 1.5, 0.05, 0.5, -0.6
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 105), ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    return option.NPV()


def one_option():
    def ours(kind, *parameters, method=None):
        return lambda: float(lj.price(kind(*parameters), lj.European(105, 1), lj.Market(100, 0.03), method))

    def cos(name, kind, **parameters):
        forward = foureng.ForwardSpec
        return lambda: foureng.price_strip(
            name, "cos", [105.0], forward(100, 0.03, 0, 1), kind(**parameters)
        )[0]

    peer = "fourier-option-pricer cos"
    cases = {
        (lj.CGMY, 0.5, 5, 10, 0.5): {peer: cos("cgmy", foureng.CgmyParams, C=0.5, G=5, M=10, Y=0.5)},
        (lj.Heston, 0.04, 1.5, 0.05, 0.5, -0.6): {
            peer: cos("heston", foureng.HestonParams, v0=0.04, kappa=1.5, theta=0.05, nu=0.5, rho=-0.6),
            "QuantLib": quantlib_heston,
        },
    }
    rows = []
    for model, peers in cases.items():
        exact = ours(*model, method=lj.CarrMadan())()
        timings = side_by_side({"levyjax": ours(*model), **peers}, rounds=7)
        rows += [
            [model[0].__name__, name, float(np.abs(result - exact)), 1e6 * warm, timings[peer].warm / warm]
            for name, (result, _, warm) in timings.items()
        ]
    table(
        "One option, building its arguments included",
        ["Model", "Engine", "Distance from CarrMadan", "µs", "Speed / cos's"],
        rows,
    )


def main():
    processes()
    one_option()


if __name__ == "__main__":
    main()
