"""Time and memory from 100,000 to ten million options: python -m bench.scale"""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import levyjax as lj
from bench.harness import table, timed
from bench.workload import MARKET, MATURITY, MODELS, strikes


def measure(count, flat):
    """Runs in a process of its own, so that the peak memory is this book's."""
    strike, maturity = strikes(count // len(MATURITY)), MATURITY
    if flat:
        strike, maturity = strike.ravel(), np.broadcast_to(maturity, strike.shape).ravel()
    options = lj.European(strike, maturity)
    some = np.random.default_rng(0).integers(count, size=100)
    prices, first, warm = timed(lambda: np.asarray(lj.price(MODELS[0], options, MARKET)).ravel()[some], 0.3)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    sample = lj.European(*(field.flat[some] for field in np.broadcast_arrays(strike, maturity)))
    error = float(np.abs(prices / lj.price(MODELS[0], sample, MARKET, lj.Sinh(per_strike=True)) - 1).max())
    return [
        f"{count:,}",
        "flat" if flat else "grid",
        error,
        warm,
        1e9 * warm / count,
        round(megabytes),
        first - warm,
    ]


def main():
    rows = []
    for count, flat in [(10**5, False), (10**6, False), (10**7, False), (10**6, True), (10**7, True)]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows.append(pool.submit(measure, count, flat).result())
    header = [
        "Options",
        "Layout",
        "Relative error",
        "s",
        "ns an option",
        "Peak MB of the process",
        "Compile, s",
    ]
    table("Large CGMY books", header, rows)


if __name__ == "__main__":
    main()
