"""Americans on curves and cash dividends, beside a flat market and QuantLib's finite differences."""

import functools

import numpy as np
import QuantLib as ql

import levyjax as lj
from bench import quantlib
from bench.harness import side_by_side, table, timed, whole_processes

SIGMA, RATE, STRIKES = 0.25, 0.05, np.linspace(85, 125, 40)
CURVE = lj.Curve([0.1, 0.3, 0.6, 1.5], [0.06, 0.055, 0.05, 0.045])
EX_DAYS, AMOUNT = np.array([45, 135, 225, 315]), 1.5
CASH = lj.Dividends(EX_DAYS / quantlib.YEAR, [AMOUNT] * 4)
SCRIPT = f"""
import numpy as np, levyjax as lj
market = lj.Market(100, {RATE}, cash=lj.{CASH!r})
lj.price(lj.BlackScholes({SIGMA}), lj.American(np.linspace(85, 125, 40), 1, False), market)
"""


def beside_flat():
    rows, put = [], lj.American(100, 1, call=False)
    for model in (lj.BlackScholes(SIGMA), lj.CGMY(0.5, 5, 10, 0.5)):
        flat, price = lj.Market(100, RATE), functools.partial(lj.price, model, put)
        calls = {
            "full": functools.partial(price, lj.Market(100, CURVE, cash=CASH)),
            "stepped": functools.partial(price, flat, lj.FourierStepping()),
            "default": functools.partial(price, flat),
        }
        full, stepped, default = (timing.warm for timing in side_by_side(calls, rounds=3).values())
        rows.append([type(model).__name__, 1e3 * full, full / stepped, full / default])
    header = ["Model", "ms", "Time / flat, by stepping", "Time / flat, by its own default"]
    table("An American put on a curve with four dividends", header, rows)


def finite_differences(strike, call, steps, points):
    days = [quantlib.TODAY + int(day) for day in EX_DAYS]
    process = quantlib.black_scholes(100, RATE, SIGMA)
    engine = ql.FdBlackScholesVanillaEngine(process, ql.DividendVector(days, [AMOUNT] * 4), steps, points)
    return quantlib.american(strike, call, engine)


def beside_quantlib():
    """QuantLib prices each strike apart, so three of them give its time and its error."""
    rows, sample, market = [], np.s_[5::14], lj.Market(100, RATE, cash=CASH)
    for call in (False, True):

        def theirs(steps, points, call=call):
            return np.array([finite_differences(strike, call, steps, points) for strike in STRIKES[sample]])

        # A put's error is of first order in time and of second in price; a call's is of second in both.
        exact = (4 * theirs(8000 if not call else 4000, 3200) - theirs(2000, 1600)) / 3
        options = lj.American(STRIKES, 1, call)
        ours = timed(functools.partial(lj.price, lj.BlackScholes(SIGMA), options, market), 0)
        name, error = "Calls" if call else "Puts", np.abs(ours.result[sample] / exact - 1).max()
        rows.append([name, "levyjax", ours.warm, float(error), 1.0])
        for steps, points in ((200, 400), (1000, 1000), (4000, 2000)):
            peer = timed(functools.partial(theirs, steps, points), 0)
            seconds, error = peer.warm * len(STRIKES) / len(exact), np.abs(peer.result / exact - 1).max()
            rows.append([name, f"QuantLib, {steps} × {points}", seconds, float(error), seconds / ours.warm])
    table("40 Americans with four cash dividends", ["", "Engine", "s", "Error", "Time / levyjax's"], rows)
    print("\nFirst and second run of a script, s: {:.1f}, {:.1f}".format(*whole_processes(SCRIPT, rounds=1)))


def main():
    beside_flat()
    beside_quantlib()


if __name__ == "__main__":
    main()
