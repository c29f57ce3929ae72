"""A 2,000-option surface beside the peers, with its Greeks and on curves: python -m bench.surface"""

import dataclasses

import foureng
import numpy as np
import pyfeng

import levyjax as lj
from bench.harness import side_by_side, table, whole_processes
from bench.workload import HESTON, MARKET, MATURITY, MODELS, OPTIONS, RATE, SPOT, STRIKE, exact_prices

ROWS = list(zip(STRIKE, MATURITY[:, 0].tolist(), strict=True))
FLAT = lj.European(STRIKE.ravel(), np.broadcast_to(MATURITY, STRIKE.shape).ravel())
# Twelve knots each, at the flat rates, so that the same exact values serve.
KNOTS = np.geomspace(1 / 12, 2, 12)
CURVES = lj.Market(SPOT, lj.Curve(KNOTS, np.full(12, RATE)), lj.Curve(KNOTS, np.zeros(12)))
# A peer matches levyjax's accuracy if its worst relative error is under this.
MATCHED = 1e-6

SURFACE = """
import numpy as np
T = np.geomspace(1 / 52, 2, 20)[:, None]
K = 100 * np.exp(0.25 * np.sqrt(T) * np.linspace(-4, 4, 100))
"""
OURS = "import levyjax as lj\nlj.price(lj.{!r}, lj.European(K, T), lj.Market(100, 0.03)).block_until_ready()"
THEIRS = """import foureng as fe
for k, t in zip(K, T[:, 0]):
    fe.price_strip("cgmy", {!r}, k, fe.ForwardSpec(100, 0.03, 0, t), fe.CgmyParams(0.5, 5, 10, 0.5))
"""


def peer_parameters(model):
    """The peers write NIG as Brownian motion on a clock of mean 1."""
    if isinstance(model, lj.CGMY):
        return "cgmy", {"C": model.C, "G": model.G, "M": model.M, "Y": model.Y}
    if isinstance(model, lj.VarianceGamma):
        return "vg", {"sigma": model.sigma, "nu": model.nu, "theta": model.theta}
    gamma = np.sqrt(model.alpha**2 - model.beta**2)
    variance = model.delta / gamma
    return "nig", {
        "sigma": np.sqrt(variance),
        "nu": 1 / (model.delta * gamma),
        "theta": model.beta * variance,
    }


def foureng_engines(name, record):
    def engine(method, grid=None):
        forward = foureng.ForwardSpec
        return lambda: [
            foureng.price_strip(name, method, k, forward(SPOT, RATE, 0, t), record, grid=grid)
            for k, t in ROWS
        ]

    return {
        "fourier-option-pricer cos": engine("cos"),
        "fourier-option-pricer carr_madan": engine("carr_madan", foureng.FFTGrid(4096, 0.25, 1.5)),
        "fourier-option-pricer contour": engine("contour"),
    }


def pyfeng_engines(cos, fft, parameters):
    def engine(kind):
        # A model keeps its last transforms, so each repeat starts from a new one.
        return lambda: [kind(intr=RATE, **parameters).price(k, SPOT, t) for k, t in ROWS]

    return {"PyFENG COS": engine(cos), "PyFENG FFT": engine(fft)}


def peers(model):
    if isinstance(model, lj.Heston):
        v0, kappa, theta, xi, rho = dataclasses.astuple(model)
        parameters = {"sigma": v0, "vov": xi, "rho": rho, "mr": kappa, "theta": theta}
        return (
            foureng_engines("heston", foureng.HestonParams(kappa, theta, xi, rho, v0))
            | pyfeng_engines(pyfeng.HestonCos, pyfeng.HestonFft, parameters)
            | {"QuantLib ExponentialFitting": quantlib_engine(model, quantlib_heston)}
        )
    name, parameters = peer_parameters(model)
    record, cos, fft = {
        "cgmy": (foureng.CgmyParams, pyfeng.CgmyCos, pyfeng.CgmyFft),
        "vg": (foureng.VGParams, pyfeng.VarGammaCos, pyfeng.VarGammaFft),
        "nig": (foureng.NigParams, pyfeng.NigCos, pyfeng.ExpNigFft),
    }[name]
    engines = foureng_engines(name, record(**parameters)) | pyfeng_engines(cos, fft, parameters)
    return engines | (
        {"QuantLib FFT": quantlib_engine(model, quantlib_variance_gamma)} if name == "vg" else {}
    )


def quantlib_variance_gamma(ql, model, t, spot, dividends, rates, options):
    scaled = model.sigma * t**0.5, model.nu / t, model.theta * t
    engine = ql.FFTVarianceGammaEngine(ql.VarianceGammaProcess(spot, dividends, rates, *scaled))
    engine.precalculate(options)
    return engine


def quantlib_heston(ql, model, t, spot, dividends, rates, options):
    scaled = model.v0 * t, model.kappa * t, model.theta * t, model.xi * t, model.rho
    return ql.ExponentialFittingHestonEngine(
        ql.HestonModel(ql.HestonProcess(rates, dividends, spot, *scaled))
    )


def quantlib_engine(model, make_engine):
    """QuantLib counts whole days, so each maturity is rescaled to a year. The options are built once."""
    import QuantLib as ql

    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    spot, exercise = ql.QuoteHandle(ql.SimpleQuote(SPOT)), ql.EuropeanExercise(today + 365)
    rows = [
        [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), exercise) for k in row] for row in STRIKE
    ]

    def price(options, t):
        curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0, RATE * t))
        engine = make_engine(ql, model, t, spot, *curves, options)
        for option in options:
            option.setPricingEngine(engine)
        return [option.NPV() for option in options]

    return lambda: [price(options, t) for options, (_, t) in zip(rows, ROWS, strict=True)]


def report(model):
    others = peers(model)
    engines = {
        "levyjax": lambda: lj.price(model, OPTIONS, MARKET),
        "levyjax, as a flat list": lambda: lj.price(model, FLAT, MARKET),
        "levyjax, on curves": lambda: lj.price(model, OPTIONS, CURVES),
        "levyjax, with all Greeks": lambda: lj.greeks(model, OPTIONS, MARKET).price,
    }
    timings = side_by_side(engines | others, rounds=9, seconds=0.05)
    exact, again = (exact_prices(model, angle) for angle in (0.3, 0.35))
    errors = {name: np.abs(np.reshape(t.result, exact.shape) / exact - 1) for name, t in timings.items()}
    fastest = min(timings[name].warm for name in others)
    matched = min((timings[name].warm for name in others if errors[name].max() < MATCHED), default=np.nan)
    rows = [
        [
            name,
            float(np.median(errors[name])),
            float(errors[name].max()),
            1e3 * warm,
            fastest / warm,
            matched / warm,
            first,
        ]
        for name, (_, first, warm) in timings.items()
    ]
    header = ["Engine", "Median error", "Worst error", "ms", "Speed / fastest peer's"]
    table(repr(model), [*header, f"The same, among those within {MATCHED:g}", "First call, s"], rows)
    extra = timings["levyjax, on curves"].warm / timings["levyjax"].warm - 1
    print(f"\nCurves add {extra:.0%}.", end=" ")
    print(f"The exact values on two contours agree to {np.abs(again / exact - 1).max():.0e}.")


def first_answers():
    scripts = {"levyjax": OURS.format(MODELS[0])}
    scripts |= {f"fourier-option-pricer {engine}": THEIRS.format(engine) for engine in ("cos", "contour")}
    rows = [[name, *whole_processes(SURFACE + script, rounds=1)] for name, script in scripts.items()]
    table(
        "The CGMY surface as a whole process",
        ["Engine", "First run, s", "Second run, s", "import jax, s"],
        rows,
    )


def main():
    for model in (*MODELS, HESTON):
        report(model)
    first_answers()


if __name__ == "__main__":
    main()
