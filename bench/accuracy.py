"""Errors on the 1,000 reference cases, in the current precision: python -m bench.accuracy"""

import jax
import numpy as np

import levyjax as lj
from bench.harness import table
from tests.batches import column
from tests.reference import cases, problem_of


def errors(chosen, width):
    """Price errors, estimates, and the Greeks' relative errors, each option in a row of `width`."""
    found = []
    for model, option, market in map(problem_of, chosen):
        row = lj.European(option.strike * np.geomspace(1, 2, width), option.maturity, option.call)
        found.append(
            [
                part[0]
                for part in jax.device_get(
                    (*lj.price_with_error(model, row, market), *lj.greeks(model, row, market)[1:4])
                )
            ]
        )
    price, estimate, *greeks = np.array(found, dtype=float).T
    exact = [column(chosen, name) for name in ("delta", "gamma", "theta")]
    return np.abs(price - column(chosen, "price")), estimate, np.abs(np.divide(greeks, exact) - 1).max(0)


def main():
    every = sorted(cases("european"), key=lambda case: case["model"])
    price, spot, rows = column(every, "price"), column(every, "spot"), []
    for layout, width in (("Alone", 1), ("In a grid", 40)):
        error, estimate, greeks = errors(every, width)
        worst = [
            (error / price).max(),
            (error / spot).max(),
            (error / (1e-9 * price + 1e-15 * spot)).max(),
            greeks.max(),
        ]
        rows.append(
            [
                layout,
                *map(float, worst),
                f"{np.mean(error < 10 * estimate):.1%}",
                float(np.median(estimate / price)),
            ]
        )
    header = [
        "",
        "Error / price",
        "Error / spot",
        "Error / tolerance",
        "Greeks, relative",
        "Error < 10 estimates",
        "Median estimate / price",
    ]
    table(f"The worst of 1,000 cases, in {jax.numpy.zeros(()).dtype}", header, rows)


if __name__ == "__main__":
    main()
