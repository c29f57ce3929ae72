import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import levyjax as lj

MARKET = lj.Market(100.0, 0.03, 0.01)


def exact_price(vol, strike, maturity, call, spot=100, rate=0, dividend=0):
    vol, strike, maturity, sign = mp.mpf(vol), mp.mpf(strike), mp.mpf(maturity), 1 if call else -1
    forward, s = spot * mp.exp((mp.mpf(rate) - dividend) * maturity), vol * mp.sqrt(maturity)
    d = mp.log(forward / strike) / s + s / 2
    return sign * mp.exp(-rate * maturity) * (forward * mp.ncdf(sign * d) - strike * mp.ncdf(sign * (d - s)))


@pytest.fixture(scope="module")
def wings():
    """Out of the money by up to 36 deviations, at total volatilities from 1e-6 to 5."""
    rng = np.random.default_rng(0)
    vol = np.exp(rng.uniform(np.log(1e-6), np.log(5), 1500))
    deviations = np.exp(rng.uniform(np.log(1e-4), np.log(36), vol.size)) * rng.choice([-1, 0, 1], vol.size)
    strike = 100 * np.exp(vol * deviations)
    with mp.workdps(50):
        price = np.array([float(exact_price(v, k, 1, k > 100)) for v, k in zip(vol, strike, strict=True)])
    keep = price > 1e-290
    return vol[keep], lj.European(strike[keep], 1.0, strike[keep] > 100), price[keep], deviations[keep]


def test_price_keeps_its_digits_in_the_wings(wings):
    vol, options, price, deviations = wings
    error = np.abs(lj.black_price(vol, options, lj.Market(100)) / price - 1)
    assert np.all(error < 3e-15 * (1 + deviations**2))  # Rounding the strike costs deviations² digits.


def test_implied_vol_is_near_machine_precision_in_the_wings(wings):
    vol, options, price, _ = wings
    np.testing.assert_allclose(lj.implied_vol(price, options, lj.Market(100)), vol, rtol=5e-15)


def test_round_trip_on_both_sides_of_the_money():
    rng = np.random.default_rng(1)
    vol, maturity = rng.uniform(0.02, 2, 100_000), rng.uniform(0.001, 10, 100_000)
    strike = MARKET.forward(maturity) * np.exp(vol * np.sqrt(maturity) * rng.uniform(-2, 2, vol.size))
    options = lj.European(strike, maturity, rng.random(vol.size) < 0.5)
    price = lj.black_price(vol, options, MARKET)
    found = lj.implied_vol(price, options, MARKET)
    np.testing.assert_allclose(found, vol, rtol=1e-9)
    np.testing.assert_allclose(lj.black_price(found, options, MARKET), price, rtol=1e-13)


def test_extremes():
    options, market = lj.European(100, 1), lj.Market(100)
    assert lj.implied_vol(1e-250, options, market) == pytest.approx(
        np.sqrt(2 * np.pi) * 1e-252, rel=1e-14, abs=0
    )
    with mp.workdps(50):
        price = 100 - 2.0**-30
        vol = 2 * mp.sqrt(2) * mp.erfinv(mp.mpf(price) / 100)
    assert lj.implied_vol(price, options, market) == pytest.approx(float(vol), rel=1e-6)
    assert lj.black_price(1e3, options, market) == 100
    assert lj.black_price(0.0, lj.European(90, 1), market) == 10


def test_entries_with_no_volatility_say_why():
    price = [12, 9, 100, -1e-9, 10, 100, np.nan, 10, 0, np.inf]
    options = lj.European([90, 90, 90, 110, 90, 0, 90, 90, 110, 90], [1, 1, 1, 1, 0, 1, 1, 1, 1, 1])
    status = lj.implied_vol_status(price, options, lj.Market(100))
    assert [lj.VolStatus(code).name for code in status.tolist()] == [
        *("OK", "BELOW_INTRINSIC", "ABOVE_MAXIMUM", "BELOW_INTRINSIC", "NO_OPTIONALITY", "NO_OPTIONALITY"),
        *("INVALID_INPUT", "OK", "OK", "ABOVE_MAXIMUM"),
    ]
    vol = lj.implied_vol(price, options, lj.Market(100))
    np.testing.assert_array_equal(np.isnan(vol), status != lj.VolStatus.OK)
    np.testing.assert_array_equal(vol[7:9], 0)


def test_derivatives_to_third_order():
    """Volatility, spot and strike move with x. The forward starts at 100, where the two sides meet."""
    strikes = np.array([70.0, 100.0, 160.0])

    def moved(function, value, x):
        return function(value, lj.European(strikes - 3 * x, 0.5), lj.Market(100 + x))

    def exact(strike):
        return mp.taylor(lambda x: exact_price(0.3 + x / 50, strike - 3 * x, 0.5, True, 100 + x), 0, 3)

    with mp.workdps(40):
        series = np.array([exact(strike) for strike in strikes], dtype=float).T

    def price(x):
        return moved(lj.black_price, 0.3 + x / 50, x)

    def vol_squared(x):
        return moved(lj.implied_vol, sum(term * x**n for n, term in enumerate(series)), x) ** 2

    assert jax.jit(jax.jacfwd(jax.jacfwd(price)))(0.0) == pytest.approx(2 * series[2], rel=1e-11)
    second = jax.jacfwd(jax.jacfwd(vol_squared))
    value, third = jax.jit(lambda x: jax.jvp(second, (x,), (1.0,)))(0.0)
    np.testing.assert_allclose(value, 2 / 50**2, rtol=1e-10)
    np.testing.assert_allclose(third, 0, atol=1e-13)


def test_a_bad_entry_leaves_its_neighbours_gradients_alone():
    def total(spot, strike, price):
        return jnp.nansum(lj.implied_vol(price, lj.European(strike, 1.0), lj.Market(spot)))

    slope = jax.jit(jax.grad(total))
    mixed = slope(100.0, jnp.array([100.0, -5, jnp.nan, 100, 120]), jnp.array([8.0, 8, 8, jnp.nan, 0]))
    assert mixed == pytest.approx(slope(100.0, jnp.full(5, 100.0), jnp.full(5, 8.0)) / 5)


def test_bad_input_names_its_cause():
    with pytest.raises(ValueError, match=r"vol\[1\] must be finite and >= 0"):
        lj.black_price([0.2, -0.1], lj.European(100, 1), MARKET)
    with pytest.raises(ValueError, match=r"price \(3,\), strike \(2,\)"):
        lj.implied_vol([1, 2, 3], lj.European([90, 100], 1), MARKET)
    with pytest.raises(TypeError, match="must be a European"):
        lj.implied_vol(0.5, lj.Digital(100, 1), MARKET)


def test_32_bits():
    strike = np.linspace(60, 180, 50)
    options = lj.European(strike, 0.5, strike > 101)
    price = np.asarray(lj.black_price(0.2, options, MARKET))
    with jax.enable_x64(False):
        vol = lj.implied_vol(price, options, MARKET)
    assert vol.dtype == np.float32
    np.testing.assert_allclose(vol, 0.2, rtol=5e-6)
