import jax
import numpy as np
import pytest

import levyjax as lj
from levyjax.black.stripping import european_equivalent
from tests.reference import cases, contract_of, market_of

COUNT = 200


def mixed(seed):
    rng = np.random.default_rng(seed)
    vol, maturity = rng.uniform(0.1, 0.6, COUNT), rng.uniform(0.1, 3, COUNT)
    strike = 100 * np.exp(vol * np.sqrt(maturity) * rng.uniform(-2, 2, COUNT))
    market = lj.Market(100, np.maximum(rng.uniform(-0.01, 0.1, COUNT), 0), rng.uniform(-0.02, 0.1, COUNT))
    return vol, lj.American(strike, maturity, rng.random(COUNT) < 0.5), market


def puts(strike, rate, dividend):
    strike, rate, dividend = (np.resize(np.asarray(a, float), COUNT) for a in (strike, rate, dividend))
    return lj.American(strike, np.ones(COUNT), np.zeros(COUNT, bool)), lj.Market(100, rate, dividend)


def test_against_quantlibs_high_precision_scheme():
    price = lj.black_price(np.full(COUNT, 0.15), *puts(100, 0.03, 0))
    np.testing.assert_allclose(price, 4.820643787, atol=1e-6)


def test_round_trip():
    vol, options, market = mixed(0)
    price = lj.black_price(vol, options, market)
    found, status = lj.implied_vol(price, options, market), lj.implied_vol_status(price, options, market)
    exercised = price == np.where(options.call, 1, -1) * (100 - options.strike)
    assert 5 < exercised.sum() < 50
    np.testing.assert_array_equal(
        status, np.where(exercised, lj.VolStatus.AT_EXERCISE_VALUE, lj.VolStatus.OK)
    )
    np.testing.assert_allclose(found, np.where(exercised, np.nan, vol), atol=1e-6)


def test_bad_prices_have_a_status_and_spare_their_neighbours():
    terms = puts([110, 110, 110, 110, 110, 90, 110], 0.05, [0, 0, 0, 0, 0, 0, 0.2])
    price = np.resize([9, 10, 12, 110, np.nan, 0, 10], COUNT)
    names = [lj.VolStatus(code).name for code in lj.implied_vol_status(price, *terms)[:7].tolist()]
    assert names == [
        "BELOW_INTRINSIC",
        "AT_EXERCISE_VALUE",
        "OK",
        "ABOVE_MAXIMUM",
        "INVALID_INPUT",
        "OK",
        "BELOW_INTRINSIC",
    ]
    vol = lj.implied_vol(price, *terms)
    np.testing.assert_array_equal(np.isnan(vol[:7]), [1, 1, 0, 1, 1, 0, 1])
    assert vol[5] == 0
    assert lj.black_price(np.full(COUNT, vol[2]), *terms)[2] == pytest.approx(12, abs=1e-6)


def test_prices_at_the_edges_of_the_range():
    terms = puts([110, 110, 110, 60], 0.05, 0)
    price = np.resize([10 + 1e-9, 10.001, 109, 1e-40], COUNT)
    np.testing.assert_allclose(lj.black_price(lj.implied_vol(price, *terms), *terms), price, rtol=1e-6)


def test_the_gradient_is_implicit():
    vol, options, market = mixed(1)
    price = np.asarray(lj.black_price(vol, options, market))

    def implied(price, dividend):
        return lj.implied_vol(price, options, lj.Market(100, market.rate, dividend))

    by_price, by_yield = jax.grad(lambda *args: jax.numpy.nansum(implied(*args)), (0, 1))(
        price, market.dividend
    )
    held = np.isfinite(implied(price, market.dividend))
    up, down = (lj.black_price(vol + step, options, market) for step in (1e-4, -1e-4))
    np.testing.assert_allclose((by_price * (up - down) / 2e-4)[held], 1, rtol=1e-3)
    up, down = (implied(price, market.dividend + step) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(by_yield[held], (up - down)[held] / 2e-5, rtol=1e-3)
    assert (by_price[~held] == 0).all() and (by_yield[~held] == 0).all()


def test_europeans_with_curves_and_escrow_are_black_on_the_forward():
    cash = lj.Dividends([0.3, 0.8], [2, 3], escrowed=True)
    market, option = lj.Market(100, lj.Curve([0.5, 2], [0.02, 0.04]), 0.0, cash), lj.European(95, 0.5)
    price = lj.black_price(0.2, option, market)
    assert price == pytest.approx(
        float(lj.black_price(0.2, option, lj.Market(100 - 2 * np.exp(-0.006), 0.02)))
    )
    assert lj.implied_vol(price, option, market) == pytest.approx(0.2)
    with pytest.raises(ValueError, match="escrowed dividends must be < spot"):
        lj.black_price(0.2, option, lj.Market(1, market.rate, 0.0, cash))


def test_stripping_with_cash_dividends():
    case = next(
        c for c in cases("markets", model="BlackScholes", contract="American") if c["cash"]["escrowed"]
    )
    option, market = contract_of(case), market_of(case)
    european = lj.black_price(case["params"]["sigma"], lj.European(**option.entries()), market)
    found = european_equivalent(case["price"], option, market)
    assert abs(found - european) < 0.03 * (case["price"] - european)


def test_a_payoff_of_ones_own_is_refused():
    with pytest.raises(TypeError, match="has a payoff"):
        lj.black_price(0.2, lj.American(100, 1, payoff=lambda spot, strike: spot), lj.Market(100))


def test_curves_and_dividends_fall_back_to_time_steps():
    case = next(
        c for c in cases("markets", model="BlackScholes", contract="American") if not c["cash"]["escrowed"]
    )
    vol = lj.implied_vol([case["price"], 1e3, 0], contract_of(case), market_of(case))
    np.testing.assert_allclose(vol, [case["params"]["sigma"], np.nan, np.nan], atol=1e-5)
