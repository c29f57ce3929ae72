"""Contracts with dates, beside fourier-option-pricer: python -m bench.exotics"""

import functools

import foureng
import jax
import numpy as np
from foureng.pricers.arithmetic_asian import levy_arithmetic_asian_price
from foureng.pricers.hilbert_exotics import hilbert_lookback_price

import levyjax as lj
from bench.harness import table, timed, whole_processes

MARKET, PEER_MARKET = lj.Market(100, 0.05, 0.02), foureng.ForwardSpec(S0=100, r=0.05, q=0.02, T=1.0)
CGMY, KOU = (4.0, 50.0, 60.0, 0.7), (0.2, 1.0, 0.4, 10.0, 5.0)
MODELS = {"cgmy": (lj.CGMY(*CGMY), foureng.CgmyParams(*CGMY)), "kou": (lj.Kou(*KOU), foureng.KouParams(*KOU))}
# The peer's default takes seconds, so its daily floating lookback puts are recorded.
LOOKBACKS = {"cgmy": 13.86001077350466, "kou": 18.655576690148152}
NIG, TOLERANCE = lj.NIG(10, -4, 0.4), 1e-6
# Each takes a multiple of its usual strike, and a number of dates.
CONTRACTS = {
    "Asian": lambda k, n: lj.Asian(100 * k, 1, dates=n),
    "Geometric Asian": lambda k, n: lj.Asian(100 * k, 1, dates=n, geometric=True),
    "Lookback": lambda k, n: lj.Lookback(120 * k, 1, dates=n),
    "ForwardStart": lambda k, n: lj.ForwardStart(k, 1, start=0.5),
    "Cliquet": lambda k, n: lj.Cliquet(1, dates=n, local_floor=-0.02, local_cap=0.03, global_floor=k - 1),
    "VarianceOption": lambda k, n: lj.VarianceOption(0.05 * k, 1, dates=n),
}


def cheapest(engines, exact):
    """The name and the function of the first engine that is within the tolerance, or else of the last."""
    within = ((name, f) for name, f in engines.items() if abs(f() / exact - 1) < TOLERANCE)
    return next(within, None) or list(engines.items())[-1]


def race(name, contract, method, peer, ladder, exact):
    """Rows for our defaults, and for each side's least sizes within the tolerance."""
    price = functools.partial(lj.price, MODELS[name][0], contract, MARKET)
    label, matched = cheapest({str(s): functools.partial(peer, **s) for s in ladder}, exact)
    size, smallest = cheapest(
        {n: functools.partial(price, method(n)) for n in (64, 96, 128, 160, 192)}, exact
    )
    engines = {
        f"fourier-option-pricer, {label}": matched,
        "levyjax, default": price,
        f"levyjax, {size} nodes": smallest,
    }
    timings = {engine: timed(function, 0.3) for engine, function in engines.items()}
    base = next(iter(timings.values())).warm
    return [
        [name, engine, float(abs(result / exact - 1)), 1e3 * warm, base / warm]
        for engine, (result, _, warm) in timings.items()
    ]


def beside_the_peer():
    header, asians, lookbacks = ["Model", "Engine", "Relative error", "ms", "Speed-up"], [], []
    for name, (_, parameters) in MODELS.items():
        problem = name, PEER_MARKET, parameters
        peer = functools.partial(
            levy_arithmetic_asian_price, *problem, strike=100, monitoring_times=np.arange(1, 51) / 50
        )
        sizes = [{"n_cos": n, "n_quad": 2 * n, "L": 12.0} for n in (64, 96, 128, 192, 256, 384)]
        asians += race(name, lj.Asian(100, 1, dates=50), lj.AverageRecursion, peer, sizes, peer(**sizes[-1]))
        peer = functools.partial(hilbert_lookback_price, *problem, maturity=1.0)
        sizes = [{"N": 2**n} for n in range(11, 16)]
        contract = lj.FloatingLookback(1, False, dates=252)
        lookbacks += race(name, contract, lj.ExtremeRecursion, peer, sizes, LOOKBACKS[name])
    table("An Asian call with 50 dates; errors are against the peer's finest setting", header, asians)
    table("A daily floating lookback put; errors are against the peer's default", header, lookbacks)


def strips():
    rows = []
    for name, contract in CONTRACTS.items():
        one, strip = (
            timed(functools.partial(lj.price_with_error, NIG, contract(k, 52), MARKET), 0.2)
            for k in (1.0, np.linspace(0.85, 1.15, 40))
        )
        error = float(one.result.error / one.result.price)
        rows.append([name, error, 1e3 * one.warm, 1e3 * strip.warm, strip.warm / one.warm, one.first])
    header = ["Contract", "Estimated relative error", "One, ms", "40, ms", "Ratio", "First call, s"]
    table("One strike and a strip under NIG, with 52 dates", header, rows)


def many_dates():
    rows, count = [], 2520
    for name in ("Asian", "Lookback"):
        contract = CONTRACTS[name](1.0, count)
        seconds = timed(functools.partial(lj.price, NIG, contract, MARKET), 0.2).warm
        gradient = jax.jit(jax.grad(lambda model, contract=contract: lj.price(model, contract, MARKET)))
        memory = gradient.lower(NIG).compile().memory_analysis().temp_size_in_bytes
        rows.append([name, 1e6 * seconds / count, memory / 2**20])
    table(f"{count:,} dates under NIG", ["Contract", "Microseconds a date", "Gradient's memory, MB"], rows)


def first_answer():
    script = "import levyjax as lj; lj.price(lj.NIG(10, -4, 0.4), lj.Asian(100, 1, dates=50), lj.Market(100))"
    header = ["First run, s", "Later runs, s", "Importing JAX, s"]
    table("A new process that prices an Asian", header, [list(whole_processes(script, rounds=1))])


def main():
    beside_the_peer()
    strips()
    many_dates()
    first_answer()


if __name__ == "__main__":
    main()
