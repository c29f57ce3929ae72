import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import levyjax as lj

MARKET = lj.Market(100.0, 0.03, 0.01)
STRIKES, MATURITIES = np.geomspace(20, 500, 40), np.array([[0.0], [1e-3], [0.1], [1.0], [10.0]])


def black(sigma, strike, maturity, call, shift=0.0):
    """The price and the digital's price, when the forward is moved by `shift` in logs."""
    sign, spread = np.where(call, 1, -1), sigma * np.sqrt(maturity)
    forward, discount = 100 * np.exp(0.02 * maturity + shift), np.exp(-0.03 * maturity)
    low = np.log(forward / strike) / spread - spread / 2
    asset, cash = special.ndtr(sign * (low + spread)), special.ndtr(sign * low)
    return discount * sign * (forward * asset - strike * cash), discount * cash


@pytest.mark.parametrize("kind", [lj.VarianceGamma, lj.Heston])
def test_parity_bounds_and_convexity_of_random_models(kind):
    rng = np.random.default_rng(0)
    forward, discount = MARKET.forward(MATURITIES), MARKET.discount(MATURITIES)
    for _ in range(20):
        model = kind.guess(rng.uniform(0.05, 0.8), rng.uniform(1, 30), rng.uniform(2, 60))
        call, put = (
            lj.price(model, lj.European(STRIKES, MATURITIES, side), MARKET) for side in (True, False)
        )
        np.testing.assert_allclose(call - put, discount * (forward - STRIKES), atol=1e-12)
        assert (call >= 0).all() and (put >= 0).all() and (put <= discount * STRIKES * (1 + 1e-15)).all()
        assert (np.diff(np.diff(call) / np.diff(STRIKES)) > -1e-12).all()


def test_digitals_match_black_and_scholes():
    call = np.arange(40) % 2 == 0
    price = lj.price(lj.BlackScholes(0.3), lj.Digital(STRIKES, MATURITIES, call), MARKET)
    np.testing.assert_allclose(price[1:], black(0.3, STRIKES, MATURITIES[1:], call)[1], rtol=1e-9, atol=1e-15)
    np.testing.assert_array_equal(price[0], (STRIKES < 100) == call)


def test_a_digital_is_the_slope_of_a_put_near_expiry():
    model, strikes = lj.VarianceGamma(0.2, 0.5, -0.2), np.linspace(99, 101, 40)
    slope = jax.grad(lambda k: lj.price(model, lj.European(k, 1e-3, False), MARKET).sum())(strikes)
    digital = lj.price(model, lj.Digital(strikes, 1e-3, False), MARKET, lj.Sinh(per_strike=True))
    np.testing.assert_allclose(slope, digital, rtol=1e-8)


def test_per_strike_keeps_its_digits_far_out():
    strikes = 100 * np.exp(np.array([-3.0, -1.0, 1.0, 3.0]))
    price = lj.price(
        lj.BlackScholes(0.1), lj.European(strikes, 1, strikes > 100), MARKET, lj.Sinh(per_strike=True)
    )
    np.testing.assert_allclose(price, black(0.1, strikes, 1, strikes > 100)[0], rtol=1e-9)
    assert price.min() < 1e-190


def merton_series(model, strike, maturity):
    jumps, growth = np.arange(80)[:, None], model.jump_mean + model.jump_std**2 / 2
    sigma = np.sqrt(model.sigma**2 + jumps * model.jump_std**2 / maturity)
    shift = jumps * growth - model.intensity * maturity * np.expm1(growth)
    return (
        stats.poisson.pmf(jumps, model.intensity * maturity) * black(sigma, strike, maturity, False, shift)[0]
    ).sum(0)


def test_narrow_jumps_are_right_or_flagged():
    """Jumps of nearly one size make the characteristic function rise and fall."""
    options = lj.European(STRIKES, 0.5, call=False)
    for model in (
        lj.Merton(0.06, 2, -0.25, 0.04),
        lj.Merton(0.1, 1, -0.27, 0.025),
        lj.Merton(0.2, 1, -0.1, 0),
    ):
        price = lj.price(model, options, MARKET)
        np.testing.assert_allclose(price, merton_series(model, STRIKES, 0.5), rtol=1e-9, atol=1e-13)
    lattice = lj.Merton(0.02, 14, -0.8, 0.01)
    price, error = lj.price_with_error(lattice, options, MARKET)
    assert (np.abs(price - merton_series(lattice, STRIKES, 0.5)) < 10 * error + 1e-13).all()


def test_the_strike_at_variance_gammas_singular_point():
    sigma, nu, theta, maturity = 0.2, 0.5, -0.02, 0.01

    def weighted(log_time):
        time = np.exp(log_time)
        spread = sigma * np.sqrt(time)
        return 100 * special.erf(spread / np.sqrt(8)) * time * stats.gamma.pdf(time, maturity / nu, scale=nu)

    exact = integrate.quad(weighted, -90, 4, epsrel=1e-13, limit=200)[0]
    for strikes in (100.0, np.full(40, 100.0)):
        price = lj.price(lj.VarianceGamma(sigma, nu, theta), lj.European(strikes, maturity), lj.Market(100))
        np.testing.assert_allclose(price, exact, rtol=1e-9)


@pytest.mark.parametrize("strikes", [np.array([90.0, 115.0]), STRIKES], ids=["alone", "shared"])
def test_limits_have_finite_derivatives(strikes):
    def total(z):
        model, options = lj.Merton(z[0], z[1], -0.1, 0.2), lj.European(strikes, z[2], call=False)
        return lj.price(model, options, lj.Market(z[3], 0.03, 0.01)).sum()

    value_and_slope = jax.jit(jax.value_and_grad(total))
    for sigma, intensity, maturity in [(0, 0, 1), (0.2, 0, 1), (0.2, 1, 0), (0, 1, 0)]:
        value, slope = value_and_slope(np.array([sigma, intensity, maturity, 100.0]))
        exact = black(sigma + 1e-100, strikes, maturity + 1e-100, False)[0].sum()
        assert value == pytest.approx(exact, rel=1e-12) and np.isfinite(slope).all()
        # Each limit's one-sided derivative is that of the first jump.
        jump = 1e-7 * np.array([intensity == 0, maturity == 0])
        nearby = merton_series(
            lj.Merton(sigma + 1e-100, intensity + jump[0], -0.1, 0.2), strikes, maturity + jump[1]
        )
        assert slope[1 if intensity == 0 else 2] == pytest.approx((nearby.sum() - exact) / 1e-7, rel=1e-4)


@pytest.mark.parametrize("count", [2, 40, 300], ids=["alone", "shared", "flat"])
def test_hessian_matches_differences_of_the_gradient(count):
    def total(z):
        maturity = z[2] * (np.linspace(0.5, 1, count) if count == 300 else 1)
        options = lj.European(np.linspace(80, 120, count), maturity)
        return lj.price(lj.NIG(10, z[0], z[1]), options, lj.Market(100 * z[3])).sum()

    def with_gradient(z):
        value, gradient = jax.value_and_grad(total)(z)
        return gradient, (value, gradient)

    both, z, steps = (
        jax.jit(jax.jacfwd(with_gradient, has_aux=True)),
        np.array([-4, 0.4, 0.5, 1]),
        1e-5 * np.eye(4),
    )
    hessian, (_, gradient) = both(z)
    for i, step in enumerate(steps):
        up, down = jax.device_get((both(z + step)[1], both(z - step)[1]))
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-5, rel=1e-6)
        np.testing.assert_allclose(hessian[i], (up[1] - down[1]) / 2e-5, rtol=1e-5, atol=1e-6)


def test_too_few_nodes_show_in_the_error():
    options = lj.European(STRIKES, 0.01)
    price, error = lj.price_with_error(lj.BlackScholes(0.3), options, MARKET, lj.Sinh(nodes=8))
    missed = jnp.abs(price - black(0.3, STRIKES, 0.01, True)[0])
    assert missed.max() > 1e-6 and (missed < 10 * error + 1e-13).all()
    with pytest.raises(ValueError, match="nodes must be a multiple of 8"):
        lj.Sinh(nodes=7)


@pytest.mark.parametrize(
    "strikes", [np.linspace(98, 103, 8), np.linspace(98, 103, 40)], ids=["alone", "shared"]
)
def test_strikes_between_the_drifts_of_a_mixture(strikes):
    parts = [lj.VarianceGamma(0.2, 0.3, -0.3), lj.VarianceGamma(0.15, 0.2, 0.1)]
    mixture, options = lj.RegimeSwitching(parts, np.zeros((2, 2)), [0.3, 0.7]), lj.European(strikes, 0.1)
    first, second = (lj.price(part, options, MARKET) for part in parts)
    price, error = lj.price_with_error(mixture, options, MARKET)
    missed = np.abs(price - 0.3 * first - 0.7 * second)
    assert np.mean(missed < 1e-9 * price) > 0.85 and (missed < 10 * error).all()


def test_a_price_with_no_digits_is_nan():
    lattice = lj.Sato(lj.Merton(0.01, 10, -0.2, 0), hurst=0.5)
    unrefined = lj.Sinh(nodes=128 * lattice.difficulty())
    price = jax.jit(lj.price)(
        lattice, lj.European(np.linspace(60, 140, 41), 1), lj.Market(100, 0.03), unrefined
    )
    assert np.isnan(price[22]) and not (price > 99).any()
