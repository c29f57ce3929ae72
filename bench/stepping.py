"""Barrier options on dates beside fourier-option-pricer, and the memory of long solves.

Name models on the command line to time others than the default three.
"""

import functools
import math
import sys
import time

import foureng
import jax
from foureng.pricers.hilbert_exotics import hilbert_barrier_price

import levyjax as lj
from bench.harness import table, timed
from tests.reference import cases, contract_of, market_of, model_of, problem_of


def nig_parameters(alpha, beta, delta):
    gamma = math.sqrt(alpha**2 - beta**2)
    return foureng.NigParams(math.sqrt(delta / gamma), 1 / (delta * gamma), beta * delta / gamma)


PEER_MODELS = {
    "BlackScholes": ("bsm", foureng.BsmParams),
    "Merton": ("merton_jd", foureng.MertonJDParams),
    "Kou": ("kou", foureng.KouParams),
    "VarianceGamma": ("vg", foureng.VGParams),
    "NIG": ("nig", nig_parameters),
    "CGMY": ("cgmy", foureng.CgmyParams),
}


def peer(case):
    name, parameters = PEER_MODELS[case["model"]]
    forward = foureng.ForwardSpec(case["spot"], case["rate"], case["dividend"], case["maturity"])
    given = name, forward, parameters(*case["params"].values())
    terms = {"strike": case["strike"], "maturity": case["maturity"], "cp": 1 if case["call"] else -1}
    level, kind = (case["lower"], "down_out") if "lower" in case else (case["upper"], "up_out")
    return functools.partial(
        hilbert_barrier_price, *given, **terms, barrier=level, barrier_type=kind, n_monitor=case["dates"]
    )


def result_and_seconds(function):
    """One call if that is slow, as NumPy code has nothing to warm up; else the median of several."""
    start = time.perf_counter()
    result = function()
    seconds = time.perf_counter() - start
    return result, seconds if seconds > 1 else timed(function, 0.1).warm


def against_peer(title, chosen):
    rows = []
    for case in chosen:
        ours = timed(functools.partial(lj.price, *problem_of(case)), 0.2)
        theirs, seconds = result_and_seconds(peer(case))
        errors = [abs(float(price) / case["price"] - 1) for price in (ours.result, theirs)]
        timings = [1e3 * ours.warm, errors[0], round(1e3 * seconds), errors[1], seconds / ours.warm]
        rows.append([case["model"], *timings, ours.first])
    table(title, ["Model", "ms", "Error", "Peer, ms", "Peer's error", "Times faster", "First call, s"], rows)


def mean_reversion():
    case = cases("stepping", contract="American")[-1]
    driver, problem = model_of(case), (contract_of(case), market_of(case))
    plain = timed(lambda: lj.price(driver, *problem, lj.FourierStepping()), 0.3)
    model = lj.MeanReverting(driver, **case["mean_reversion"])
    ours = timed(lambda: lj.price(model, *problem), 0.3)
    error = abs(float(ours.result) / case["price"] - 1)
    table(
        "The mean-reverting American put of Ware and Li",
        ["ms", "Error", "Without reversion, ms", "Ratio", "First call, s"],
        [[1e3 * ours.warm, error, 1e3 * plain.warm, ours.warm / plain.warm, ours.first]],
    )


def memory():
    def megabytes(transform, steps):
        def price(model):
            method = lj.FourierStepping(points=8192, steps=steps)
            return lj.price(model, lj.American(100, 1, call=False), lj.Market(100, 0.05), method)

        compiled = jax.jit(transform(price)).lower(lj.BlackScholes(0.2)).compile()
        return compiled.memory_analysis().temp_size_in_bytes / 1e6

    rows = [["Price", steps, megabytes(lambda f: f, steps)] for steps in (256, 4000)]
    rows.append(["Gradient", 4000, megabytes(jax.grad, 4000)])
    table("Working memory of an American put on 8,192 points", ["", "Steps", "MB"], rows)


def main(models=("BlackScholes", "VarianceGamma", "CGMY")):
    def chosen(**wanted):
        return [cases("stepping", model=model, **wanted)[0] for model in models]

    against_peer("Down-and-out call, 12 dates", chosen(contract="Barrier", dates=12))
    against_peer("Up-and-out put, 52 dates", chosen(contract="Barrier", dates=52))
    mean_reversion()
    memory()


if __name__ == "__main__":
    main(sys.argv[1:]) if sys.argv[1:] else main()
