import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import levyjax as lj
from tests.reference import cases, problem_of

METHOD, BROWNIAN, MARKET = lj.MonteCarlo(), lj.BlackScholes(0.2), lj.Market(100, 0.03)


def miss_and_error(case):
    price, error = lj.price_with_error(*problem_of(case), METHOD)
    return abs(float(price) - case["price"]), float(error)


@pytest.mark.filterwarnings("ignore:.*infinite variance", "ignore::levyjax.AccuracyWarning")
@pytest.mark.parametrize("model", ["BlackScholes", "VarianceGamma"])
def test_errors_are_honest_on_the_reference_europeans(model):
    every = cases("european", model=model)
    miss, error = np.transpose([miss_and_error(case) for case in every])
    assert (miss < 4 * error).all() and np.median(error / [case["spot"] for case in every]) < 5e-5


@pytest.mark.parametrize(
    "case",
    [
        cases("markets", model="Merton", contract="Barrier")[0],
        next(c for c in cases("exotic", model="BlackScholes", contract="Touch") if "dates" not in c["terms"]),
        cases("volatility", model="Heston", contract="ForwardStart")[0],
    ],
    ids=lambda case: case["contract"],
)
def test_dividends_continuous_watching_and_a_scheme(case):
    miss, error = miss_and_error(case)
    assert miss < 4 * error < 0.04 * case["price"]


def down_and_out_call(sigma, maturity, lower, rate):
    """At a spot and a strike of 100, by reflection in the barrier."""

    def call(spot):
        d = (np.log(spot / 100) + (rate + sigma**2 / 2) * maturity) / (sigma * maturity**0.5)
        return spot * norm.cdf(d) - 100 * np.exp(-rate * maturity) * norm.cdf(d - sigma * maturity**0.5)

    return call(100) - (lower / 100) ** (2 * rate / sigma**2 - 1) * call(lower**2 / 100)


@pytest.mark.parametrize(
    ("sigma", "maturity", "lower"),
    [(0.45, 4.1, 99.97), (0.31, 0.7, 99.999), (0.17, 2.3, 99.3), (0.002, 3, 99.999)],
)
def test_a_continuous_barrier_near_the_spot_warns_and_owns_to_its_miss(sigma, maturity, lower):
    """In the last case the drift takes every path away within one step, though a third touch first."""
    problem = lj.BlackScholes(sigma), lj.Barrier(100, maturity, lower=lower), lj.Market(100, 0.08)
    for seed in range(3):
        with pytest.warns(lj.AccuracyWarning):
            price, error = lj.price_with_error(*problem, lj.MonteCarlo(2**13, jax.random.key(seed)))
        assert price >= 0 and abs(price - down_and_out_call(sigma, maturity, lower, 0.08)) < error


@pytest.mark.parametrize("sigma", [0.0011, 0.0024])
def test_a_lookback_owns_to_the_dip_that_a_strong_drift_hides(sigma):
    """The drift soon wins for good, so the lowest log price is exponential with mean −σ²/2μ."""
    rate, maturity = 0.061, 0.75
    lowest = 100 / (1 + sigma**2 / (2 * rate - sigma**2))
    problem = lj.BlackScholes(sigma), lj.FloatingLookback(maturity), lj.Market(100, rate)
    price, error = lj.price_with_error(*problem, lj.MonteCarlo(2**13))
    assert abs(price - (100 - np.exp(-rate * maturity) * lowest)) < 1.5 * error < 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("maturity", "lower"), [(1, 101), (0, 80)])
def test_an_option_that_ends_today_has_no_error(maturity, lower):
    method = lj.MonteCarlo(2**13, jax.random.key(0))
    assert lj.price_with_error(BROWNIAN, lj.Barrier(110, maturity, lower=lower), MARKET, method) == (0, 0)


def test_jumps_leave_a_bias_of_another_form_which_the_error_covers():
    problem = lj.NIG(10, -4, 0.4), lj.Touch(0.3, upper=100.02, knock="out"), MARKET
    with pytest.warns(lj.AccuracyWarning):
        price, error = lj.price_with_error(*problem, METHOD)
    assert abs(price - lj.price(*problem)) < error


@pytest.mark.filterwarnings("error")
def test_a_swap_worth_nothing_is_judged_by_its_payments():
    fair = 0.2**2 + (0.03 - 0.2**2 / 2) ** 2 / 4
    price, error = lj.price_with_error(BROWNIAN, lj.VarianceSwap(fair, 1, dates=4), MARKET, METHOD)
    assert abs(price) < 4 * error < 2e-4


def test_payments_that_hardly_net_do_not_excuse_a_large_error():
    def risk_reversal(spots):
        return jnp.maximum(spots[-1] - 125, 0) - jnp.maximum(75 - spots[-1], 0)

    with pytest.warns(lj.AccuracyWarning):
        lj.price(BROWNIAN, lj.PathPayoff(risk_reversal, 30 / 365, dates=1), MARKET)


def test_a_path_payoff_reproduces_an_asian():
    case = cases("exotic", contract="Asian")[0]
    model, asian, market = problem_of(case)
    own = lj.PathPayoff(lambda spots: jnp.maximum(100 - spots.mean(), 0), asian.maturity, dates=4)
    first, other, again = (
        lj.price_with_error(model, own, market, lj.MonteCarlo(key=jax.random.key(seed))) for seed in (1, 2, 1)
    )
    assert abs(first.price - case["price"]) < 4 * first.error < 0.02
    assert first.price == again.price != other.price


def test_two_assets():
    model = lj.FactorModel.black_scholes(0.2, 0.1, correlation=0.5)
    markets = lj.Market(100, 0.1, 0.05), lj.Market(96, 0.1, 0.05)
    price, error = lj.price_with_error(model, lj.Spread([0.4, 2, 4], 1), markets, METHOD)
    assert (abs(price - np.array([8.312461, 7.542324, 6.653065])) < 4 * error).all() and error.max() < 2e-3


def test_the_greeks_of_a_kink():
    call = lj.PathPayoff(lambda spots: jnp.maximum(spots[-1] - 100, 0), 1, dates=1)
    g, d, discount = lj.greeks(BROWNIAN, call, MARKET), 0.25, np.exp(-0.03)
    rho, vega = 100 * discount * norm.cdf(d - 0.2), 100 * norm.pdf(d)
    expected = norm.cdf(d), norm.pdf(d) / 20, -0.1 * vega - 0.03 * rho, rho, vega
    np.testing.assert_allclose([g.delta, g.gamma, g.theta, g.rho, g.model.sigma], expected, rtol=3e-3)


def call_on_the_first_date(spots):
    return jnp.maximum(spots[0] - 102, 0)


@pytest.mark.parametrize("spot", [100.3, 102, 103.1])
def test_delta_and_gamma_a_day_before_a_fixing(spot):
    contract = lj.PathPayoff(call_on_the_first_date, 3, dates=[1 / 365, 3])
    g, deviation = lj.greeks(BROWNIAN, contract, lj.Market(spot)), 0.2 / 365**0.5
    d = np.log(spot / 102) / deviation + deviation / 2
    assert g.delta == pytest.approx(norm.cdf(d), rel=5e-3)
    assert g.gamma == pytest.approx(norm.pdf(d) / (spot * deviation), rel=2e-2)


def test_a_gamma_that_is_too_sharp_to_resolve_is_nan():
    g = lj.greeks(BROWNIAN, lj.PathPayoff(call_on_the_first_date, 3, dates=[1e-5, 3]), lj.Market(102))
    assert np.isnan(g.gamma) and g.delta == pytest.approx(0.5, rel=5e-3) and np.isfinite(g.model.sigma)


def test_a_lookback_has_the_gamma_of_its_own_side_of_the_strike():
    options = lj.Lookback([99.9, 100, 100.1, 110], 2, dates=4)
    found, right = (lj.greeks(BROWNIAN, options, MARKET, method) for method in (METHOD, None))
    np.testing.assert_allclose(found.delta, right.delta, rtol=5e-3)
    np.testing.assert_allclose(found.gamma, right.gamma, rtol=3e-2, atol=1e-8)


@pytest.mark.parametrize(
    "contract",
    [
        lj.Digital(100, 1),
        lj.Barrier(100, 1, dates=4, lower=80),
        lj.PathPayoff(lambda spots: jnp.where(spots.min() > 80, spots[-1], 0), 1, dates=4),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_a_discontinuous_payoff_has_no_greeks(contract):
    with pytest.raises(TypeError, match="would miss the discontinuity"):
        jax.eval_shape(jax.grad(lambda spot: lj.price(BROWNIAN, contract, lj.Market(spot), METHOD)), 100.0)


def test_other_derivatives_that_paths_would_get_wrong():
    def in_volatility(sigma):
        return lj.price(lj.BlackScholes(sigma), lj.European(100, 1), MARKET, METHOD)

    def in_switching(rate):
        model = lj.RegimeSwitching([BROWNIAN] * 2, rate * jnp.array([[-1, 1], [1, -1]]))
        return lj.simulate(model, MARKET, [1], 0, 8).mean()

    @jax.jit
    @jax.grad
    def in_intensity(intensity, jump_std):
        return lj.simulate(lj.Merton(0.1, intensity, -0.2, jump_std), MARKET, [0.01], 0, 8).mean()

    with pytest.raises(TypeError, match="a second in the spot only"):
        jax.eval_shape(jax.jacfwd(jax.jacfwd(in_volatility)), 0.2)
    with pytest.raises(TypeError, match="number of jumps"):
        jax.eval_shape(jax.grad(in_switching), 1.0)
    assert np.isnan(in_intensity(1.0, 0.0)) and np.isfinite(in_intensity(1.0, 0.2))


def test_errors_name_the_cause():
    with pytest.raises(ValueError, match=r"one real number .* shape \(4,\)"):
        lj.price(BROWNIAN, lj.PathPayoff(lambda spots: spots - 100, 1, dates=4), MARKET)
    with pytest.raises(ValueError, match="paths must be"):
        lj.MonteCarlo(paths=0)
    with pytest.raises(TypeError, match="MonteCarlo cannot price American"):
        lj.price(BROWNIAN, lj.American(100, 1), MARKET, METHOD)
    with pytest.raises(TypeError, match=r"pass method=MonteCarlo\(\)"):
        lj.price(lj.MeanReverting(BROWNIAN, 1, 100), lj.Cliquet(1, dates=4), MARKET)
