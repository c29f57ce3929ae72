import jax
import numpy as np
import pytest

import levyjax as lj
from tests.batches import SPECIAL_CASES, column, family, in_32_bits, priced_with_error
from tests.reference import cases

MODEL, MARKET = lj.Kou(0.2, 1, 0.3, 10, 5), lj.Market(100, 0.03)
BROWNIAN = lj.BlackScholes(0.3)


def test_reference_cases_are_accurate_and_no_error_is_understated():
    accurate = []
    for model in SPECIAL_CASES:
        batch = family(model)
        price, error = priced_with_error(batch, lj.CarrMadan())
        expected, spot, maturity = (column(batch, name) for name in ("price", "spot", "maturity"))
        assert (np.abs(price - expected) <= error).all(), model
        ordinary = (maturity >= 0.25) & (maturity <= 5) & (expected > 1e-4 * spot)
        assert np.median((error / spot)[ordinary]) < 1e-6, model
        accurate.extend((np.abs(price - expected) <= 1e-6 * spot)[ordinary])
    assert np.mean(accurate) >= 0.95


def test_moment_bounds_that_depend_on_maturity():
    # The transform's error is absolute, so a smaller price would pass at zero.
    batch = [case for case in cases("published", model="Heston") if case["price"] > 1e-5 * case["spot"]]
    price, error = priced_with_error(batch, lj.CarrMadan())
    miss = np.abs(price - column(batch, "price")) - 3 * column(batch, "error")
    assert (miss <= error).all()
    assert (miss <= 1e-6 * column(batch, "spot")).all()


@pytest.mark.parametrize("weights", ["trapezoid", "simpson"])
def test_the_textbook_settings_give_the_textbook_sum_on_the_native_strikes(weights):
    method = lj.CarrMadan(damping=1.5, size=128, spacing=1.0, weights=weights)
    strikes = method.strikes(BROWNIAN, 0.5, MARKET)[56:72]
    np.testing.assert_allclose(np.diff(np.log(strikes)), 2 * np.pi / 128)

    v, j = np.arange(128.0), np.arange(128)
    u = v - 2.5j
    characteristic = np.exp(1j * u * (np.log(100) + (0.03 - 0.045) * 0.5) - 0.045 * 0.5 * u**2)
    rule = (3 - (-1.0) ** j - (j == 0)) / 3 if weights == "simpson" else np.where(j % 127, 1, 0.5)
    terms = rule * characteristic / (1.5**2 + 1.5 - v**2 + 4j * v)
    expected = (
        np.exp(-0.015) * strikes**-1.5 / np.pi * (np.exp(-1j * np.outer(np.log(strikes), v)) @ terms).real
    )

    options = lj.European(strikes, 0.5)
    with pytest.warns(lj.AccuracyWarning):
        price, error = lj.price_with_error(BROWNIAN, options, MARKET, method)
    np.testing.assert_allclose(price, expected, atol=1e-11)
    fault = np.abs(price - lj.black_price(0.3, options, MARKET))
    assert (fault > 1e-3).all()
    np.testing.assert_allclose(error, fault, rtol=0.5)
    assert (fault <= error).all()


@pytest.mark.parametrize(
    "method",
    [
        lj.CarrMadan(damping=-3.0, size=1024),
        lj.CarrMadan(weights="simpson"),
        lj.CarrMadan(size=128, spacing=0.8, strike_spacing=0.01),
    ],
    ids=["put damping", "simpson", "fractional"],
)
def test_settings_that_are_left_out_are_chosen(method):
    options = lj.European([70, 100, 150], [[0.25], [2.0]], [False, True, True])
    price, error = lj.price_with_error(BROWNIAN, options, MARKET, method)
    assert (np.abs(price - lj.black_price(0.3, options, MARKET)) <= error).all()
    assert (error < 1e-6).all()


def test_a_strike_beyond_a_narrow_fractional_grid_is_nan():
    method = lj.CarrMadan(size=128, strike_spacing=0.001)
    strikes = method.strikes(BROWNIAN, 1.0, MARKET)
    np.testing.assert_allclose(np.diff(np.log(strikes)), 0.001)
    options = lj.European([strikes[0], strikes[-1], 130], 1.0)
    price = lj.price(BROWNIAN, options, MARKET, method)
    np.testing.assert_allclose(price[:2], lj.black_price(0.3, options, MARKET)[:2], rtol=1e-9)
    assert np.isnan(price[2])


@pytest.mark.parametrize(("sigma", "maturity"), [(0.0, 1.0), (0.3, 0.0)])
def test_limits(sigma, maturity):
    strikes = np.array([0, 90, 100, 110])
    options = lj.European(strikes, maturity, [[True], [False]])
    price = lj.price(lj.BlackScholes(sigma), options, lj.Market(100), lj.CarrMadan())
    np.testing.assert_allclose(price, np.maximum([100 - strikes, strikes - 100], 0), atol=1e-11)


def test_damping_outside_the_moment_bounds():
    option = lj.European(100, 1)
    with pytest.raises(ValueError, match=r"damping must lie between -6 and 9.*but is 9.5"):
        lj.price(MODEL, option, MARKET, lj.CarrMadan(damping=9.5))
    assert np.isnan(jax.jit(lambda a: lj.price(MODEL, option, MARKET, lj.CarrMadan(a)))(9.5))


@pytest.mark.parametrize(
    "setting",
    [{"damping": 0}, {"size": 4}, {"size": 64.5}, {"spacing": -1}, {"spacing": [1, 2]}, {"weights": "gauss"}],
)
def test_bad_settings(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must"):
        lj.CarrMadan(**setting)


def test_greeks_of_a_reference_case():
    case = next(c for c in cases("european", model="NIG", maturity=1.0))
    model, market = lj.NIG(**case["params"]), lj.Market(case["spot"], case["rate"], case["dividend"])
    greeks = lj.greeks(model, lj.European(case["strike"], 1.0, case["call"]), market, lj.CarrMadan())
    for name in ("delta", "gamma", "theta"):
        assert getattr(greeks, name) == pytest.approx(case[name], rel=1e-6)


def test_reverse_mode_in_32_bits():
    options = lj.European([0, 100, 100], [1, 0, 1])

    def total(sigma):
        return lj.price(lj.BlackScholes(sigma), options, lj.Market(100), lj.CarrMadan()).sum()

    with in_32_bits():
        price, vega = jax.jit(jax.value_and_grad(total))(0.2)
    assert price.dtype == np.float32
    np.testing.assert_allclose([price, vega], [107.965567, 39.695255], atol=1e-3)
