import jax
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import levyjax as lj
from tests.batches import column, in_32_bits
from tests.reference import cases

MODEL = lj.FactorModel.black_scholes(0.2, 0.1, 0.5)
MARKETS = lj.Market(100, 0.1, 0.05), lj.Market(96, 0.1, 0.05)
BOTH = np.array([[True], [False]])


def conditional_black(sigma1, sigma2, rho, spot2, strike, t, spot1=100.0):
    """The call at zero rates: Black's formula given the second asset, integrated over it."""
    if strike < 0:
        return conditional_black(sigma2, sigma1, rho, spot1, -strike, t, spot2) + spot1 - spot2 - strike
    first, second = sigma1 * t**0.5, sigma2 * t**0.5
    rest = first * (1 - rho**2) ** 0.5

    def given(z):
        forward = spot1 * np.exp(rho * first * (z - rho * first / 2))
        cost = spot2 * np.exp(second * (z - second / 2)) + strike
        d = np.log(forward / cost) / rest + rest / 2
        return (forward * ndtr(d) - cost * ndtr(d - rest)) * np.exp(-z * z / 2) / (2 * np.pi) ** 0.5

    return quad(given, -12, 12, epsabs=1e-13, epsrel=1e-13, limit=200)[0]


def margrabe(spot1, spot2, deviation):
    d = np.log(spot1 / spot2) / deviation + deviation / 2
    return spot1 * ndtr(d) - spot2 * ndtr(d - deviation)


@pytest.mark.parametrize("first", ["BlackScholes", "NIG", "VarianceGamma"])
def test_reference_cases(first):
    batch = [case for case in cases("coupled", contract="Spread") if case["factors"][0]["model"] == first]
    factors = [getattr(lj, factor["model"])(**factor["params"]) for factor in batch[0]["factors"]]
    model = lj.FactorModel(*factors, batch[0]["loadings"])
    price, error = lj.price_with_error(
        model, lj.Spread(np.resize(column(batch, "strike"), 7), 1, BOTH), MARKETS
    )
    np.testing.assert_allclose(price[0, : len(batch)], column(batch, "price"), rtol=1e-9)
    assert (error < 1e-8 * price).all()


def strip(model, strikes, maturity, spot2):
    return lj.price_with_error(model, lj.Spread(strikes, maturity, BOTH), (lj.Market(100), lj.Market(spot2)))


@pytest.mark.parametrize("seed", range(8))
def test_random_calls_and_puts_at_every_kind_of_strike(seed):
    rng = np.random.default_rng(seed)
    terms = *rng.uniform(0.1, 0.8, 2), rng.uniform(-0.9, 0.9)
    maturity, spot2 = [0.05, 0.5, 2, 10][seed % 4], rng.uniform(90, 110)
    strikes = np.array([-15, -0.01, 0, 1e-5, 1e-3, 3, 15])
    price, error = strip(lj.FactorModel.black_scholes(*terms), strikes, maturity, spot2)
    calls = np.array([conditional_black(*terms, spot2, strike, maturity) for strike in strikes])
    expected = np.stack([calls, calls - (100 - spot2 - strikes)])
    np.testing.assert_allclose(price, expected, rtol=1e-8)
    assert (np.abs(price - expected) <= error + 1e-12).all()


@pytest.mark.parametrize(("sigma", "maturity"), [(0.0, 1.0), (0.2, 0.0)])
def test_limits(sigma, maturity):
    strikes = np.arange(-2.0, 12, 2)
    price, _ = strip(lj.FactorModel.black_scholes(sigma, sigma, 0.3), strikes, maturity, 96)
    np.testing.assert_allclose(price, np.maximum([4 - strikes, strikes - 4], 0), atol=1e-12)


def test_a_transform_that_never_decays_has_an_error_that_says_so():
    # The assets move as one, so the spread is a single lognormal asset worth 4.
    strikes = np.arange(7.0)
    model, markets = lj.FactorModel.black_scholes(0.3, 0.3, 1.0), (lj.Market(100), lj.Market(96))
    # A size of one's own is not refined.
    problem = model, lj.Spread(strikes, 1.0, BOTH), markets, lj.HurdZhou(size=2016)
    price, error = jax.jit(lj.price_with_error)(*problem)
    exact = lj.black_price(0.3, lj.European(strikes, 1.0, BOTH), lj.Market(4))
    miss = np.abs(price - exact)
    # A put that is worth less than its error has no digits.
    assert np.where(np.isnan(price), exact < error, miss <= error).all()
    assert miss[0, 0] < 1e-12 < 1e-5 < miss[0, 1]
    assert (error < 0.02).all()


def test_greeks_of_the_exchange_option_are_margrabes():
    maturity = np.array([0.5, 2.0])
    markets = lj.Market(100, 0.1), lj.Market(96, 0.1)
    greeks = jax.jit(lambda m: lj.greeks(m, lj.Spread(0, maturity), markets)._replace(model=None))(MODEL)
    deviation = np.sqrt(0.03 * maturity)
    d = np.log(100 / 96) / deviation + deviation / 2
    bend = np.exp(-d * d / 2) / np.sqrt(2 * np.pi) / (100 * deviation)
    np.testing.assert_allclose(greeks.price, margrabe(100, 96, deviation), rtol=1e-10)
    np.testing.assert_allclose(greeks.delta, [ndtr(d), -ndtr(d - deviation)], rtol=1e-9)
    np.testing.assert_allclose(
        greeks.gamma, np.outer([1, -100 / 96], [1, -100 / 96])[..., None] * bend, rtol=1e-8
    )
    np.testing.assert_allclose(greeks.theta, -0.015 * 100**2 * bend, rtol=1e-8)
    np.testing.assert_allclose(greeks.rho, 0, atol=1e-9)


def test_bad_input():
    spread, nig = lj.Spread(np.arange(7), 1, BOTH), lj.NIG(15, -5, 0.5)
    with pytest.raises(ValueError, match="pair of two Markets"):
        lj.price_with_error(MODEL, spread, MARKETS[0])
    with pytest.raises(ValueError, match=r"market\[1\].rate must equal"):
        lj.price_with_error(MODEL, spread, (MARKETS[0], lj.Market(96, 0.2)))
    with pytest.raises(ValueError, match=r"loadings\[1\] must .*\(-10, 20\).*forward.*21"):
        lj.price_with_error(lj.FactorModel(nig, lj.Kou(0.15, 3, 0.2, 25, 10), nig, [1, 21]), spread, MARKETS)
    with pytest.raises(ValueError, match="loadings must be two numbers"):
        lj.FactorModel(nig, nig, nig, [1, 2, 3])
    with pytest.raises(TypeError, match="common must be a Lévy model"):
        lj.FactorModel(nig, nig, 0.2, [1, 1])
    with pytest.raises(ValueError, match="correlation must"):
        lj.FactorModel.black_scholes(0.2, 0.1, 1.2)
    with pytest.raises(TypeError, match="no method prices Spread under NIG"):
        lj.price_with_error(nig, spread, MARKETS)


def test_reverse_mode_under_vmap_in_32_bits():
    def call(correlation):
        model = lj.FactorModel.black_scholes(0.2, 0.1, correlation)
        return lj.price(model, lj.Spread(3, 1), (lj.Market(100), lj.Market(96)))

    with in_32_bits():
        price, slope = jax.jit(jax.vmap(jax.value_and_grad(call)))(np.array([0.0, 1.5]))
    low, middle, high = (conditional_black(0.2, 0.1, rho, 96, 3, 1) for rho in (-1e-4, 0, 1e-4))
    assert price.dtype == np.float32
    np.testing.assert_allclose([price[0], slope[0]], [middle, (high - low) / 2e-4], atol=1e-3)
    assert np.isnan(price[1])


def test_a_one_day_spread_is_refined():
    model, t = lj.FactorModel.black_scholes(0.1, 0.15, 0.98), 1 / 365
    price = lj.price(model, lj.Spread(10, t), (lj.Market(109.998, 0.05, 0.05), lj.Market(100, 0.05, 0.05)))
    exact = np.exp(-0.05 * t) * conditional_black(0.1, 0.15, 0.98, 100, 10, t, spot1=109.998)
    assert price == pytest.approx(exact, abs=1e-9)
