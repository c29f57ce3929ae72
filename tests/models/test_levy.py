import math

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import levyjax as lj
from levyjax.models.catalog import MODELS, model_class

J = mp.mpc(0, 1)


def kobol(u, up, down, G, M, Y):
    return mp.gamma(-Y) * (up * ((M - J * u) ** Y - M**Y) + down * ((G + J * u) ** Y - G**Y))


def tempered(u, alpha, beta, delta, Y=1):
    return -delta * ((alpha**2 - (beta + J * u) ** 2) ** (Y / 2) - (alpha**2 - beta**2) ** (Y / 2))


TEXTBOOK = [
    (lj.BlackScholes(0.2), lambda u, s: -(s**2) * u**2 / 2),
    (
        lj.Merton(0.2, 1, -0.1, 0.3),
        lambda u, s, n, m, d: -((s * u) ** 2) / 2 + n * mp.expm1(J * m * u - (d * u) ** 2 / 2),
    ),
    (
        lj.Kou(0.2, 3, 0.3, 20, 8),
        lambda u, s, n, p, a, b: (
            -((s * u) ** 2) / 2 + n * (p * a / (a - J * u) + (1 - p) * b / (b + J * u) - 1)
        ),
    ),
    (
        lj.VarianceGamma(0.2, 0.3, -0.2),
        lambda u, s, n, t: -mp.log(1 - J * t * n * u + s**2 * n * u**2 / 2) / n,
    ),
    (
        lj.BilateralGamma(2, 3, 5, 10),
        lambda u, a, b, G, M: -a * mp.log(1 - J * u / M) - b * mp.log(1 + J * u / G),
    ),
    (lj.KoBoL(1, 2, 5, 10, 0.3), kobol),
    (lj.KoBoL(1, 2, 5, 10, 1.5), kobol),
    (lj.CGMY(1, 5, 10, 0), lambda u, C, G, M, Y: kobol(u, C, C, G, M, mp.mpf("1e-25"))),
    (lj.CGMY(1, 5, 10, 1), lambda u, C, G, M, Y: kobol(u, C, C, G, M, 1 + mp.mpf("1e-25"))),
    (lj.NormalTemperedStable(10, -4, 0.4, 0.7), tempered),
    (lj.NIG(10, -4, 0.4), tempered),
    (lj.Meixner(0.3, -1, 2), lambda u, a, b, d: 2 * d * mp.log(mp.cos(b / 2) / mp.cosh((a * u - J * b) / 2))),
]


@pytest.mark.parametrize(("model", "formula"), TEXTBOOK, ids=[repr(model) for model, _ in TEXTBOOK])
def test_exponent_is_the_textbooks(model, formula):
    points = np.array([1e-6, 0.7, -3 + 1j, 20 - 2j, -1j])
    with mp.workdps(70):
        exact = np.array([complex(formula(mp.mpc(u), *map(mp.mpf, jax.tree.leaves(model)))) for u in points])
    np.testing.assert_allclose(jax.jit(model.exponent)(points), exact, rtol=1e-12)


def test_characteristic_function_cumulants_and_bounds():
    model = lj.BilateralGamma(2, 3, 5, 10)
    exact = [0.5 * math.factorial(n - 1) * (2 / 10**n + 3 / (-5) ** n) for n in range(1, 5)]
    np.testing.assert_allclose(model.cumulants(0.5), exact, rtol=1e-13)
    np.testing.assert_allclose(lj.KoBoL(2, 3, 5, 10, 0).cumulants(0.5), exact, rtol=1e-13)
    np.testing.assert_allclose(
        model.characteristic_function([0, 5], 2), [1, (1 - 0.5j) ** -4 * (1 + 1j) ** -6]
    )
    for kind in (lj.VarianceGamma, lj.Kou, lj.NIG, lj.Meixner, lj.CGMY):
        np.testing.assert_allclose(kind.guess(0.2, 5.0, 10.0).moment_bounds(), (-5, 10))


def test_a_sum_adds_variances():
    option, market = lj.European(110, 2), lj.Market(100, 0.03)
    total = lj.price(lj.BlackScholes(0.3) + lj.BlackScholes(0.4), option, market)
    assert total == pytest.approx(lj.black_price(0.5, option, market).item(), rel=1e-12)
    assert tuple((lj.NIG(10, -4, 1) + lj.CGMY(1, 8, 3, 0.5)).moment_bounds()) == (-6, 3)


class OwnVarianceGamma(lj.LevyModel):
    sigma: float
    nu: float
    theta: float

    def exponent(self, u):
        return -jnp.log(1 - 1j * self.theta * self.nu * u + self.sigma**2 * self.nu * u**2 / 2) / self.nu

    def moment_bounds(self):
        return lj.VarianceGamma(self.sigma, self.nu, self.theta).moment_bounds()


class OwnMeixner(lj.LevyModel):
    """As printed, its logarithm wraps off the real axis and its cosh overflows."""

    def exponent(self, u):
        return 4 * jnp.log(jnp.cos(-0.5) / jnp.cosh((0.3 * u + 1j) / 2))

    def moment_bounds(self):
        return -(np.pi - 1) / 0.3, (np.pi + 1) / 0.3


@pytest.mark.parametrize(
    ("own", "built_in", "maturity"),
    [
        (OwnVarianceGamma(0.2, 0.3, -0.2), lj.VarianceGamma(0.2, 0.3, -0.2), 0.01),
        (OwnMeixner(), lj.Meixner(0.3, -1, 2), 0.2),
    ],
)
def test_a_users_model_needs_only_its_exponent_and_bounds(own, built_in, maturity):
    options, market = lj.European(np.linspace(70, 140, 40), maturity), lj.Market(100, 0.03)
    np.testing.assert_allclose(
        lj.price(own, options, market), lj.price(built_in, options, market), 1e-9, 1e-13
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lj.BlackScholes(-0.1), r"sigma must be finite and >= 0, but is -0.1"),
        (lambda: lj.VarianceGamma(0.2, float("nan"), 0), "nu must be .* but is nan"),
        (lambda: lj.Kou(0.2, 1, 1.5, 10, 10), "p_up must be >= 0 and <= 1"),
        (lambda: lj.CGMY(1, 5, 10, 2), "Y must be finite and < 2"),
        (lambda: lj.NIG(3, 4, 1), "beta must lie between -alpha and alpha, but is 4"),
        (lambda: lj.Heston(0.04, 1, 0.04, 0.5, -1.1), "rho must be"),
        (lambda: lj.Meixner("a", 0, 1), "alpha must be a real number"),
    ],
)
def test_parameters_outside_the_domain_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_models_are_found_by_name():
    assert model_class("variance-gamma") is model_class("VG") is MODELS["VarianceGamma"] is lj.VarianceGamma
    with pytest.raises(ValueError, match=r"must be one of .*CGMY.* but is 'nope'"):
        model_class("nope")
