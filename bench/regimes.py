"""How the cost of regime switching grows with the number of regimes."""

import functools

import numpy as np

import levyjax as lj
from bench.harness import table, timed

MARKET = lj.Market(100, 0.05, 0.01)
STRIKES = np.linspace(80, 120, 50)
CONTRACTS = {
    "50 European puts": lj.European(STRIKES, 0.8, call=False),
    "50 Bermudan puts, 12 dates": lj.Bermudan(STRIKES, 0.8, call=False, dates=12),
}


def main():
    single = lj.BlackScholes(0.2)
    for title, contract in CONTRACTS.items():
        # Identical regimes cost what different ones do, and have a known price.
        base = timed(functools.partial(lj.price, single, contract, MARKET), 0.3)
        rows = [["No switching", 1e3 * base.warm, 1.0, "", base.first]]
        for count in (2, 4, 8):
            model = lj.RegimeSwitching([single] * count, 1 - count * np.eye(count))
            ours = timed(functools.partial(lj.price, model, contract, MARKET), 0.3)
            error = float(np.abs(ours.result / base.result - 1).max())
            rows.append([count, 1e3 * ours.warm, ours.warm / base.warm, error, ours.first])
        table(title, ["Regimes", "ms", "Ratio", "Error", "Compile, s"], rows)


if __name__ == "__main__":
    main()
