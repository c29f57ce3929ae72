import jax
import numpy as np
import pytest
from scipy.special import ndtr

import levyjax as lj

STRIKES, MARKET = np.linspace(70, 140, 15), lj.Market(100, 0.04, 0.01)
ONE_SIZE = lj.AverageRecursion(nodes=192)


def draws(count):
    random = np.random.default_rng(14)
    for sigma, nu, theta, t in random.uniform([0.12, 0.05, -0.3, 0.5], [0.4, 0.4, 0.1, 3], (count, 4)):
        yield lj.VarianceGamma(sigma, nu, theta), t


@pytest.mark.parametrize(("model", "t"), list(draws(4)))
def test_asians_are_ordered_convex_and_keep_parity(model, t):
    def asian(call, geometric=False):
        contract = lj.Asian(STRIKES, t, call, dates=24, geometric=geometric, past=[97, 104])
        return np.asarray(lj.price(model, contract, MARKET, None if geometric else ONE_SIZE))

    calls, puts = asian(True), asian(False)
    assert np.all(calls > asian(True, True))
    assert np.all(puts < asian(False, True))
    assert np.all(np.diff(calls) < 0)
    assert np.all(np.diff(calls, 2) > 0)
    mean = (201 + 100 * np.exp(0.03 * t * np.arange(1, 25) / 24).sum()) / 26
    np.testing.assert_allclose(calls - puts, np.exp(-0.04 * t) * (mean - STRIKES), atol=1e-11)


def test_an_asian_that_is_settled_already():
    model, _ = next(draws(1))
    past = lj.Asian(STRIKES[:4] / 20, 1, [True, False] * 2, dates=24, past=[97, 104])
    assert list(lj.price(model, past, MARKET, ONE_SIZE)[1::2]) == [0, 0]
    today = lj.Asian(STRIKES, 0, dates=24, past=[97, 104])
    np.testing.assert_allclose(
        lj.price(model, today, MARKET, ONE_SIZE), np.maximum(2601 / 26 - STRIKES, 0), atol=1e-12
    )


def test_daily_lookbacks_keep_spitzers_identity_and_tend_to_the_continuous_price():
    sigma, rate, count = 0.25, 0.04, 1000
    k = np.arange(1, count + 1)
    spread = sigma * np.sqrt(k / count)
    d = rate * k / count / spread - spread / 2
    single = ndtr(-d) + np.exp(rate * k / count) * ndtr(d + spread)
    highest = [1.0]
    for n in k:
        highest.append(single[:n] @ highest[::-1] / n)
    problem = lj.BlackScholes(sigma), lj.FloatingLookback(1, False, dates=count), lj.Market(100, rate)
    price, error = lj.price_with_error(*problem)
    assert abs(price - 100 * (np.exp(-rate) * highest[-1] - 1)) <= error < 1e-6 * price

    # Goldman, Sosin and Gatto's price, which dates miss by a known shift (Broadie, Glasserman and Kou).
    up, down = rate / sigma + sigma / 2, rate / sigma - sigma / 2
    reflected = sigma**2 / (2 * rate) * (ndtr(up) - np.exp(-rate) * ndtr(-down))
    continuous = 100 * (np.exp(-rate) * ndtr(-down) + ndtr(up) + reflected)
    assert (price + 100) * np.exp(0.5826 * sigma / count**0.5) == pytest.approx(continuous, rel=1e-4)


@pytest.mark.parametrize(
    "contract",
    [lambda t: lj.Asian(103, t, dates=5), lambda t: lj.Lookback(103, t, dates=5)],
    ids=["Asian", "Lookback"],
)
def test_greeks_agree_with_differences(contract):
    def price(spot=100.0, t=1.0, rate=0.04, sigma=0.2):
        return float(lj.price(lj.BlackScholes(sigma), contract(t), lj.Market(spot, rate)))

    greeks = lj.greeks(lj.BlackScholes(0.2), contract(1.0), lj.Market(100.0, 0.04))
    slopes = {"spot": greeks.delta, "t": -greeks.theta, "rate": greeks.rho, "sigma": greeks.model.sigma}
    for (name, slope), value in zip(slopes.items(), (100.0, 1.0, 0.04, 0.2), strict=True):
        up, down = (price(**{name: value * (1 + step)}) for step in (1e-4, -1e-4))
        assert slope == pytest.approx((up - down) / (2e-4 * value), rel=1e-6)
    assert greeks.gamma == pytest.approx((price(100.05) - 2 * price() + price(99.95)) / 0.05**2, rel=1e-4)


def test_a_cliquet_is_differentiable_in_its_bounds_under_vmap():
    def price(bounds):
        floor, cap, least = bounds
        contract = lj.Cliquet(1, dates=4, local_floor=floor, local_cap=cap, global_floor=least)
        return lj.price(lj.BlackScholes(0.2), contract, MARKET, lj.ClippedReturns(128))

    steps = 1e-5 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(price)))(np.array([-0.03, 0.07, 0.01]) + steps)
    np.testing.assert_allclose(slopes[0], (values[1:4] - values[4:]) / 2e-5, rtol=1e-4)


@pytest.mark.parametrize("escrowed", [False, True])
@pytest.mark.parametrize("contract", [lj.Asian(100, 1, dates=4), lj.FloatingLookback(1, dates=4)])
def test_cash_dividends_are_refused(contract, escrowed):
    market = lj.Market(100, cash=lj.Dividends([0.5], [1.0], escrowed=escrowed))
    with pytest.raises(TypeError, match="cash dividends"):
        lj.price(lj.BlackScholes(0.2), contract, market)


def test_bad_sizes_and_pairings_are_named():
    with pytest.raises(ValueError, match="nodes must be a whole number from 48"):
        lj.AverageRecursion(nodes=7)
    with pytest.raises(TypeError, match="Asian under Heston"):
        lj.price(lj.Heston(0.04, 1, 0.04, 0.5, -0.5), lj.Asian(100, 1, dates=4), MARKET)
