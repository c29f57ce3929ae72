"""Black-Scholes Americans and their implied volatilities, beside QuantLib's QdFpAmericanEngine."""

import numpy as np
import QuantLib as ql

import levyjax as lj
from bench.harness import side_by_side, table, timed, whole_processes

COUNT, SPOT = 2_000, 100.0
FIRST_ANSWER = (
    "import levyjax as lj; print(lj.black_price(0.2, lj.American(100, 1, False), lj.Market(100, 0.05)))"
)


def mixed_book():
    rng = np.random.default_rng(0)
    days, strike, call = rng.integers(7, 3 * 365, COUNT), rng.uniform(70, 130, COUNT), rng.random(COUNT) < 0.5
    vol, (rate, dividend) = rng.uniform(0.1, 0.6, COUNT), rng.uniform(0, 0.1, (2, COUNT))
    return vol, lj.American(strike, days / 365, call), lj.Market(SPOT, rate, dividend)


def quantlib(vol, options, market, scheme):
    """A function that prices the book again. Building the instruments is not timed."""
    today, basis = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today

    def flat(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, basis))

    def instrument(vol, strike, maturity, call, rate, dividend):
        surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, basis))
        spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + round(365 * maturity)))
        process = ql.BlackScholesMertonProcess(spot, flat(dividend), flat(rate), surface)
        option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
        return option

    columns = vol, options.strike, options.maturity, options.call, market.rate, market.dividend
    book = [instrument(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def value(option):
        option.recalculate()
        return option.NPV()

    return lambda: np.array([value(option) for option in book])


def main():
    vol, options, market = book = mixed_book()
    engine = ql.QdFpAmericanEngine
    exact = quantlib(*book, engine.highPrecisionScheme())()
    runs = side_by_side(
        {
            "levyjax": lambda: lj.black_price(*book),
            "QuantLib accurateScheme": quantlib(*book, engine.accurateScheme()),
            "QuantLib fastScheme": quantlib(*book, engine.fastScheme()),
        },
        rounds=5,
    )
    peer, ours = runs["QuantLib accurateScheme"].warm, runs["levyjax"]
    table(
        f"{COUNT:,} mixed American calls and puts, against QuantLib's highPrecisionScheme",
        ("engine", "warm (ms)", "times accurateScheme's speed", "worst error", "first call (s)"),
        [
            (name, 1e3 * run.warm, peer / run.warm, float(np.abs(run.result - exact).max()), run.first)
            for name, run in runs.items()
        ],
    )

    inverse = timed(lambda: lj.implied_vol(exact, options, market))
    vega = (lj.black_price(vol + 1e-4, options, market) - ours.result) / 1e-4
    # Without vega, a price names its volatility to fewer digits than are being counted.
    telling = np.asarray(vega) > 1
    error = float(np.abs(np.asarray(inverse.result) - vol)[telling].max())
    table(
        "Implied volatilities of highPrecisionScheme's prices",
        (
            "warm (ms)",
            "times the price's cost",
            f"worst error of {telling.sum():,} with vega > 1",
            "first call (s)",
        ),
        [(1e3 * inverse.warm, inverse.warm / ours.warm, error, inverse.first)],
    )
    table(
        "One American in a new process (s)",
        ("empty cache", "later", "import of JAX alone"),
        [whole_processes(FIRST_ANSWER, rounds=1)],
    )


if __name__ == "__main__":
    main()
