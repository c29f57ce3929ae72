"""The manual's recipes for started trades, against the trades' own terms integrated by quadrature."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy.stats import norm

import levyjax as lj
from tests.examples.test_docs import ROOT, blocks

VOL, RATE, SPOT, LAST_FIXING, LIFE = 0.2, 0.03, 105.0, 100.0, 0.6
MODEL, MARKET, DATES = lj.BlackScholes(VOL), lj.Market(SPOT, RATE), [5 / 365, 35 / 365]


@pytest.fixture(scope="module")
def page():
    names = {"lj": lj}
    for block in blocks(ROOT / "docs/exotics.md", "python"):
        if "def " in block:
            exec(block, names)
    return SimpleNamespace(**names)


def worth(payoff):
    """The value of `payoff(first, second)`, a function of the prices on the two dates."""
    z = np.linspace(-8, 8, 3001)
    weights = norm.pdf(z) / norm.pdf(z).sum()
    one, two = (np.exp((RATE - VOL**2 / 2) * t + VOL * t**0.5 * z) for t in np.diff([0, *DATES]))
    first = SPOT * one[:, None]
    return np.exp(-RATE * DATES[-1]) * weights @ payoff(first, first * two) @ weights


def clipped_sum(first, second):
    return -0.01 + np.clip(first / LAST_FIXING - 1, -0.02, 0.02) + np.clip(second / first - 1, -0.02, 0.02)


def realised(first, second, last_fixing=LAST_FIXING):
    return (0.02 + np.log(first / last_fixing) ** 2 + np.log(second / first) ** 2) / LIFE


def test_a_cliquet_in_its_last_period_is_a_call_spread(page):
    def call(strike, t=DATES[0]):
        d = (np.log(SPOT / strike) + RATE * t) / (VOL * t**0.5) + VOL * t**0.5 / 2
        return SPOT * norm.cdf(d) - strike * np.exp(-RATE * t) * norm.cdf(d - VOL * t**0.5)

    right = (call(98) - call(102)) / 100 - 0.02 * np.exp(-RATE * DATES[0])
    assert round(right, 5) == 0.01879 and page.value == pytest.approx(right, rel=1e-6)


def test_a_cliquet_with_more_periods(page):
    value = page.started_cliquet(MODEL, MARKET, DATES, -0.02, 0.02, LAST_FIXING, -0.01)
    assert value == pytest.approx(worth(clipped_sum), rel=2e-5)


@pytest.mark.parametrize("today", [0.0, 0.1 + 0.2 - 0.3])
def test_a_cliquet_that_resets_today(page, today):
    def rest(first, second):
        return np.clip(first / SPOT - 1, -0.02, 0.02) + np.clip(second / first - 1, -0.02, 0.02)

    value = page.started_cliquet(MODEL, MARKET, [today, *DATES], -0.02, 0.02, LAST_FIXING, -0.01)
    assert value == pytest.approx(worth(lambda *spots: -0.01 + 0.02 + rest(*spots)), rel=2e-5)
    assert page.started_cliquet(MODEL, MARKET, [today], -0.02, 0.02, LAST_FIXING, -0.01) == pytest.approx(
        0.01
    )


def test_a_variance_swap_and_its_delta(page):
    def value(spot):
        return page.started_variance_swap(MODEL, lj.Market(spot, RATE), DATES, 0.04, LIFE, LAST_FIXING, 0.02)

    found, delta = jax.jvp(value, (SPOT,), (1.0,))
    assert found == pytest.approx(worth(lambda *spots: realised(*spots) - 0.04), rel=1e-8)
    right = worth(lambda first, second: 2 * np.log(first / LAST_FIXING) / (SPOT * LIFE) + 0 * second)
    assert delta == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("call", [True, False])
@pytest.mark.parametrize("strike", [0.04, 0.03], ids=["ahead", "passed"])
def test_a_variance_option_at_a_fixing(page, strike, call):
    value = page.started_variance_option(MODEL, MARKET, DATES[-1], DATES, strike, call, LIFE, 0.02)
    sign = 1 if call else -1
    right = worth(lambda *spots: np.maximum(sign * (realised(*spots, SPOT) - strike), 0))
    assert value == pytest.approx(right, rel=2e-5, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "terms", "payoff"),
    [
        (
            "cliquet",
            (-0.02, 0.02, 0.0, np.inf, LAST_FIXING, -0.01),
            lambda *spots: np.maximum(clipped_sum(*spots), 0),
        ),
        (
            "variance_call",
            (0.04, LIFE, LAST_FIXING, 0.02),
            lambda *spots: np.maximum(realised(*spots) - 0.04, 0),
        ),
        ("lookback_call", (100.0, 102.0), lambda *spots: np.maximum(np.maximum(*spots), 102) - 100),
    ],
)
def test_by_simulation(page, name, terms, payoff):
    function = jax.tree_util.Partial(getattr(page, f"{name}_payoff"), *terms)
    value = lj.price(MODEL, lj.PathPayoff(function, DATES[-1], dates=DATES), MARKET)
    assert value == pytest.approx(worth(payoff), rel=1e-3)
