"""Continuously watched contracts beside the European surface, their accuracy, first answer and memory."""

import functools

import jax
import numpy as np

import levyjax as lj
from bench.harness import side_by_side, table, timed, whole_processes
from bench.workload import MARKET, MODELS, OPTIONS
from levyjax._core.records import replaced

STRIKES = np.linspace(85, 125, 40)
STRIP = lj.Barrier(STRIKES, 1, lower=80)
BOOKS = {
    "One barrier option": lj.Barrier(100, 1, lower=80),
    "40 strikes": STRIP,
    "40 barriers": lj.Barrier(100, 1, lower=np.linspace(70, 99.5, 40)),
    "40 strikes, two barriers": lj.Barrier(STRIKES, 1, lower=80, upper=130),
    "40 lookbacks": lj.Lookback(STRIKES, 1),
}
FIRST = "import levyjax as lj; lj.price(lj.CGMY(0.5, 5, 10, 0.5), {}, lj.Market(100, 0.03))"


def speed(model, books):
    calls = {
        name: functools.partial(lj.price_with_error, model, book, MARKET) for name, book in books.items()
    }
    surface = functools.partial(lj.price, model, OPTIONS, MARKET)
    timings = side_by_side(calls | {"surface": surface}, rounds=5, seconds=0.05)
    for name in books:
        (_, error), first, warm = timings[name]
        yield (
            name,
            type(model).__name__,
            1e3 * warm,
            warm / timings["surface"].warm,
            float(error.max()),
            first,
        )


def against_black_scholes():
    """Down-and-out calls struck above the barrier are a call less its mirror image."""
    sigma, rate = 0.2, float(MARKET.rate)
    plain, mirrored = (
        lj.black_price(sigma, lj.European(STRIKES, 1), lj.Market(spot, rate)) for spot in (100, 80**2 / 100)
    )
    exact = plain - 0.8 ** (2 * rate / sigma**2 - 1) * mirrored
    price, first, warm = timed(lambda: lj.price(lj.BlackScholes(sigma), STRIP, MARKET), 0.2)
    return 1e3 * warm, float(np.abs(price - exact).max()), first


def gradient_megabytes():
    """The working memory of reverse mode through 40 strikes at each of 20 maturities."""
    book = replaced(STRIP, maturity=np.linspace(0.1, 2, 20)[:, None])
    gradient = jax.jit(jax.grad(lambda model: lj.price(model, book, MARKET).sum()))
    return gradient.lower(MODELS[2]).compile().memory_analysis().temp_size_in_bytes / 1e6


def main():
    rows = speed(MODELS[2], BOOKS)
    header = "Book", "Model", "ms", "Time / the European surface's", "Error estimate", "First call, s"
    table("Continuous contracts", header, rows)
    table("40 strikes against the closed form", ("ms", "Error", "First call, s"), [against_black_scholes()])
    runs = whole_processes(FIRST.format("lj.Barrier(100, 1, lower=80)"), rounds=1)
    header = "First process, s", "Second process, s", "import jax, s", "Gradient of 800 options, MB"
    table("A continuous barrier's first answer and memory", header, [(*runs, gradient_megabytes())])


if __name__ == "__main__":
    main()
