"""Calls and puts against references, closed forms and limits. Strips of 16 share one program."""

import jax
import numpy as np
import pytest

import levyjax as lj
from levyjax.pricing import choose_method
from tests.methods.free_boundary.closed_forms import perpetual_put
from tests.methods.stepping.alike import blended
from tests.reference import cases, problem_of

REFERENCES = [
    (*problem_of(case), case)
    for name in ("stepping", "published", "edges")
    for case in cases(name, contract="American")
    if "mean_reversion" not in case
]
STRIKES = np.linspace(70, 145, 16)
NIG, MARKET = lj.NIG(15, -5, 0.5), lj.Market(100, 0.05, 0.02)
# Discounting at this rate makes a century as good as forever.
HIGH_RATE = 0.2


def strip(model, strikes, maturity, call, market):
    contract = lj.American(np.broadcast_to(strikes, 16), maturity, call)
    return jax.device_get(lj.price_with_error(blended(model), contract, market))


def test_it_is_the_default_in_a_flat_market():
    put = lj.American(100, 1, call=False)
    assert isinstance(choose_method(NIG, put, None, MARKET), lj.FreeBoundary)
    curved = lj.Market(100, lj.Curve([1, 2], [0.01, 0.04]))
    assert isinstance(choose_method(NIG, put, None, curved), lj.FourierStepping)
    with pytest.raises(TypeError, match="Curve"):
        lj.price(NIG, put, curved, lj.FreeBoundary())


@pytest.mark.parametrize(("model", "contract", "market", "case"), REFERENCES)
def test_reference_price(model, contract, market, case):
    price, error = strip(model, contract.strike, contract.maturity, contract.call, market)
    missed = abs(price[0] - case["price"]) - 3 * case["error"]
    assert missed < min(2e-5 * case["price"], error[0])
    assert error[0] < 1e-4 * price[0]


@pytest.mark.parametrize(
    ("parameters", "nearest"),
    [((0.2, 3.0, 0.3, 25.0, 10.0), 1e-3), ((0.0, 4.0, 0.3, 20.0, 8.0), 3e-3)],
    ids=["smooth pasting", "a kink"],
)
def test_prices_and_greeks_up_to_the_boundary(parameters, nearest):
    point = np.array([*parameters, HIGH_RATE])
    boundary = perpetual_put(100.0, *point)[1]
    spots = boundary * np.exp(np.r_[-0.01, -1e-3, 1e-4, np.geomspace(nearest, 0.4, 13)])

    def exact(moved=0.0, scale=1.0):
        return perpetual_put(spots * scale, *(point + moved))[0]

    greeks = jax.device_get(
        lj.greeks(lj.Kou(*parameters), lj.American(100, 100, call=False), lj.Market(spots, HIGH_RATE))
    )
    np.testing.assert_allclose(greeks.price, exact(), rtol=2e-5)
    gamma = (exact(scale=1 + 1e-5) - 2 * exact() + exact(scale=1 - 1e-5)) / (1e-5 * spots) ** 2
    np.testing.assert_allclose(greeks.gamma[3:], gamma[3:], rtol=0.02)
    for greek, index in ((greeks.model.intensity, 1), (greeks.rho, 5)):
        bump = 1e-6 * np.eye(6)[index]
        np.testing.assert_allclose(greek[3:], ((exact(bump) - exact(-bump)) / 2e-6)[3:], rtol=0.02)
    np.testing.assert_allclose(greeks.delta[:2], -1, rtol=1e-14)
    assert not np.any([greeks.gamma[:2], greeks.rho[:2], greeks.theta[:2]])


@pytest.mark.parametrize(
    ("maturity", "rate", "dividend"), [(3, 0.02, 0.06), (40, 0.03, 0.08), (1, 0.06, 0.02)]
)
def test_no_noise_gives_the_best_of_all_times(maturity, rate, dividend):
    strikes, times = STRIKES + 2, np.linspace(0, maturity, 20001)[:, None]
    best = np.maximum(strikes * np.exp(-rate * times) - 100 * np.exp(-dividend * times), 0).max(0)
    price, error = strip(lj.BlackScholes(0), strikes, maturity, False, lj.Market(100, rate, dividend))
    np.testing.assert_allclose(price, best, rtol=1e-4, atol=1e-7)
    assert (abs(price - best) <= error).all()


@pytest.mark.parametrize("maturity", [1 / 365, 0.02, 1])
@pytest.mark.parametrize("model", [lj.CGMY(2.5, 8, 25, 0), lj.CGMY(0.5, 5, 10, 0.5)])
def test_a_call_with_no_yield_is_european_even_if_the_law_is_nearly_an_atom(model, maturity):
    strikes, market = 100 * np.exp(0.03 * np.sqrt(maturity) * np.arange(-8, 8)), lj.Market(100, 0.05)
    european = lj.price(model, lj.European(strikes, maturity), market)
    np.testing.assert_allclose(strip(model, strikes, maturity, True, market).price, european, rtol=2e-5)


@pytest.mark.parametrize("seed", range(8))
def test_random_puts_are_convex_grow_with_maturity_and_mirror_calls(seed):
    random = np.random.default_rng(seed)
    C, G, M, Y = random.uniform([0.05, 3, 5, 0.1], [0.5, 12, 20, 1.5])
    maturity, (rate, dividend) = np.exp(random.uniform(-3, 3)), random.uniform(0.01, 0.09, 2)
    model, market = lj.CGMY(C, G, M, Y), lj.Market(100, rate, dividend)
    price, error = strip(model, STRIKES, maturity, False, market)
    european = lj.price(model, lj.European(STRIKES, maturity, False), market)
    assert (price >= np.maximum(STRIKES - 100, european - error)).all()
    assert (np.diff(price, 2) > -1e-6).all()
    assert (strip(model, STRIKES, 1.1 * maturity, False, market).price >= price).all()
    mirrored = strip(lj.CGMY(C, M - 1, G + 1, Y), 100, maturity, True, lj.Market(STRIKES, dividend, rate))
    np.testing.assert_allclose(mirrored.price, price, rtol=1e-5, atol=1e-7)


def test_price_skips_the_second_solve_only_where_the_grid_resolves_the_law():
    def is_trusted(model, maturity):
        problem = blended(model), lj.American(STRIKES, maturity, call=False), MARKET
        return next(lj.FreeBoundary().plan(*problem).attempts)._vouched

    jumps = lj.CGMY(0.5, 5, 10, 0.5)
    assert is_trusted(jumps, 0.1) and is_trusted(NIG, 2) and is_trusted(lj.VarianceGamma(0.2, 0.3, -0.2), 0.5)
    assert not (is_trusted(jumps, 1 / 365) or is_trusted(lj.BlackScholes(0.002), 1))


def test_limits():
    np.testing.assert_array_equal(strip(NIG, STRIKES, 0, False, MARKET).price, np.maximum(STRIKES - 100, 0))
    strikes = np.r_[0, 1e-9, 1e9, STRIKES[3:]]
    np.testing.assert_allclose(strip(NIG, strikes, 1, False, MARKET).price[:3], [0, 0, 1e9 - 100], rtol=1e-14)
    calls = strip(NIG, strikes, 1, True, MARKET).price
    np.testing.assert_allclose(calls[:3], [100, 100 - 1e-9, 0], rtol=1e-14)
    np.testing.assert_allclose(calls[3:], strip(NIG, STRIKES, 1, True, MARKET).price[3:], rtol=2e-6)


def test_two_boundaries():
    (case,) = cases("papers", model="BlackScholes", contract="American", rate=-0.005)
    model, put, market = problem_of(case)
    assert lj.price(model, put, market, lj.FreeBoundary()) == pytest.approx(case["price"], rel=2e-6)
    # Below the lower boundary, the negative rate makes waiting pay again.
    prices = [lj.price(model, put, lj.Market(spot, -0.005, -0.05), lj.FreeBoundary()) for spot in (5, 40)]
    assert prices[0] > 95.5
    assert prices[1] == 60
    with pytest.raises(ValueError, match="two exercise boundaries"):
        lj.price(model, put, market, lj.FreeBoundary(boundaries=1))


def test_reverse_mode_gives_each_option_its_own_derivatives():
    method = lj.FreeBoundary(points=4096, steps=32, boundaries=1)

    def total(sigma, maturities, rates):
        put = lj.American(np.array([[95], [110]]), maturities, call=False)
        return lj.price(lj.BlackScholes(sigma), put, lj.Market(100, rates), method).sum()

    function = jax.jit(jax.value_and_grad(lambda p: total(p[0], p[1:3], p[3:])))
    point = np.array([0.25, 0.6, 0.6, 0.04, 0.04])
    differences = [
        (function(point + bump)[0] - function(point - bump)[0]) / 2e-5 for bump in 1e-5 * np.eye(5)
    ]
    np.testing.assert_allclose(function(point)[1], differences, rtol=1e-4)


def test_32_bits():
    with jax.enable_x64(False):
        price = lj.price(NIG, lj.American(100, 1, call=False), lj.Market(100, 0.1))
    assert price.dtype == np.float32
    assert price == pytest.approx(4.9030174, abs=1e-3)


def test_bad_settings_and_tails_that_no_grid_holds_are_refused():
    with pytest.raises(ValueError, match="points must be a whole number"):
        lj.FreeBoundary(points=10)
    with pytest.raises(ValueError, match="more points for that tail"):
        lj.price(lj.CGMY(0.02, 1e-6, 8, 1.3), lj.American(100, 1, call=False), MARKET)
    heavy = lj.FreeBoundary().settled(lj.CGMY(0.02, 0.08, 8, 1.3), lj.American(100, 1, call=False), MARKET)
    assert heavy.points > 50_000
