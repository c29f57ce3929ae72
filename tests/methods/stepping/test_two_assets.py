import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import levyjax as lj
from tests.batches import column, in_32_bits
from tests.reference import cases, model_of

MODEL = lj.FactorModel.black_scholes(0.3, 0.2, 0.5)
MARKETS = lj.Market(100, 0.08, 0.1), lj.Market(96, 0.08, 0.02)
SMALL = lj.FourierStepping(points=128)


def tree(strike, sign, steps, every=1, first=100.0):
    """A spread of one year under MODEL and MARKETS on a tree with two independent binomial factors."""
    dt = 1 / steps

    def gain(step):
        walk = np.arange(-step, step + 1, 2) * dt**0.5
        one, two = 0.3 * walk[:, None], 0.2 * (0.5 * walk[:, None] + 0.75**0.5 * walk)
        return sign * (first * np.exp(one - 0.065 * step * dt) - 96 * np.exp(two + 0.04 * step * dt) - strike)

    values = np.maximum(gain(steps), 0)
    for step in reversed(range(steps)):
        values = (
            np.exp(-0.08 * dt) / 4 * (values[1:, 1:] + values[1:, :-1] + values[:-1, 1:] + values[:-1, :-1])
        )
        if step % every == 0 and (step or every == 1):
            values = np.maximum(values, gain(step))
    return values.item()


def extrapolated_tree(strike, sign, dates=None, first=100.0):
    few, many = (tree(strike, sign, steps, steps // (dates or steps), first) for steps in (200, 400))
    return 2 * many - few


def test_american_spreads_match_a_tree():
    strikes, signs, spots = [0, 5, 30, 5], np.array([1, 1, -1, 1]), [100, 100, 100, 135]
    markets = lj.Market(spots, 0.08, 0.1), MARKETS[1]
    price, error = lj.price_with_error(MODEL, lj.American(strikes, 1.0, signs > 0), markets)
    expected = [
        extrapolated_tree(k, sign, first=spot) for k, sign, spot in zip(strikes, signs, spots, strict=True)
    ]
    np.testing.assert_allclose(price, expected, rtol=5e-4)
    assert (np.abs(price - np.array(expected)) <= error).all()
    assert (error < 3e-3 * price).all()


def test_bermudan_spreads_match_a_tree():
    listed = lj.Bermudan(5, 1.0, dates=[0.25, 0.5, 0.75])
    assert lj.price(MODEL, listed, MARKETS) == pytest.approx(extrapolated_tree(5, 1, dates=4), rel=5e-4)


def call_on_the_maximum(spots):
    """Nine dates in three years on two independent assets, by Gaussian weights on a grid of log prices."""
    x = np.log(100) + np.linspace(-2.2, 1.8, 601)

    def step_from(start):
        weights = norm.pdf(x, start[:, None] + (0.05 - 0.1 - 0.02) / 3, 0.2 / 3**0.5)
        return weights / weights.sum(1, keepdims=True) * np.exp(-0.05 / 6)

    values = gain = np.maximum(np.exp(np.maximum.outer(x, x)) - 100, 0)
    step, first = step_from(x), step_from(np.log(spots))
    for _ in range(8):
        values = np.maximum(step @ values @ step.T, gain)
    return np.diag(first @ values @ first.T)


def test_a_payoff_of_ones_own_matches_a_grid_for_the_call_on_the_maximum():
    def best(first, second, strike):
        return jnp.maximum(jnp.maximum(first, second) - strike, 0)

    market = lj.Market([90, 100, 110], 0.05, 0.1)
    option = lj.Bermudan(100, 3, dates=9, payoff=best)
    price = lj.price(lj.FactorModel.black_scholes(0.2, 0.2, 0), option, (market, market))
    np.testing.assert_allclose(price, call_on_the_maximum([90, 100, 110]), rtol=5e-4)


def test_curves_on_two_assets_match_one_asset():
    # An exchange is an option on the ratio, with the second asset's yield as its interest rate.
    first, second = lj.Curve([0.4, 1], [0.02, 0.08]), lj.Curve([0.7, 2], [0.05, 0.01])
    rate = lj.Curve([0.5, 1], [0.01, 0.06])
    markets = lj.Market(100, rate, first), lj.Market(96, rate, second)
    ratio = lj.BlackScholes(0.07**0.5), lj.Bermudan(96, 1, dates=4), lj.Market(100, second, first)
    assert lj.price(MODEL, lj.Bermudan(0, 1, dates=4), markets) == pytest.approx(
        float(lj.price(*ratio)), rel=2e-4
    )


def test_one_date_under_jumps_is_the_european():
    batch = [case for case in cases("coupled", contract="Spread") if case["factors"][2]["model"] == "Merton"]
    factors = [getattr(lj, factor["model"])(**factor["params"]) for factor in batch[0]["factors"]]
    model = lj.FactorModel(*factors, batch[0]["loadings"])
    markets = lj.Market(100, 0.1, 0.05), lj.Market(96, 0.1, 0.05)
    price, error = lj.price_with_error(model, lj.Bermudan(column(batch, "strike"), 1.0, dates=1), markets)
    np.testing.assert_allclose(price, column(batch, "price"), rtol=1e-4)
    assert (np.abs(price - column(batch, "price")) <= error).all()


def test_an_american_exchange_under_variance_gamma_reduces_to_one_asset():
    # With equal loadings the common factor cancels from the ratio, and the second asset is the numeraire.
    case = next(
        c for c in cases("stepping", model="VarianceGamma", contract="American") if "mean_reversion" not in c
    )
    model = lj.FactorModel(model_of(case), lj.BlackScholes(0.0), lj.VarianceGamma(0.2, 0.5, -0.1), [1, 1])
    markets = lj.Market(case["spot"], 0.03, case["dividend"]), lj.Market(case["strike"], 0.03, case["rate"])
    price = lj.price(model, lj.American(0, case["maturity"], case["call"]), markets)
    assert float(price) == pytest.approx(case["price"], rel=1e-3)


def test_greeks_without_early_exercise_are_margrabes():
    markets, option = (lj.Market(100, 0.08), lj.Market(96, 0.08)), lj.Bermudan(0, 1.0, dates=4)
    greeks = lj.greeks(MODEL, option, markets, SMALL)
    d = np.log(100 / 96) / 0.07**0.5 + 0.07**0.5 / 2
    vega = 100 * norm.pdf(d)
    np.testing.assert_allclose(greeks.delta, [norm.cdf(d), -norm.cdf(d - 0.07**0.5)], rtol=1e-3)
    np.testing.assert_allclose(
        greeks.gamma, np.outer([0.01, -1 / 96], [0.01, -1 / 96]) * vega / 0.07**0.5, rtol=1e-3
    )
    np.testing.assert_allclose(greeks.theta, -vega * 0.07**0.5 / 2, rtol=1e-3)
    np.testing.assert_allclose(greeks.model.loadings, vega * np.array([0.2, -0.2]) / 0.07**0.5, rtol=1e-3)


def test_limits_and_reverse_mode_in_32_bits():
    def total(spot):
        options = lj.American([1, 0], [0, 1])
        return lj.price(MODEL, options, (lj.Market(spot), lj.Market(96)), SMALL).sum()

    with in_32_bits():
        price, delta = jax.jit(jax.value_and_grad(total))(100.0)
    exchange = jax.value_and_grad(lambda s: lj.black_price(0.07**0.5, lj.European(96, 1), lj.Market(s)))(
        100.0
    )
    np.testing.assert_allclose([price, delta], np.add(exchange, [3, 1]), rtol=1e-3)


def test_refusals():
    with pytest.raises(ValueError, match="points must be <= 2048"):
        lj.price(MODEL, lj.American(5, 1), MARKETS, lj.FourierStepping(points=8192))
    with pytest.raises(TypeError, match="no method prices Barrier under FactorModel"):
        lj.price(MODEL, lj.Barrier(5, 1, dates=4, lower=1), MARKETS)
