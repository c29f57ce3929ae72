"""Heston, Bates, time changes and Sato. Their published prices are checked with the default method's."""

import jax
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import levyjax as lj

MARKET = lj.Market(100, 0.03)
OPTIONS = lj.European(np.linspace(60, 150, 12), np.array([[0.02], [0.5], [4.0]]))
POINTS = np.array([0.3, 4 - 1.5j, 25 + 8j, 60 - 30j])


def riccati(w, decay, xi, inflow, start, t):
    """log E exp(w·∫y dt), by integrating its differential equations."""

    def slope(_, y):
        return [w - decay * y[0] + xi**2 * y[0] ** 2 / 2, inflow * y[0]]

    b, a = solve_ivp(slope, (0, t), [0j, 0j], method="DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return a + start * b


@pytest.mark.parametrize(
    "parameters", [(0.04, 1.5, 0.05, 0.9, -0.7), (0.04, 0.1, 0.05, 0.4, 0.8), (0.04, 0, 0.05, 0, 0)]
)
def test_heston_solves_its_riccati_equations(parameters):
    v0, kappa, theta, xi, rho = parameters
    exact = [riccati(s * (s - 1) / 2, kappa - rho * xi * s, xi, kappa * theta, v0, 2) for s in 1j * POINTS]
    np.testing.assert_allclose(lj.Heston(*parameters).log_characteristic(POINTS, 2.0), exact, rtol=1e-9)


def test_hestons_moments_explode_at_its_bounds():
    model = lj.Heston(0.04, 1.5, 0.05, 0.9, -0.7)
    for a in map(float, model.moment_bounds_at(2.0)):
        # The time that the Riccati equation takes to reach infinity.
        time = quad(lambda b, a=a: 1 / (a * (a - 1) / 2 - (1.5 + 0.63 * a) * b + 0.405 * b * b), 0, np.inf)[0]
        assert time == pytest.approx(2, rel=1e-4)


def test_the_gamma_clock_is_the_integral_of_its_jumps():
    clock = lj.GammaOUClock(speed=0.8, shape=1.5, rate=2.0, y0=0.7)
    for w in (0.5, 1.6, 1.6 + 1e-9, -40 + 300j):

        def jumps(s, w=w):
            return 0.8 * 1.5 * (2 / (2 - w * -np.expm1(-0.8 * s) / 0.8) - 1)

        exact = 0.7 * w * -np.expm1(-1.6) / 0.8 + quad(jumps, 0, 2, complex_func=True, epsrel=1e-12)[0]
        assert complex(clock.log_transform(np.asarray(w + 0j), 2.0)) == pytest.approx(exact, rel=1e-10)


def test_brownian_motion_on_a_cir_clock_is_heston():
    changed = lj.TimeChanged(lj.BlackScholes(0.2), lj.CIRClock(kappa=1.5, theta=1.25, xi=3.0))
    heston = lj.price(lj.Heston(0.04, 1.5, 0.05, 0.6, 0), OPTIONS, MARKET)
    np.testing.assert_allclose(lj.price(changed, OPTIONS, MARKET), heston, rtol=1e-9, atol=1e-13)


def test_sato_is_its_model_rescaled():
    def rescaled(t):
        return lj.price(
            lj.NIG(10 / t**0.6, -4 / t**0.6, 0.4 * t**-0.4), lj.European(OPTIONS.strike, t), MARKET
        )

    model = lj.Sato(lj.NIG(10, -4, 0.4), hurst=0.6)
    exact = jax.vmap(rescaled)(OPTIONS.maturity[:, 0])
    np.testing.assert_allclose(lj.price(model, OPTIONS, MARKET), exact, rtol=1e-9, atol=1e-13)
    with pytest.raises(ValueError, match=r"maturity\[2, 0\] must keep .* forward to be finite, but is 100"):
        lj.price(model, lj.European(OPTIONS.strike, [[1], [2], [100]]), MARKET)


@pytest.mark.parametrize(
    "model",
    [
        lj.Bates(0.04, 1.5, 0.05, 0.6, -0.7, 0.5, -0.1, 0.15),
        lj.TimeChanged(lj.NIG(10, -4, 0.4), lj.GammaOUClock(0.8, 1.5, 2.0)),
    ],
    ids=["Bates", "TimeChanged"],
)
def test_the_two_transforms_agree(model):
    fft = lj.price(model, OPTIONS, MARKET, lj.CarrMadan())
    np.testing.assert_allclose(lj.price(model, OPTIONS, MARKET)[1:], fft[1:], atol=1e-6)
