import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import levyjax as lj
from levyjax.models.base import MartingaleModel

KEY, MARKET, NIG = jax.random.key(0), lj.Market(100, 0.03), lj.NIG(10, -4, 0.4)
HESTON, PATHS = lj.Heston(0.04, 1.5, 0.05, 0.7, -0.8), 100_000


class Gamma(lj.LevyModel):
    """A user's model, whose daily steps are nearly all within rounding of its drift."""

    shape: float
    rate: float

    def exponent(self, u):
        return -self.shape * jnp.log1p(-1j * u / self.rate)

    def moment_bounds(self):
        return -jnp.inf, self.rate


def within_noise(samples, expected):
    return (abs(samples.mean(0) - expected) <= 4 * samples.std(0) / len(samples) ** 0.5).all()


def test_a_users_model_has_exact_independent_steps():
    times = np.array([0, 1 / 252, 0.5, 1])
    spots = np.asarray(lj.simulate(Gamma(5, 8), MARKET, times, KEY, PATHS))
    assert spots.shape == (PATHS, 4)
    np.testing.assert_allclose(spots[:, 0], 100, rtol=1e-8)
    steps = np.diff(np.log(spots) - times * (0.03 + 5 * np.log(1 - 1 / 8)))
    for step, length in zip(steps.T, np.diff(times), strict=True):
        levels = np.geomspace(1e-6, 0.4, 12)
        beyond = stats.gamma.sf(levels, 5 * length, scale=1 / 8)
        least, most = stats.binom.interval(0.9999, PATHS, beyond)
        counts = (step[:, None] > levels).sum(0)
        assert ((least <= counts) & (counts <= most)).all()
    assert abs(np.corrcoef(steps[:, 1], steps[:, 2])[0, 1]) < 4 / PATHS**0.5
    assert abs(np.corrcoef(steps[1:, 2], steps[:-1, 2])[0, 1]) < 4 / PATHS**0.5
    np.testing.assert_array_equal(lj.simulate(Gamma(5, 8), MARKET, times, KEY, PATHS), spots)
    assert not np.allclose(lj.simulate(Gamma(5, 8), MARKET, times, 1, PATHS), spots)
    with pytest.warns(UserWarning, match="infinite variance"):
        lj.simulate(Gamma(5, 1.5), MARKET, times, KEY, PATHS)
    with pytest.raises(ValueError, match="forward to be finite"):
        lj.simulate(Gamma(5, 0.5), MARKET, times, KEY, PATHS)


@pytest.mark.parametrize(
    "model",
    [
        HESTON + lj.Kou(0, 1, 0.3, 10, 5),
        lj.RoughHeston(0.04, 1.5, 0.05, 0.4, -0.7, 0.15),
        lj.TimeChanged(NIG, lj.GammaOUClock(1.2, 2, 1.5)),
        lj.RegimeSwitching([lj.BlackScholes(0.1), lj.BlackScholes(0.4)], [[-1, 1], [4, -4]], [0.3, 0.7]),
        lj.MeanReverting(NIG, 2, 110),
    ],
    ids=lambda model: type(model).__name__,
)
def test_paths_have_the_models_characteristic_function(model):
    times, u = np.array([0.3, 1.0]), np.array([[2.0], [5.0], [-1j]])

    @jax.jit
    def both(model):
        spots = lj.simulate(model, MARKET, times, KEY, 40_000, steps=128)
        return spots / model.forward(MARKET, times), jnp.exp(model.log_return_characteristic(u, times))

    ratios, expected = map(np.asarray, both(model))
    assert within_noise(ratios[:, None] ** (1j * u), expected)


def test_the_derivative_in_the_variance_of_variance_is_not_that_of_a_fixed_sign():
    def waves(xi):
        model = lj.Heston(0.04, 1.5, 0.05, xi, -0.8)
        spots = lj.simulate(model, lj.Market(1), [1.0], KEY, 40_000, steps=64)[:, 0]
        return jnp.cos(4 * jnp.log(spots)), model.characteristic_function(4.0).real

    drawn, expected = jax.jit(jax.jacfwd(waves))(0.5)
    assert within_noise(np.asarray(drawn), expected) and drawn.std() / 200 < 0.05 * abs(expected)


@pytest.mark.parametrize("escrowed", [False, True])
def test_curves_and_dividends_without_noise(escrowed):
    cash = lj.Dividends([-1, 0.5, 1.5, 3], [9, 10, 20, 9], escrowed)
    market = lj.Market(100, lj.Curve([1, 2], [0.01, 0.04]), cash=cash)
    spots = lj.simulate(lj.BlackScholes(0), market, [0.25, 0.5, 2], KEY, 2)
    after = 100 * np.exp(0.005) - 10
    expected = [100 * np.exp(0.0025), after, (after * np.exp(0.04) - 20) * np.exp(0.035)]
    np.testing.assert_allclose(spots, [expected] * 2, rtol=1e-8)
    if not escrowed:
        poor = lj.Market(5, market.rate, cash=cash)
        assert not lj.simulate(lj.BlackScholes(0), poor, [0.25, 0.5, 2], KEY, 2)[:, 1:].any()


def test_devices_do_not_change_the_paths_or_the_price():
    script = """
import jax, json, levyjax as lj
model, market = lj.BlackScholes(0.2), lj.Market(100)
def both(devices):
    method = lj.MonteCarlo(2**9, devices=devices)
    spots = lj.simulate(model, market, [1.0], 0, 9000, devices=devices)
    return [float(spots[::7].mean()), float(lj.price(model, lj.Digital(100, 1), market, method))]
print(json.dumps([both(None), both(jax.devices())]))
"""
    flags = "--xla_force_host_platform_device_count=3 --xla_backend_optimization_level=0"
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], env=os.environ | {"XLA_FLAGS": flags}
    )
    np.testing.assert_allclose(*json.loads(output), rtol=1e-12)


class OnlyMarginals(MartingaleModel):
    def log_characteristic(self, u, t):
        return -0.02 * t * u * (u + 1j)

    def moment_bounds_at(self, t):
        return -np.inf, np.inf


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"times": [1, 0.5]}, ValueError, "times must be in increasing order"),
        ({"times": [-1, 1]}, ValueError, r"times\[0\] must"),
        ({"times": []}, ValueError, "at least one"),
        ({"paths": 0}, ValueError, "paths must be"),
        ({"paths": 2.5}, ValueError, "paths must be"),
        ({"key": "seed"}, ValueError, "key must be"),
        ({"devices": "cpu"}, ValueError, "devices must be"),
        ({"market": lj.Market([90, 100])}, ValueError, "spot must be a scalar"),
        ({"market": (MARKET, MARKET)}, TypeError, "must be a Market"),
        ({"model": OnlyMarginals()}, TypeError, "has no paths"),
        (
            {"model": lj.MeanReverting(NIG, 1, 100), "market": lj.Market(100, cash=lj.Dividends([1], [1]))},
            TypeError,
            "cash dividends",
        ),
    ],
)
def test_errors_name_the_cause(changes, error, message):
    with pytest.raises(error, match=message):
        lj.simulate(**{"model": NIG, "market": MARKET, "times": [1], "key": KEY, "paths": 10} | changes)
