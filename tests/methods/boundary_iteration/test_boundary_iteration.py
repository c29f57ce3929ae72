import jax
import numpy as np
import pytest
from scipy.special import ndtr

import levyjax as lj
from tests.reference import cases, contract_of, market_of

COUNT = 16
METHOD = lj.BoundaryIteration(two_sided=True)


def book(strike, maturity, call, spot, rate, dividend):
    """Every test's options have one shape, so that one program serves them all."""
    strike, maturity, call, *market = (
        np.resize(a, COUNT) for a in (strike, maturity, call, spot, rate, dividend)
    )
    return lj.American(strike, maturity, call), lj.Market(*market)


def priced(vol, *terms):
    return lj.price_with_error(lj.BlackScholes(vol), *book(*terms), METHOD)


def greeks(vol, *terms):
    return lj.greeks(lj.BlackScholes(vol), *book(*terms), METHOD)


def tree(vol, maturity, spot, rate, dividend, steps):
    """A put struck at 100 on a binomial tree whose last step is Black's formula."""
    dt = maturity / steps
    width, growth = vol * np.sqrt(dt), (rate - dividend) * dt
    up = (np.exp(growth) - np.exp(-width)) / (2 * np.sinh(width))
    spots = spot * np.exp(width * np.arange(1 - steps, steps, 2))
    d = (np.log(spots / 100) + growth) / width + width / 2
    value = np.exp(-rate * dt) * (100 * ndtr(width - d) - spots * np.exp(growth) * ndtr(-d))
    while len(value) > 1:
        value = np.maximum(value, 100 - spots)
        value, spots = (
            np.exp(-rate * dt) * (up * value[1:] + (1 - up) * value[:-1]),
            spots[1:] * np.exp(-width),
        )
    return max(value[0], 100 - spot)


def perpetual(vol, spot, rate, dividend):
    """The put struck at 100 that never expires: its boundary and its price above it."""
    drift = rate - dividend - vol**2 / 2
    power = -(drift + np.sqrt(drift**2 + 2 * rate * vol**2)) / vol**2
    boundary = 100 * power / (power - 1)
    return boundary, (100 - boundary) * (spot / boundary) ** power


REFERENCES = [
    case
    for name in ("reports", "papers", "published", "edges")
    for case in cases(name, model="BlackScholes", contract="American")
    if "payoff" not in case and not market_of(case).features
]


def terms_of(case):
    return *contract_of(case).entries().values(), *market_of(case).entries().values()


@pytest.mark.parametrize("case", REFERENCES)
def test_references(case):
    price, error = (part[0] for part in priced(case["params"]["sigma"], *terms_of(case)))
    assert abs(price - case["price"]) <= min(2e-5, error) + 3 * case["error"]


def test_it_is_the_default_for_plain_options_in_a_flat_market():
    model, put = lj.BlackScholes(0.2), lj.American(100, 1, False)
    assert isinstance(lj.pricing.choose_method(model, put, None, lj.Market(100)), lj.BoundaryIteration)
    for contract, market in (
        (lj.American(100, 1, payoff=lambda spot, strike: spot > strike), lj.Market(100)),
        (put, lj.Market(100, lj.Curve([1], [0.03]))),
    ):
        with pytest.raises(TypeError, match="BoundaryIteration cannot"):
            lj.price(model, contract, market, lj.BoundaryIteration())


def test_greeks_just_outside_the_boundary():
    (case,) = (case for case in REFERENCES if "vega" in case)
    g = greeks(case["params"]["sigma"], *terms_of(case))
    found = g.gamma[0], g.model.sigma[0], g.rho[0]
    np.testing.assert_allclose(found, [case["gamma"], case["vega"], case["rho"]], rtol=5e-3)


def test_a_century_is_for_ever_right_up_to_the_boundary():
    vol, rate, dividend, step = 0.1, 0.1, 0.02, 1e-8
    boundary, _ = perpetual(vol, 100, rate, dividend)
    spot = boundary * (1 + np.geomspace(1e-5, 0.3, COUNT))
    g, price = greeks(vol, 100, 100, False, spot, rate, dividend), perpetual(vol, spot, rate, dividend)[1]
    np.testing.assert_allclose(g.price, price, atol=2e-6)
    power = boundary / (boundary - 100)
    np.testing.assert_allclose(g.gamma, power * (power - 1) * price / spot**2, rtol=2e-3)
    for found, (d_vol, d_rate) in ((g.model.sigma, (step, 0)), (g.rho, (0, step))):
        up, down = (perpetual(vol + s * d_vol, spot, rate + s * d_rate, dividend)[1] for s in (1, -1))
        np.testing.assert_allclose(found, (up - down) / (2 * step), rtol=1e-2)


@pytest.mark.parametrize(
    ("maturity", "rate", "dividend"), [(1, -0.01, -0.03), (12, -0.01, -0.02), (3, 0.02, 0.06)]
)
def test_against_a_tree_on_both_sides_of_two_boundaries(maturity, rate, dividend):
    spots = np.array([25, 36, 55, 80, 110])
    found = priced(0.15, 100, maturity, False, spots, rate, dividend).price[:5]
    trees = np.array(
        [[tree(0.15, maturity, spot, rate, dividend, n) for spot in spots] for n in (1500, 3000)]
    )
    np.testing.assert_allclose(found, 2 * trees[1] - trees[0], atol=1e-4)


def test_the_greeks_satisfy_the_pricing_equation():
    rng = np.random.default_rng(0)
    for vol in (0.03, 0.2, 0.9):
        rate, dividend = rng.uniform(-0.03, 0.08, (2, COUNT))
        rate[:4], dividend[:4] = -0.01, [-0.012, -0.02, -0.04, -0.06]
        spot, maturity, call = rng.uniform(70, 130, COUNT), rng.uniform(0.1, 10, COUNT), np.arange(COUNT) > 9
        g = greeks(vol, 100, maturity, call, spot, rate, dividend)
        flow = g.theta + (rate - dividend) * spot * g.delta + (vol * spot) ** 2 * g.gamma / 2 - rate * g.price
        held = g.price > np.where(call, spot - 100, 100 - spot)
        np.testing.assert_allclose(flow[held], 0, atol=2e-4)
        assert (flow[~held] < 0).all() and (g.gamma >= -1e-9).all() and (g.model.sigma >= -1e-6).all()


@pytest.mark.parametrize("vol", [0.0, 1e-9, 1e-5])
def test_vanishing_volatility(vol):
    # Exercise at once, at maturity, never, and when the forward falls to strike·rate/dividend.
    spot, rate, dividend = np.array([[90, 90, 110, 60], [0.05, 0.01, 0.05, 0.04], [0, 0.06, 0, 0.08]])
    g = greeks(vol, 100, 10, False, spot, rate, dividend)
    time = np.array([0, 10, 0, np.log(1.2) / 0.04])
    cash, shares = np.array([1, 1, 0, 1]) * np.exp(-np.array([rate, dividend]) * time)
    np.testing.assert_allclose(g.price[:4], 100 * cash - spot * shares, atol=2e-6)
    np.testing.assert_allclose(g.delta[:4], -shares, atol=1e-5)
    np.testing.assert_allclose(g.rho[:4], -100 * time * cash, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(g.gamma[:4], [0, 0, 0, 2 * shares[3] / 60], atol=1e-5)
    np.testing.assert_allclose(g.model.sigma[:4], 0, atol=2e-2)


def test_no_time_or_no_strike():
    g = greeks(
        0.2,
        [90, 110, 0, 0, 0],
        [0, 0, 2, 2, 2],
        [True, False, True, True, False],
        100,
        0.03,
        [0, 0, 0.1, -0.1, 0],
    )
    np.testing.assert_allclose(g.price[:5], [10, 10, 100, 100 * np.exp(0.2), 0], rtol=1e-14)
    np.testing.assert_allclose(g.delta[:5], [1, -1, 1, np.exp(0.2), 0], rtol=1e-14)
    assert all(np.isfinite(part).all() for part in jax.tree.leaves(g))


def test_the_error_estimate_covers_a_coarse_solve():
    rng = np.random.default_rng(1)
    terms = (
        100,
        rng.uniform(0.1, 20, COUNT),
        False,
        rng.uniform(70, 130, COUNT),
        *rng.uniform(0.01, 0.1, (2, COUNT)),
    )
    coarse = lj.price_with_error(
        lj.BlackScholes(0.3), *book(*terms), lj.BoundaryIteration(8, two_sided=False)
    )
    miss = np.abs(coarse.price - priced(0.3, *terms).price)
    assert (miss <= coarse.error).all() and miss.max() > 1e-5 and coarse.error.max() < 0.1


def test_two_boundaries_are_refused_when_ruled_out():
    with pytest.raises(ValueError, match="two exercise boundaries"):
        lj.price_with_error(
            lj.BlackScholes(0.3), *book(100, 1, False, 90, -0.01, -0.02), lj.BoundaryIteration(8, False)
        )
    with pytest.raises(ValueError, match="nodes must be"):
        lj.BoundaryIteration(nodes=3)


def test_the_boundary_itself():
    def boundary(call, *rates):
        return lj.exercise_boundary(
            lj.BlackScholes(0.1), lj.American(100, 100, call), lj.Market(100, *rates), METHOD
        )

    level = perpetual(0.1, 100, 0.1, 0.02)[0]
    put, call, two = boundary(False, 0.1, 0.02), boundary(True, 0.02, 0.1), boundary(False, -0.01, -0.08)
    np.testing.assert_allclose([put.below[0], call.above[0]], [level, 1e4 / level], rtol=1e-9)
    assert np.isnan(put.above).all() and np.isnan(call.below).all() and put.below[-1] > level
    assert two.below[0] == pytest.approx(perpetual(0.1, 100, -0.01, -0.08)[0]) and 12.5 < two.above[0] < 15
