"""Errors on the 1,000 reference cases, in the current precision: python -m bench.accuracy"""

import functools

import jax
import numpy as np

import levyjax as lj
from bench.harness import table
from tests.batches import column
from tests.reference import cases, problem_of


@functools.partial(jax.jit, static_argnums=0)
def first_of_row(width, model, option, market):
    """The price, error estimate, delta, gamma and theta of an option in a row of `width`."""
    row = lj.European(option.strike * np.geomspace(1, 2, width), option.maturity, option.call)
    return [
        part[0] for part in (*lj.price_with_error(model, row, market), *lj.greeks(model, row, market)[1:4])
    ]


def errors(chosen, width):
    """Price errors, their estimates, and the worst relative error among the Greeks."""
    found = jax.device_get([first_of_row(width, *problem_of(case)) for case in chosen])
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
