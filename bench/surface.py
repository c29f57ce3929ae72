"""A 2,000-option surface beside the peers, with its Greeks: python -m bench.surface"""

import foureng
import numpy as np
import pyfeng

import levyjax as lj
from bench.harness import side_by_side, table
from bench.workload import MARKET, MATURITY, MODELS, OPTIONS, RATE, SPOT, STRIKE

ROWS = list(zip(STRIKE, MATURITY[:, 0].tolist(), strict=True))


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


def peers(model):
    name, parameters = peer_parameters(model)
    record = {"cgmy": foureng.CgmyParams, "vg": foureng.VGParams, "nig": foureng.NigParams}[name](
        **parameters
    )
    kinds = {
        "cgmy": (pyfeng.CgmyCos, pyfeng.CgmyFft),
        "vg": (pyfeng.VarGammaCos, pyfeng.VarGammaFft),
        "nig": (pyfeng.NigCos, pyfeng.ExpNigFft),
    }[name]

    def foureng_engine(method, grid=None):
        forward = foureng.ForwardSpec
        return lambda: [
            foureng.price_strip(name, method, k, forward(SPOT, RATE, 0, t), record, grid=grid)
            for k, t in ROWS
        ]

    def pyfeng_engine(kind):
        # A model keeps its last transforms, so each repeat starts from a new one.
        return lambda: [kind(intr=RATE, **parameters).price(k, SPOT, t) for k, t in ROWS]

    engines = {
        "fourier-option-pricer cos": foureng_engine("cos"),
        "fourier-option-pricer carr_madan": foureng_engine("carr_madan", foureng.FFTGrid(4096, 0.25, 1.5)),
        "PyFENG COS": pyfeng_engine(kinds[0]),
        "PyFENG FFT": pyfeng_engine(kinds[1]),
    }
    return engines | (quantlib_engine(model) if name == "vg" else {})


def quantlib_engine(model):
    """Of the three models QuantLib has variance gamma alone. It counts whole days, so time is rescaled."""
    try:
        import QuantLib as ql
    except ImportError:
        return {}
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()

    def row(strikes, t):
        dividends, rates = (
            ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0, RATE * t)
        )
        scaled = model.sigma * t**0.5, model.nu / t, model.theta * t
        process = ql.VarianceGammaProcess(ql.QuoteHandle(ql.SimpleQuote(SPOT)), dividends, rates, *scaled)
        engine, exercise = ql.FFTVarianceGammaEngine(process), ql.EuropeanExercise(today + 365)
        options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), exercise) for k in strikes]
        engine.precalculate(options)
        for option in options:
            option.setPricingEngine(engine)
        return [option.NPV() for option in options]

    return {"QuantLib FFT": lambda: [row(k, t) for k, t in ROWS]}


def report(model):
    flat = lj.European(STRIKE.ravel(), np.broadcast_to(MATURITY, STRIKE.shape).ravel())
    others = peers(model)
    timings = side_by_side(
        {
            "levyjax": lambda: lj.price(model, OPTIONS, MARKET),
            "levyjax, as a flat list": lambda: lj.price(model, flat, MARKET),
            "levyjax, with all Greeks": lambda: lj.greeks(model, OPTIONS, MARKET).price,
            **others,
        }
    )
    exact = np.asarray(lj.price(model, OPTIONS, MARKET, lj.Sinh(per_strike=True, nodes=1024)))
    fastest = min(timings[name].warm for name in others)
    rows = [
        [
            name,
            float(np.abs(np.reshape(result, exact.shape) / exact - 1).max()),
            1e3 * warm,
            fastest / warm,
            first,
        ]
        for name, (result, first, warm) in timings.items()
    ]
    table(
        repr(model),
        ["Engine", "Largest relative error", "ms", "Speed / fastest peer's", "First call, s"],
        rows,
    )


def main():
    for model in MODELS:
        report(model)


if __name__ == "__main__":
    main()
