import math

import jax
import numpy as np
import pytest

import levyjax as lj
from tests.reference import cases, contract_of, market_of, model_of

HESTON = 0.04, 1.5, 0.05, 0.6, -0.7
MODEL = lj.RoughHeston(*HESTON, hurst=0.1)
OPTION, MARKET = lj.European(105, 0.5), lj.Market(100, 0.03, 0.01)


@pytest.mark.parametrize(
    "case", cases("volatility", model="RoughHeston") + cases("papers", model="RoughHeston")
)
def test_references(case):
    price, error = lj.price_with_error(model_of(case), contract_of(case), market_of(case))
    assert abs(price - case["price"]) <= error + 3 * case["error"]
    assert error < 1e-7 * price + 1e-11 * case["spot"]


@jax.jit
def log_characteristic(model, u, t):
    return model.log_characteristic(u, t)


def power_series(model, u, t, terms=60):
    """h = Σ c_k·t^(kα), which converges at low frequencies."""
    v0, kappa, theta, xi, rho = model.variance()
    s, order = 1j * u, model.hurst + 0.5
    h, total = [0], 0
    for k in range(terms):
        square = sum(h[j] * h[k - j] for j in range(k + 1))
        f = (k == 0) * s * (s - 1) / 2 + (rho * xi * s - kappa) * h[k] + xi**2 / 2 * square
        total += (v0 * f + kappa * theta * h[k]) * t ** (k * order + 1) / (k * order + 1)
        h.append(f * math.gamma(k * order + 1) / math.gamma(k * order + order + 1))
    return total


@pytest.mark.parametrize("hurst", [1e-3, 0.05, 0.3])
def test_the_power_series(hurst):
    model, u = lj.RoughHeston(*HESTON, hurst), np.array([0, -1j, 0.3, 2 - 0.5j, 2j, -3j])
    np.testing.assert_allclose(log_characteristic(model, u, 0.05), power_series(model, u, 0.05), atol=1e-13)


@pytest.mark.parametrize("t", [0.0, 1 / 365, 1.0, 30.0])
def test_a_half_is_heston(t):
    u = np.array([0.5, 3, 20, 100, 40 + 15j, 40 - 15j]) - 0.5j
    found = log_characteristic(lj.RoughHeston(*HESTON, 0.5), u, t)
    expected = jax.jit(lj.Heston.log_characteristic)(lj.Heston(*HESTON), u, t)
    np.testing.assert_allclose(np.exp(found), np.exp(expected), atol=1e-9)


def test_moments_are_finite_up_to_the_bounds():
    rng, bounds = np.random.default_rng(0), jax.jit(lj.RoughHeston.moment_bounds_at)
    for _ in range(40):
        model = lj.RoughHeston(0.04, rng.uniform(0, 5), 0.04, *rng.uniform([0.1, -1, 1e-3], [2, 1, 0.5]))
        t = 10 ** rng.uniform(-3, 1)
        lower, upper = map(float, bounds(model, t))
        a = np.array([lower, 0.9 * lower, 0.8 * lower, upper, 0.1 + 0.9 * upper, 0.2 + 0.8 * upper])
        moments = np.asarray(log_characteristic(model, -1j * a, t)).reshape(2, 3)
        assert (
            np.allclose(moments.imag, 0, atol=1e-9)
            and (np.diff(moments.real) <= 0).all()
            and (moments.real >= 0).all()
        )


def test_no_noise_is_black_scholes():
    price = lj.price_with_error(lj.RoughHeston(0.04, 1.5, 0.04, 0, -0.7, 0.1), OPTION, MARKET).price
    np.testing.assert_allclose(price, lj.black_price(0.2, OPTION, MARKET), rtol=1e-10)


def test_derivatives_in_every_parameter_and_the_maturity():
    def value(numbers):
        return lj.RoughHeston(*numbers[:6]).log_characteristic(np.array(7 - 0.5j), numbers[6])

    numbers, u = np.array([*HESTON, 0.1, 0.5]), np.full(6, 7 - 0.5j)
    for found, step in zip(jax.jit(jax.jacfwd(value))(numbers), 1e-6 * np.eye(7), strict=True):
        up, down = (
            log_characteristic(lj.RoughHeston(*x[:6]), u, float(x[6]))
            for x in (numbers + step, numbers - step)
        )
        np.testing.assert_allclose(found, (up - down)[0] / 2e-6, rtol=1e-6)


@pytest.mark.parametrize("hurst", [0, -0.1, 0.51, np.nan])
def test_hurst_out_of_range(hurst):
    with pytest.raises(ValueError, match=r"hurst must be > 0 and <= 0\.5"):
        lj.RoughHeston(*HESTON, hurst)


def test_a_contract_with_no_method():
    with pytest.raises(TypeError, match=r"American under RoughHeston.*European"):
        lj.price(MODEL, lj.American(100, 1), MARKET)


def test_a_digital_under_a_sum():
    digital, jumps = lj.Digital(105, 0.5), lj.Kou(0.1, 1, 0.3, 20, 10)
    found = lj.price(lj.RoughHeston(*HESTON, 0.5) + jumps, digital, MARKET)
    u = 0.1 * np.arange(0.5, 1200)
    exponent = jax.jit(lambda m: m.log_return_characteristic(u + 0j, 0.5))(lj.Heston(*HESTON) + jumps)
    # Gil-Pelaez's formula, by the midpoint rule.
    chance = 0.5 + 0.1 / np.pi * (np.exp(exponent + 1j * u * (0.01 - np.log(1.05))).imag / u).sum()
    np.testing.assert_allclose(found, np.exp(-0.015) * chance, atol=1e-9)
