import math

import jax
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammainc

import levyjax as lj
from tests.batches import column, family, in_32_bits, priced_with_error
from tests.reference import cases

MODEL, MARKET = lj.CGMY(2, 5, 10, 0.5), lj.Market(100, 0.03)
GAMMA = lj.VarianceGamma(0.2, 2.0, -0.1)


def test_reference_cases_are_accurate_or_flagged():
    accurate = []
    for model in ("BilateralGamma", "NormalTemperedStable", "KoBoL"):
        batch = [case for case in family(model) if case["params"].get("Y", 1) <= 1]
        price, error = priced_with_error(batch, lj.AlongCut())
        expected = column(batch, "price")
        assert (np.isnan(price) | (np.abs(price - expected) <= error)).all(), model
        assert np.nanmedian(error / expected) < 1e-8, model
        close = np.abs(price - expected) <= 1e-8 * expected
        # That takes in branch points that are not integrable, up to a power of 2,000.
        assert close.all() or "Gamma" not in model
        accurate.extend(close)
    assert np.mean(accurate) >= 0.85


def test_the_published_table():
    price = lj.price(MODEL, lj.European(np.arange(130, 201, 10), 0.5), MARKET, lj.AlongCut())
    assert np.round(np.asarray(price), 4).tolist() == [
        3.6628,
        2.335,
        1.4867,
        0.9509,
        0.6134,
        0.4,
        0.2639,
        0.1764,
    ]


def explicit_cut_integrals(strike, t=0.5, c=2, g=5, m=10, rate=0.03):
    """Price, delta, gamma and theta of the option beyond the drift, for Y = 1/2, by adaptive quadrature."""

    def exponent(p):
        return c * math.gamma(-0.5) * ((m - p) ** 0.5 - m**0.5 + (g + p) ** 0.5 - g**0.5)

    drift = rate - exponent(1)
    x = math.log(100 / strike) + drift * t
    start, side = (m, 1) if x < 0 else (-g, -1)

    def integral(factor):
        def jump(root):
            p = start + side * root**2
            growth = exponent(complex(p, side * 1e-300))
            return 2 * root * (np.exp(p * x + t * (growth - rate)) * factor(p, growth)).imag

        return strike / math.pi * quad(jump, 0, 40, epsabs=0, epsrel=1e-11, limit=400)[0]

    return (
        integral(lambda p, _: 1 / (p * (p - 1))),
        integral(lambda p, _: 1 / (p - 1)) / 100,
        integral(lambda p, _: 1) / 100**2,
        integral(lambda p, growth: (rate - drift * p - growth) / (p * (p - 1))),
    )


def test_greeks_agree_with_the_explicit_cut_integrals():
    strikes = np.array([60, 90, 150, 200])
    options = lj.European(strikes, 0.5, strikes > 100)
    greeks = jax.jit(lambda model: lj.greeks(model, options, MARKET, lj.AlongCut())[:4])(MODEL)
    expected = np.transpose([explicit_cut_integrals(strike) for strike in strikes])
    np.testing.assert_allclose(greeks, expected, rtol=1e-8)


def test_shared_terms_give_each_strike_its_own_price_and_parity_holds():
    strikes, maturities = np.append(0, np.geomspace(60, 160, 99)), np.array([[0.0], [0.1], [30.0]])
    call = np.array([True, False])[:, None, None]
    shared = lj.price(GAMMA, lj.European(strikes, maturities, call), MARKET, lj.AlongCut())
    alone = lj.price(GAMMA, lj.European(strikes[[20, 54, 90]], [0.1, 0.1, 30]), MARKET, lj.AlongCut())
    np.testing.assert_allclose(shared[0, [1, 1, 2], [20, 54, 90]], alone, rtol=1e-12)
    np.testing.assert_allclose(shared[0] - shared[1], 100 - strikes * np.exp(-0.03 * maturities), atol=1e-12)
    np.testing.assert_allclose(shared[0, 0], np.maximum(100 - strikes, 0))
    np.testing.assert_allclose(shared[:, :, 0], [[100] * 3, [0] * 3])


def test_a_loose_tolerance_is_met():
    batch = cases("european", model="VarianceGamma")
    price, error = priced_with_error(batch, lj.AlongCut(tolerance=1e-4))
    miss = np.abs(price - column(batch, "price"))
    assert (miss <= error).all()
    assert 1e-9 < (miss / price).max() < 1e-4


def test_models_with_one_cut_or_none():
    options = lj.European([80, 100, 130], [1, 1, 1])
    one_sided = lj.VarianceGamma(0.0, 0.5, -0.2)
    # The log price is a drift less a gamma variable of shape 2 and rate 10.
    reach, cash = np.maximum(np.log(121 / options.strike) + 0.03, 0), options.strike * np.exp(-0.03)
    expected = 100 * gammainc(2, 11 * reach) - cash * gammainc(2, 10 * reach)
    np.testing.assert_allclose(lj.price(one_sided, options, MARKET, lj.AlongCut()), expected, atol=1e-9)
    still = lj.price(lj.VarianceGamma(0.0, 0.5, 0.0), options, MARKET, lj.AlongCut())
    np.testing.assert_allclose(still, np.maximum(100 - options.strike * np.exp(-0.03), 0), atol=1e-9)


def test_a_negative_order_is_a_compound_poisson_process():
    # Y = −1 has exponential jumps, at the rate C/M up and C/G down.
    options = lj.European(np.arange(60, 131, 10), 0.5)
    expected = lj.price(lj.Kou(0.0, 3.0, 1 / 3, 10, 5), options, MARKET)
    np.testing.assert_allclose(
        lj.price(lj.CGMY(10, 5, 10, -1), options, MARKET, lj.AlongCut()), expected, rtol=1e-8
    )


def test_refusals():
    options = lj.European(np.arange(130, 201, 10), 0.5)
    with pytest.raises(ValueError, match=r"order Y must be <= 1.*1\.5"):
        lj.price(lj.CGMY(1, 5, 5, 1.5), options, MARKET, lj.AlongCut())
    with pytest.raises(TypeError, match=r"AlongCut cannot price European under BlackScholes.*CarrMadan"):
        lj.price(lj.BlackScholes(0.2), options, MARKET, lj.AlongCut())
    with pytest.raises(ValueError, match="tolerance must"):
        lj.AlongCut(tolerance=0)


def test_reverse_mode_in_32_bits():
    case = next(c for c in cases("european", model="VarianceGamma", maturity=1.0, spot=100.0))
    options = lj.European([0, 1e9, case["strike"]], [1, 0, 1], [True, True, case["call"]])

    def total(arguments):
        model, spot = arguments
        return lj.price(model, options, lj.Market(spot, case["rate"], case["dividend"]), lj.AlongCut()).sum()

    arguments = lj.VarianceGamma(**case["params"]), 100.0
    with in_32_bits():
        price, (in_model, delta) = jax.jit(jax.value_and_grad(total))(arguments)
    asset = np.exp(-case["dividend"])
    assert price.dtype == np.float32
    np.testing.assert_allclose(
        [price, delta], [100 * asset + case["price"], asset + case["delta"]], rtol=1e-5
    )
    # Scaling time is the same as scaling sigma², theta and 1/nu, which ties their derivatives to theta.
    sigma, nu, theta = (case["params"][name] for name in ("sigma", "nu", "theta"))
    carry = (case["rate"] - case["dividend"]) * 100 * case["delta"] - case["rate"] * case["price"]
    scaling = sigma / 2 * in_model.sigma - nu * in_model.nu + theta * in_model.theta
    assert float(scaling) == pytest.approx(-case["theta"] - carry, rel=1e-4)
