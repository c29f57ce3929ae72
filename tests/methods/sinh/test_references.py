"""The default method against 70-digit integrals and published values."""

import jax
import numpy as np
import pytest

import levyjax as lj
from tests.batches import column
from tests.reference import cases, problem_of

MODELS = sorted({case["model"] for case in cases("european")})


def each(function, chosen):
    problems = jax.tree.map(lambda *leaves: np.array(leaves), *map(problem_of, chosen))
    return np.asarray(
        jax.jit(lambda problems: jax.lax.map(lambda p: jax.numpy.stack(function(*p)), problems))(problems)
    ).T


@pytest.mark.parametrize("name", MODELS)
def test_alone_with_greeks(name):
    chosen = cases("european", model=name)
    found = each(lambda *problem: lj.greeks(*problem, lj.Sinh(per_strike=True))[:4], chosen)
    for values, field, tolerance in zip(
        found, ("price", "delta", "gamma", "theta"), (1e-9, 1e-7, 1e-7, 1e-7), strict=True
    ):
        np.testing.assert_allclose(values, column(chosen, field), rtol=tolerance, err_msg=field)


def in_a_grid(model, option, market):
    strikes = option.strike * np.exp(np.r_[0, np.linspace(-3, 3, 19)])
    grid = lj.European(strikes, option.maturity * np.array([[1], [0.01], [3]]), option.call)
    return [part[0, 0] for part in lj.price_with_error(model, grid, market)]


def in_a_flat_list(model, option, market):
    strikes, maturities = np.exp(np.r_[0, np.linspace(-3, 3, 299)]), np.r_[1, np.geomspace(0.01, 3, 299)]
    flat = lj.European(option.strike * strikes, option.maturity * maturities, option.call)
    return [part[0] for part in lj.price_with_error(model, flat, market)]


@pytest.mark.parametrize(
    ("name", "layout"),
    [(name, in_a_grid) for name in MODELS] + [(name, in_a_flat_list) for name in ("BilateralGamma", "Kou")],
)
def test_among_other_options_with_an_honest_error(name, layout):
    chosen = cases("european", model=name)
    price, estimate = each(layout, chosen)
    error = np.abs(price - column(chosen, "price"))
    tolerance = 1e-9 * column(chosen, "price") + 1e-15 * column(chosen, "spot")
    assert (error < tolerance).all()
    assert np.mean(error < 10 * estimate) >= 0.99
    assert np.mean(estimate < tolerance) >= 0.9


def test_published_values_and_edges():
    for case in cases("published", contract="European") + cases("edges", contract="European"):
        # A source's one bound for a whole table says nothing of a price far below it, whose digits all count.
        tiny = 0 < case["price"] < 1e-6
        tolerance = 1e-9 * case["price"] + (0 if tiny else 3 * case["error"])
        assert tolerance < case["price"] / 10 or case["price"] == 0
        assert abs(lj.price(*problem_of(case)) - case["price"]) <= tolerance, case
