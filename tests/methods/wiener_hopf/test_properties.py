"""Identities, limits, derivatives and refusals of the continuous contracts."""

import math

import jax
import numpy as np
import pytest

import levyjax as lj
from tests.methods.wiener_hopf import images

MODEL, MARKET = lj.Kou(0.15, 3, 0.3, 25, 12), lj.Market(100, 0.04, 0.01)
STILL = lj.Kou(0, 0, 0.3, 25, 12)
RANDOM = np.random.default_rng(0)
STRIKES, CALLS = RANDOM.uniform(60, 140, 16), RANDOM.random(16) < 0.5
# Some are beyond the spot already, one is on it, and two are no barrier.
LOWERS = np.r_[0, 1e-30, 100, 99.99, RANDOM.uniform(70, 110, 12)]


def barrier(knock="out", maturity=0.7, rebate=0.0, lower=LOWERS):
    return lj.Barrier(STRIKES, maturity, CALLS, lower=lower, knock=knock, rebate=rebate)


def test_in_plus_out_is_the_plain_option():
    plain = lj.price(MODEL, lj.European(STRIKES, 0.7, CALLS), MARKET)
    out, into = (lj.price(MODEL, barrier(knock), MARKET) for knock in ("out", "in"))
    np.testing.assert_allclose(out + into, plain, atol=1e-8)
    np.testing.assert_allclose(out[:2], plain[:2], atol=1e-8)
    assert (out[LOWERS >= 100] == 0).all() and (out >= 0).all() and (into >= 0).all()


def test_a_ladder_of_barriers_by_images():
    price = lj.price(lj.Kou(0.25, 0, 0.3, 25, 12), barrier(), MARKET)
    exact = [
        images.knock_out(strike, call, lower, np.inf, [(0.7, 0.25, 0.04, 0.01)]) if lower < 100 else 0
        for strike, call, lower in zip(STRIKES, CALLS, LOWERS, strict=True)
    ]
    np.testing.assert_allclose(price, exact, rtol=0, atol=1e-7)


def test_rebates_are_touches():
    at_hit, touched = (
        lj.price(MODEL, lj.Touch(0.7, lower=LOWERS, at_hit=at), MARKET) for at in (True, False)
    )
    untouched = math.exp(-0.04 * 0.7) - touched
    for knock, touch in (("out", at_hit), ("in", untouched)):
        gain = lj.price(MODEL, barrier(knock, rebate=5.0), MARKET) - lj.price(MODEL, barrier(knock), MARKET)
        np.testing.assert_allclose(gain, 5 * touch, atol=1e-7)
    assert (at_hit >= touched).all() and (at_hit[LOWERS >= 100] == 1).all()


def test_maturity_zero_gives_the_payoff():
    payoff = np.maximum(np.where(CALLS, 100 - STRIKES, STRIKES - 100), 0)
    out, into = (lj.price(MODEL, barrier(knock, 0, 2.0), MARKET) for knock in ("out", "in"))
    np.testing.assert_allclose(out, np.where(LOWERS >= 100, 2, payoff), atol=1e-12)
    np.testing.assert_allclose(into, np.where(LOWERS >= 100, payoff, 2), atol=1e-12)


@pytest.mark.parametrize("maturity", [0, 2])
def test_no_volatility(maturity):
    market, discount, forward = (
        lj.Market(100, 0.02, 0.12),
        math.exp(-0.02 * maturity),
        100 * math.exp(-0.1 * maturity),
    )
    hit_time = np.maximum(np.log(100 / np.maximum(LOWERS, 1)) / 0.1, 0)
    payoff = discount * np.maximum(np.where(CALLS, forward - STRIKES, STRIKES - forward), 0)
    exact = np.where(hit_time <= maturity, 3 * np.exp(-0.02 * hit_time), payoff)
    np.testing.assert_allclose(lj.price(STILL, barrier("out", maturity, 3.0), market), exact, atol=1e-10)

    lookback = lj.FloatingLookback(maturity, CALLS, extreme=STRIKES)
    exact = np.where(CALLS, forward - np.minimum(STRIKES, forward), np.maximum(STRIKES, 100) - forward)
    np.testing.assert_allclose(lj.price(STILL, lookback, market), discount * exact, atol=1e-10)


def test_a_lookback_is_a_sum_of_touches():
    # S_T − min S is S_T − spot plus the length of the range of levels that were touched.
    points, weights = np.polynomial.legendre.leggauss(16)
    total = 0
    for low, high in ((1, 30), (30, 70), (70, 90)):
        touches = lj.price(MODEL, lj.Touch(0.7, lower=low + (high - low) * (points + 1) / 2), MARKET)
        total += touches @ weights * (high - low) / 2
    lookback = lj.price(MODEL, lj.FloatingLookback(0.7, CALLS, extreme=np.full(16, 90)), MARKET)
    gap = 100 * math.exp(-0.01 * 0.7) - 90 * math.exp(-0.04 * 0.7)
    np.testing.assert_allclose(lookback[CALLS], total + gap, atol=1e-7)


def test_pieces_that_only_change_the_pace_change_the_maturity():
    # With no carry, running four times as fast for 0.1 years adds 0.3 to the clock.
    pieces, market = lj.Piecewise([MODEL, lj.Kou(0.3, 12, 0.3, 25, 12)], [0.3, 1]), lj.Market(100)
    calls, extremes = np.resize([True, False], 16), np.resize([90, 115, 100, 100], 16)
    steady = lj.price(MODEL, lj.FloatingLookback(0.7, calls, extreme=extremes), market)
    price, error = lj.price_with_error(pieces, lj.FloatingLookback(0.4, calls, extreme=extremes), market)
    assert (np.abs(price - steady) <= np.minimum(error, 1e-7)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("option", [lj.Lookback(109, 1.75, extreme=104), lj.Touch(1.31, lower=87, upper=124)])
def test_a_period_of_a_day_costs_no_accuracy(option):
    """A drift without a diffusion leaves the contours least room."""
    model, curve = lj.VarianceGamma(0.25, 0.4, -0.15), lj.Curve([1 / 365, 1.307, 4.5], [0.053] * 3)
    flat = float(lj.price(model, option, lj.Market(100, 0.053)))
    assert lj.price(model, option, lj.Market(100, curve)) == pytest.approx(flat, rel=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "knots", [np.arange(1, 25) / 12, np.r_[1 / 365, 1.307, 3:25]], ids=["months", "a day"]
)
def test_knocked_paths_keep_their_accuracy_through_later_periods(knots):
    """Their transform grows fastest where the drift leads away from a barrier that is near the strike."""
    problem = lj.VarianceGamma(0.25, 0.4, -0.15), lj.Barrier([91, 100], 2, lower=90)
    on_curve = lj.price(*problem, lj.Market(100, lj.Curve(knots, np.full(24, 0.05))))
    np.testing.assert_allclose(on_curve, lj.price(*problem, lj.Market(100, 0.05)), rtol=1e-7)


def test_dates_tend_to_the_continuous_price():
    # To first order, dates move the barrier out by 0.5826 deviations of a step.
    dated = lj.price(lj.BlackScholes(0.2), lj.Barrier(100, 1, lower=90, dates=512), MARKET)
    lowers = np.r_[90, np.full(15, 90 * math.exp(-0.5826 * 0.2 / math.sqrt(512)))]
    limit, shifted = lj.price(lj.Kou(0.2, 0, 0.3, 25, 12), lj.Barrier(100, 1, lower=lowers), MARKET)[:2]
    assert abs(dated - shifted) < 0.01 * (dated - limit)


def differences(function, step):
    low, down, middle, up, high = (np.asarray(function(k * step)) for k in range(-2, 3))
    return (8 * (up - down) - high + low) / (12 * step), (16 * (up + down) - high - low - 30 * middle) / (
        12 * step**2
    )


@pytest.mark.parametrize(
    "contract",
    [
        lambda t: barrier("out", t, 2.0, np.r_[0, 110, 99.5, np.linspace(70, 98, 13)]),
        lambda t: lj.FloatingLookback(t, CALLS, extreme=STRIKES),
    ],
)
def test_greeks_agree_with_differences(contract):
    def price(spot=0.0, maturity=0.0, rate=0.0, sigma=0.0):
        market = lj.Market(100 + spot, 0.04 + rate, 0.01)
        return lj.price(lj.Kou(0.15 + sigma, 3, 0.3, 25, 12), contract(0.7 + maturity), market)

    greeks = lj.greeks(MODEL, contract(0.7), MARKET)
    delta, gamma = differences(lambda h: price(spot=h), 0.05)
    np.testing.assert_allclose(greeks.delta, delta, atol=1e-6)
    np.testing.assert_allclose(greeks.gamma, gamma, atol=2e-5)
    for name, value in (("maturity", -greeks.theta), ("rate", greeks.rho), ("sigma", greeks.model.sigma)):
        slope = differences(lambda h, name=name: price(**{name: h}), 2e-3)[0]
        np.testing.assert_allclose(value, slope, atol=2e-5)


def test_reverse_mode_through_two_barriers():
    def price(sigma, upper):
        return lj.price(lj.BlackScholes(sigma), lj.Touch(0.5, lower=85, upper=upper, knock="out"), MARKET)

    def exact(sigma, upper):
        return images.knock_out(None, True, 85, upper, [(0.5, sigma, 0.04, 0.01)])

    sigmas = np.array([0.15, 0.3])
    slopes = jax.jit(jax.vmap(jax.grad(price, (0, 1)), (0, None)))(sigmas, 112.0)
    for sigma, in_sigma, in_upper in zip(sigmas, *slopes, strict=True):
        assert in_sigma == pytest.approx(differences(lambda h, s=sigma: exact(s + h, 112), 1e-4)[0], abs=1e-7)
        assert in_upper == pytest.approx(differences(lambda h, s=sigma: exact(s, 112 + h), 1e-2)[0], abs=1e-8)


def test_a_direct_call_refines_when_the_drift_reaches_the_barrier_near_maturity():
    sigma, growth, level = 0.005, 0.05, math.log(1.05)
    drift = growth - sigma**2 / 2
    times, weights = images.gauss(0.3, 1)
    density = (
        level
        / (sigma * np.sqrt(2 * np.pi * times**3))
        * np.exp(-((level - drift * times) ** 2) / (2 * sigma**2 * times))
    )
    exact = math.exp(-growth) * weights @ density
    price, error = lj.price_with_error(lj.BlackScholes(sigma), lj.Touch(1, upper=105), lj.Market(100, growth))
    assert abs(price - exact) <= error < 1e-6


@pytest.mark.parametrize(
    ("model", "contract", "market", "words"),
    [
        (MODEL, lj.Barrier(100, 1, lower=80, payoff=lambda s, k: s), MARKET, "Barrier without dates"),
        (MODEL, lj.Touch(1, lower=80), lj.Market(100, cash=lj.Dividends([0.5], [1])), "cash dividends"),
        (lj.Heston(0.04, 1, 0.04, 0.5, -0.5), lj.Lookback(100, 1), MARKET, "under Heston"),
        (lj.Sato(lj.NIG(10, -4, 0.4), 0.6), lj.Touch(1, lower=80), MARKET, "under Sato"),
    ],
)
def test_refusals(model, contract, market, words):
    with pytest.raises(TypeError, match=words):
        lj.price(model, contract, market, lj.WienerHopf())


@pytest.mark.parametrize("sizes", [{"nodes": 10}, {"terms": 48.5}])
def test_bad_sizes_are_named(sizes):
    with pytest.raises(ValueError, match=next(iter(sizes))):
        lj.WienerHopf(**sizes)
