"""Continuous contracts against independent values."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from tests.methods.wiener_hopf import images
from tests.reference import cases, market_of, model_of

CASES = [
    case
    for name in ("exotic", "papers", "reports")
    for case in cases(name)
    if case.get("contract") in ("Barrier", "Touch", "Lookback", "FloatingLookback")
    if "dates" not in case["terms"]
]


class AnyFamily(lj.LevyModel):
    """The textbook exponents of several families in one class, so that they share compiled code."""

    family: float
    numbers: jax.Array

    def exponent(self, u):
        s, (a, b, up, down, last) = 1j * u, self.numbers
        above, below = jnp.log(1 - s / up), jnp.log(1 + s / down)
        sign = jnp.where(u.real < 0, -1, 1)
        exponents = [
            a * s * s + b * (jnp.exp(up * s + down * s * s) - 1),
            a * s * s + s * (b / (up - s) - last / (down + s)),
            -a * jnp.exp((above + below) / 2) + a,
            -a * above - b * below,
            a * (jnp.exp(last * above) - 1) + b * (jnp.exp(last * below) - 1),
            -a * (last * u * sign + 2 * jnp.log1p((1 + b * sign * 1j) * jnp.expm1(-last * u * sign) / 2)),
        ]
        return jnp.select([self.family == number for number in range(6)], exponents)

    def moment_bounds(self):
        down, up = jnp.where(self.family == 0, jnp.inf, self.numbers[3:1:-1])
        return -down, up

    def cone(self):
        return math.pi / 2

    def difficulty(self):
        return 3


def as_any_family(m):
    down, up = np.abs(m.moment_bounds())
    match m:
        case lj.Merton():
            family, *numbers = 0, m.sigma**2 / 2, m.intensity, m.jump_mean, m.jump_std**2 / 2, 0
        case lj.BlackScholes():
            family, *numbers = 1, m.sigma**2 / 2, 0, 50, 50, 0
        case lj.Kou():
            family, *numbers = 1, m.sigma**2 / 2, m.intensity * m.p_up, up, down, m.intensity * (1 - m.p_up)
        case lj.NIG():
            family, *numbers = 2, m.delta * math.sqrt(up * down), 0, up, down, 0
        case lj.VarianceGamma():
            family, *numbers = 3, 1 / m.nu, 1 / m.nu, up, down, 0
        case lj.BilateralGamma():
            family, *numbers = 3, m.c_up, m.c_down, up, down, 0
        case lj.Meixner():
            family, *numbers = 5, m.delta, math.tan(m.beta / 2), up, down, m.alpha
        case lj.CGMY():
            scale = m.C * math.gamma(-m.Y)
            family, *numbers = 4, scale * up**m.Y, scale * down**m.Y, up, down, m.Y
    return AnyFamily(float(family), np.array(numbers, float))


def price_of(case):
    """Each case as one of three programs: a double knock-out, a double knock-in, or a fixed lookback."""
    model, market, terms = as_any_family(model_of(case)), market_of(case), dict(case["terms"])
    maturity = terms["maturity"]
    discount = math.exp(-case["rate"] * maturity)
    if case["contract"] == "Lookback":
        return lj.price_with_error(model, lj.Lookback(**{"extreme": case["spot"]} | terms), market)
    if case["contract"] == "FloatingLookback":
        extreme, call = terms.get("extreme", case["spot"]), terms["call"]
        fixed = lj.price_with_error(model, lj.Lookback(extreme, maturity, not call, extreme=extreme), market)
        gap = case["spot"] * math.exp(-case["dividend"] * maturity) - discount * extreme
        return fixed.price + (gap if call else -gap), fixed.error
    terms = {"lower": 0, "upper": math.inf} | terms
    if case["contract"] == "Barrier":
        return lj.price_with_error(model, lj.Barrier(**terms), market)
    # A put that is struck at zero pays only its rebate.
    at_hit, no_touch = terms.pop("at_hit", False), terms.pop("knock", "in") == "out"
    rebate = lj.Barrier(0, call=False, knock="out" if at_hit else "in", rebate=case["spot"], **terms)
    price, error = (part / case["spot"] for part in lj.price_with_error(model, rebate, market))
    return (price if at_hit or no_touch else discount - price), error


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['contract']}-{case['model']}")
def test_reference_prices_and_honest_errors(case):
    price, error = price_of(case)
    size, slack = 1 if case["contract"] == "Touch" else case["spot"], 3 * case["error"]
    assert abs(price - case["price"]) <= min(error, 1e-9 * size) + slack
    assert error <= 1e-6 * price + 2e-9 * size


@pytest.mark.parametrize(
    ("lower", "upper", "maturity", "sigma"),
    [
        (99.9, np.inf, 1, 0.2),
        (0, 100.01, 0.5, 0.3),
        (99.5, 104, 0.02, 0.2),
        (90, 110, 3, 0.1),
        (60, 170, 10, 0.2),
    ],
)
@pytest.mark.parametrize(("rate", "dividend"), [(0.06, 0.01), (-0.02, 0.03)])
def test_black_scholes_by_images(lower, upper, maturity, sigma, rate, dividend):
    model, market = as_any_family(lj.BlackScholes(sigma)), lj.Market(100, rate, dividend)
    for strike, call in [(101, True), (99.95, False), (50, True), (180, False), (max(lower, 70), True)]:
        price, error = lj.price_with_error(
            model, lj.Barrier(strike, maturity, call, lower=lower, upper=upper), market
        )
        exact = images.knock_out(strike, call, lower, upper, [(maturity, sigma, rate, dividend)])
        assert abs(price - exact) <= error <= 1e-6 * exact + 5e-7


def test_a_narrow_corridor_pays_its_rebate_at_once():
    # The price has left the corridor long before maturity, so the perpetual formula holds.
    sigma, rate, low, high = 0.3, 0.05, math.log(0.999), math.log(1.002)
    first, second = np.roots([sigma**2 / 2, rate - sigma**2 / 2, -rate])
    exact = np.linalg.solve(np.exp(np.outer([low, high], [first, second])), np.ones(2)).sum()
    option = lj.Barrier(100, 1, lower=99.9, upper=100.2, rebate=100)
    price, error = lj.price_with_error(as_any_family(lj.BlackScholes(sigma)), option, lj.Market(100, rate))
    assert abs(price - 100 * exact) <= min(error, 1e-7)


def test_curves_and_pieces_by_images():
    model = lj.Piecewise([lj.BlackScholes(0.15), lj.BlackScholes(0.3)], times=[0.4, 1])
    market = lj.Market(100, lj.Curve([0.4, 0.7, 5], [0.05, 0.02, 0.03]), 0.01)
    forwards, strikes = np.asarray(market.rate.forward_rates()), np.array([80, 95, 100, 110])
    periods = [(0.4, 0.15, forwards[0], 0.01), (0.3, 0.3, forwards[1], 0.01), (0.3, 0.3, forwards[2], 0.01)]
    for count, maturity in enumerate([0.4, 0.7, 1], 1):
        price, error = lj.price_with_error(model, lj.Barrier(strikes, maturity, lower=88, upper=140), market)
        exact = [images.knock_out(strike, True, 88, 140, periods[:count]) for strike in strikes]
        assert (np.abs(price - np.array(exact)) <= np.minimum(error, 1e-7)).all()


class PrintedMeixner(lj.LevyModel):
    """Its logarithm wraps off the real axis and its cosh overflows."""

    delta: float

    def exponent(self, u):
        return 2 * self.delta * jnp.log(jnp.cos(-0.5) / jnp.cosh((0.3 * u + 1j) / 2))

    def moment_bounds(self):
        return -(np.pi - 1) / 0.3, (np.pi + 1) / 0.3


def test_a_formula_that_fails_off_the_real_axis():
    market, stable = lj.Market(100, 0.03), as_any_family(lj.Meixner(0.3, -1, 2))
    for lower in (80, 99.5):
        price, error = lj.price_with_error(
            PrintedMeixner(2.0), lj.Touch(0.5, lower=lower, at_hit=True), market
        )
        rebate = lj.Barrier(0, 0.5, False, lower=lower, upper=np.inf, rebate=1)
        assert abs(price - lj.price_with_error(stable, rebate, market).price) <= error <= 1e-6 * price
