"""The same books in an eager call and under `jit` and `vmap`: python -m bench.traced"""

import time

import jax
import numpy as np

import levyjax as lj
from bench.harness import side_by_side, table

HESTON, CGMY, MARKET = lj.Heston(0.04, 1.5, 0.04, 0.6, -0.7), lj.CGMY(1, 5, 10, 0.5), lj.Market(100, 0.03)
RNG = np.random.default_rng(0)


def shuffled(kind, count, maturities):
    return kind(RNG.uniform(80, 120, count), RNG.permutation(np.resize(maturities, count)), False)


def flat_list(name, model, options):
    def one(model, strike, maturity, market):
        return lj.price(model, type(options)(strike, maturity, False), market)

    jitted, mapped = jax.jit(lambda *problem: lj.price(*problem)), jax.jit(jax.vmap(one, (None, 0, 0, None)))
    eager, *traced = side_by_side(
        {
            "eager": lambda: lj.price(model, options, MARKET),
            "jit": lambda: jitted(model, options, MARKET),
            "vmap": lambda: mapped(model, options.strike, options.maturity, MARKET),
        },
        rounds=5,
    ).values()
    difference = max(float(np.abs(timing.result - eager.result).max()) for timing in traced)
    ratios = [timing.warm / eager.warm for timing in traced]
    return [name, 1e3 * eager.warm, *ratios, difference, eager.first, traced[0].first]


def flat_lists():
    for name, model, kind, count, maturities in [
        ("2,000 Heston Europeans, 20 maturities", HESTON, lj.European, 2000, np.linspace(0.1, 2, 20)),
        ("The same, all maturities different", HESTON, lj.European, 2000, np.linspace(0.1, 2, 2000)),
        ("2,000 CGMY Europeans, 20 maturities", CGMY, lj.European, 2000, np.linspace(0.1, 2, 20)),
        ("40 CGMY Americans, 4 maturities", CGMY, lj.American, 40, [0.25, 0.5, 1, 2]),
        ("The same, from two days to a month", CGMY, lj.American, 40, np.array([2, 7, 14, 30]) / 365),
    ]:
        jax.clear_caches()
        yield flat_list(name, model, shuffled(kind, count, maturities))


def surfaces():
    options = lj.European(np.linspace(50, 150, 11), np.linspace(0.1, 2, 8)[:, None])
    parameters = RNG.uniform([0.01, 0.5, 0.01, 0.1, -0.9], [0.2, 4, 0.2, 1, 0], (5000, 5))

    def surface(parameters):
        return lj.price(lj.Heston(*parameters), options, MARKET)

    gradient = jax.grad(lambda parameters: surface(parameters).sum())
    for name, function in {
        "`lax.map`": lambda parameters: jax.lax.map(surface, parameters),
        "`vmap`": jax.vmap(surface),
        "`grad` of `vmap`": jax.grad(lambda parameters: jax.vmap(surface)(parameters).sum()),
        "`vmap` of `grad`": jax.vmap(gradient),
    }.items():
        jax.clear_caches()
        start = time.perf_counter()
        program = jax.jit(function).lower(parameters).compile()
        compiled = time.perf_counter()
        jax.block_until_ready(program(parameters))
        megabytes = program.memory_analysis().temp_size_in_bytes / 1e6
        yield [name, time.perf_counter() - compiled, megabytes, compiled - start]


def main():
    header = ["Book", "Eager, ms", "`jit` ÷ eager", "`vmap` ÷ eager", "Largest difference"]
    table("Shuffled lists, all traced", [*header, "First eager call, s", "First `jit`, s"], flat_lists())
    table("5,000 Heston surfaces of 88 options", ["By", "s", "Working MB", "Compile, s"], surfaces())


if __name__ == "__main__":
    main()
