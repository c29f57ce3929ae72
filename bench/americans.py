"""American options under Lévy models beside fourier-option-pricer, at matched accuracy."""

import functools
import itertools
import time

import foureng
import jax
import numpy as np
from foureng.pricers.cos_bermudan import cos_american_price
from foureng.products import AmericanOption

import levyjax as lj
from bench.harness import table, timed, whole_processes
from bench.stepping import PEER_MODELS
from tests.reference import cases, problem_of

AIM = 2e-5
# The peer's base dates and terms, the cheapest first.
SIZES = sorted(itertools.product([4, 8, 16, 32, 64], [256, 512, 1024, 2048, 4096]), key=np.prod)
CHAIN = {"model": "CGMY", "params": {"C": 0.5, "G": 5, "M": 10, "Y": 0.5}, "spot": 100, "rate": 0.05}
STRIKES, MATURITIES = np.linspace(70, 130, 40), np.geomspace(0.05, 2, 10)[:, None]
FIRST = (
    "import levyjax as lj; lj.{}(lj.CGMY(0.5, 5, 10, 0.5), lj.American(100, 1, False), lj.Market(100, 0.05))"
)


def peer_that_matches(case):
    """The peer's cheapest sizes that meet the aim, or else its dearest; with its error and seconds."""
    name, parameters = PEER_MODELS[case["model"]]
    forward = foureng.ForwardSpec(case["spot"], case["rate"], case.get("dividend", 0.0), case["maturity"])
    put = AmericanOption(strike=case["strike"], maturity=case["maturity"], cp=-1)
    for dates, terms in SIZES:
        start = time.perf_counter()
        price = cos_american_price(
            name, forward, parameters(*case["params"].values()), put, base_dates=dates, N=terms
        )
        seconds, error = time.perf_counter() - start, abs(price / case["price"] - 1)
        if error < AIM:
            break
    return f"{8 * dates} dates, {terms} terms", error, seconds


def single_puts():
    rows = []
    for model in ("Kou", "VarianceGamma", "CGMY"):
        case = cases("stepping", model=model, contract="American", call=False)[0]
        ours = timed(functools.partial(lj.price, *problem_of(case)), 0.2)
        sizes, error, seconds = peer_that_matches(case)
        own = [1e3 * ours.warm, abs(float(ours.result) / case["price"] - 1)]
        rows.append([model, *own, sizes, 1e3 * seconds, error, seconds / ours.warm])
    header = ["Model", "ms", "Error", "Peer's sizes", "Peer, ms", "Peer's error", "Times faster"]
    table(f"One American put; the peer has the least sizes that reach {AIM:g}", header, rows)


def chain():
    model, market = lj.CGMY(**CHAIN["params"]), lj.Market(CHAIN["spot"], CHAIN["rate"])
    grid = lj.American(STRIKES, MATURITIES, call=False)
    order = np.random.default_rng(0).permutation(STRIKES.size * MATURITIES.size)
    listed = lj.American(*(a.ravel()[order] for a in np.broadcast_arrays(STRIKES, MATURITIES)), call=False)
    reference = np.asarray(lj.price(model, grid, market, lj.FourierStepping(points=16384, steps=2048)))

    rows = []
    for name, contract, exact in (("Grid", grid, reference), ("Flat list", listed, reference.ravel()[order])):
        ours = timed(functools.partial(lj.price, model, contract, market))
        errors = np.abs(ours.result / exact - 1)
        rows.append([name, 1e3 * ours.warm, float(np.median(errors)), float(errors.max())])
    one = {**CHAIN, "strike": STRIKES[20], "maturity": MATURITIES[7, 0], "price": reference[7, 20]}
    sizes, error, seconds = peer_that_matches(one)
    rows.append([f"Peer, one of these puts ({sizes})", 1e3 * seconds, error, error])
    title = "A CGMY chain of 10 maturities by 40 strikes, against Bermudans of up to 2,048 dates"
    table(title, ["", "ms", "Median error", "Worst error"], rows)


def first_answers():
    rows = [[name, *whole_processes(FIRST.format(name), rounds=1)] for name in ("price", "greeks")]
    table("Whole processes for one CGMY put, in seconds", ["", "First", "Second", "Importing JAX"], rows)


def memory():
    def megabytes(maturities):
        def total(model):
            puts = lj.American(STRIKES, np.linspace(0.05, 2, maturities)[:, None], call=False)
            return lj.price(model, puts, lj.Market(100, 0.05)).sum()

        program = jax.jit(jax.grad(total)).lower(lj.NIG(15, -5, 0.5)).compile()
        return program.memory_analysis().temp_size_in_bytes / 1e6

    table("Working memory of a chain's gradient", ["Maturities", "MB"], [[100, megabytes(100)]])


def main():
    single_puts()
    chain()
    first_answers()
    memory()


if __name__ == "__main__":
    main()
