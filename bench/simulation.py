"""Paths beside those of stochastic-rs, what MonteCarlo gains on a plain mean, and its memory."""

import subprocess
import sys

import jax
import numpy as np
import stochastic_rs

import levyjax as lj
from bench.harness import side_by_side, table, timed, whole_processes

PATHS, STEPS, SIGMA, NU, THETA = 10_000, 252, 0.2, 0.2, -0.1
TIMES, MARKET, KEY = np.arange(1, STEPS + 1) / STEPS, lj.Market(100), jax.random.key(0)
BETA = THETA / SIGMA**2
NIG = lj.NIG(np.sqrt(BETA**2 + 1 / (SIGMA**2 * NU)), BETA, SIGMA / np.sqrt(NU))


def variance_miss(returns):
    """How far the sample variance is from the closed form, which both models share, in standard errors."""
    squares = (returns - returns.mean()) ** 2
    return f"{(squares.mean() - SIGMA**2 - THETA**2 * NU) / squares.std() * PATHS**0.5:+.1f}"


def beside_the_peer():
    rows = []
    for model, peer in ((NIG, stochastic_rs.PyNig), (lj.VarianceGamma(SIGMA, NU, THETA), stochastic_rs.PyVg)):
        process = peer(THETA, SIGMA, NU, STEPS + 1, x0=0.0, t=1.0)
        ours, theirs = side_by_side(
            {
                "ours": lambda model=model: lj.simulate(model, MARKET, TIMES, KEY, PATHS),
                "theirs": lambda process=process: process.sample_par(PATHS),
            },
            rounds=7,
        ).values()
        script = (
            "import numpy as np, levyjax as lj\n"
            f"lj.simulate(lj.{model!r}, lj.Market(100), np.arange(1, {STEPS + 1}) / {STEPS}, 0, {PATHS})"
        )
        runs = whole_processes(script, rounds=1)
        times = 1e3 * ours.warm, 1e3 * theirs.warm, theirs.warm / ours.warm, runs.first, runs.second
        misses = variance_miss(np.log(np.asarray(ours.result)[:, -1])), variance_miss(theirs.result[:, -1])
        rows.append((type(model).__name__, *times, *misses))
    columns = "warm (ms)", "peer (ms)", "times faster", "first process (s)", "second (s)"
    table(
        f"{PATHS:,} paths of {STEPS} steps: prices from levyjax, and log prices from stochastic-rs",
        ("model", *columns, "variance missed by (standard errors)", "peer's"),
        rows,
    )


def beside_a_plain_mean():
    method, rows = lj.MonteCarlo(), []
    for dates in (1, 52):
        contract = lj.Asian(100, 1, dates=dates)
        run = timed(lambda contract=contract: lj.price_with_error(NIG, contract, MARKET, method), 0.3)
        spots = np.asarray(lj.simulate(NIG, MARKET, np.arange(1, dates + 1) / dates, KEY, method.paths))
        plain = np.maximum(spots.mean(1) - 100, 0).std() / method.paths**0.5
        price, error = map(float, run.result)
        miss = abs(price - float(lj.price(NIG, contract, MARKET)))
        rows.append((dates, 1e3 * run.warm, run.first, miss, error, float(plain)))
    table(
        "An Asian call under NIG on 131,072 paths, against the transform price",
        ("dates", "warm (ms)", "first call (s)", "missed by", "reported error", "error of a plain mean"),
        rows,
    )


def memory():
    script = (
        "import resource, levyjax as lj\n"
        "problem = lj.NIG(10, -4, 0.4), lj.Asian(100, 1, dates=52), lj.Market(100)\n"
        "lj.price(*problem, lj.MonteCarlo(10**7)).block_until_ready()\n"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", script]))
    megabytes = peak // (2**20 if sys.platform == "darwin" else 2**10)
    table("Ten million paths of 52 dates", ("peak memory of the process (MB)",), [(megabytes,)])


def main():
    memory()  # First, as a child inherits the peak of its parent.
    beside_the_peer()
    beside_a_plain_mean()


if __name__ == "__main__":
    main()
