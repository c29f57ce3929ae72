"""Mean reversion and general drifts."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import levyjax as lj
from tests.lattice import lattice_value
from tests.reference import cases, contract_of, market_of, model_of

DECK = {case["contract"]: case for case in cases("stepping") if "mean_reversion" in case}
DRIVER = model_of(DECK["American"])
REVERTING = lj.MeanReverting(DRIVER, **DECK["American"]["mean_reversion"])
METHOD = lj.SemiLagrangian(points=2048)


@pytest.mark.parametrize(
    ("model", "contract", "tolerance"),
    [
        (REVERTING, "European", 2e-8),
        (REVERTING, "Bermudan", 1e-6),
        (REVERTING, "American", 2e-5),
        (lj.LevyDriven(DRIVER, REVERTING.drift), "American", 2e-5),
    ],
)
def test_the_example_of_ware_and_li(model, contract, tolerance):
    case = DECK[contract]
    price = lj.price(model, contract_of(case), market_of(case), METHOD)
    assert price == pytest.approx(case["price"], rel=tolerance)


@pytest.mark.parametrize(("speed", "lower", "upper"), [(3, -8, np.inf), (0.5, -12, 16), (40, -np.inf, 4)])
def test_barrier_call_under_mean_reversion(speed, lower, upper):
    def exponent(u, t):
        return 0.3**2 * u**2 * np.expm1(-2 * speed * t) / (4 * speed)

    def knock(values, spots):
        return np.where((spots > lower) & (spots < upper), values, 0.5)

    lower, upper = 100 * np.exp(np.array([lower, upper]) / 64)
    times = np.arange(1, 7) / 6
    value = lattice_value(
        [exponent], 100, 0.05, times, lambda s: knock((s - 98).clip(0), s), knock, speed=speed
    )
    model = lj.MeanReverting(lj.BlackScholes(0.3), speed, 100)
    option = lj.Barrier(98, 1, dates=6, lower=lower, upper=upper, rebate=0.5)
    price = lj.price(model, option, lj.Market(100, 0.05), lj.SemiLagrangian(points=1024))
    assert price == pytest.approx(value[0], rel=1e-5)


def drift(weights, t, x):
    return weights[0] * jnp.sin(2 * x) + weights[1] * jnp.cos(6 * t) * (1 + jnp.sin(x))


@pytest.mark.parametrize("weights", [(-0.8, 0), (0.3, 0), (0, 0.5)], ids=["pulls", "pushes", "seasonal"])
def test_any_drift_against_the_forward_equation(weights):
    """The density on a circle, by spectral collocation and an adaptive solver in time."""
    u, x = np.arange(129), 2 * np.pi * np.fft.fftfreq(256)
    exponent = -0.02 * u**2 + 2 * (0.3 * 20 / (20 + 1j * u) + 0.7 * 12 / (12 - 1j * u) - 1)

    def change(t, spectrum):
        velocity = weights[0] * np.sin(2 * x) + weights[1] * np.cos(6 * t) * (1 + np.sin(x))
        return exponent * spectrum - 1j * u * np.fft.rfft(velocity * np.fft.irfft(spectrum))

    spectrum = solve_ivp(change, (0, 1), np.exp(-0.1j * u), rtol=1e-9, atol=1e-11).y[:, -1]
    spots, strikes = np.exp(2 * np.pi * np.fft.fftfreq(2**15)), np.array([0.9, 1.05, 1.3])
    values = np.exp(-0.03) * (spots - strikes[:, None]).clip(0) @ np.fft.irfft(spectrum, 2**15)
    model = lj.LevyDriven(
        lj.Kou(0.2, 2, 0.3, 20, 12), jax.tree_util.Partial(drift, jnp.array(weights, float))
    )
    prices = lj.price(model, lj.European(strikes, 1), lj.Market(np.exp(0.1), 0.03), METHOD)
    np.testing.assert_allclose(prices, values, rtol=1e-4)
