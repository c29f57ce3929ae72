"""Touches, and contracts of the user's own."""

import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from tests.lattice import brownian, lattice_value
from tests.reference import cases, problem_of

MODEL, MARKET, TIMES = lj.BlackScholes(0.25), lj.Market(100, 0.06, 0.02), [0.25, 0.5, 0.75, 1]
LOWER, UPPER = 100 * np.exp(-12 / 64), 100 * np.exp(4 / 64)


def expected(payout, on_date):
    """`on_date` takes the time too."""
    times = reversed(TIMES)

    def event(values, spots):
        return on_date(values, spots, next(times))

    return lattice_value([brownian(0.25, 0.04)], 100, 0.06, TIMES, lambda s: event(payout(s), s), event)[0]


@pytest.mark.parametrize(("knock", "at_hit"), [("out", False), ("in", False), ("in", True)])
def test_touches_on_dates(knock, at_hit):
    def on_date(values, spots, time):
        paid = 0 if knock == "out" else 1 if at_hit else np.exp(-0.06 * (1 - time))
        return np.where((spots > LOWER) & (spots < UPPER), values, paid)

    touch = lj.Touch(1, lower=LOWER, upper=UPPER, dates=4, knock=knock, at_hit=at_hit)
    value = expected(lambda s: 0 * s + (knock == "out"), on_date)
    assert lj.price(MODEL, touch, MARKET) == pytest.approx(value, rel=1e-6)


class Autocallable(lj.Stepped):
    maturity: float = lj.real()
    trigger: float = lj.real()
    dates: int = lj.schedule()

    def events(self, time):
        return [lj.Coupon(1.0), lj.Knock(upper=self.trigger, pays=100 + 8 * time)]

    def payout(self):
        return lambda spot: jnp.where(spot > LOWER, 100, spot)


def test_a_contract_of_the_users_own_has_prices_and_greeks():
    def price(spot):
        return float(lj.price(MODEL, note, lj.Market(spot, 0.06, 0.02)))

    note = Autocallable(1, UPPER, dates=4)
    value = expected(
        lambda s: np.where(s > LOWER, 100, s), lambda v, s, t: 1 + np.where(s < UPPER, v, 100 + 8 * t)
    )
    greeks = lj.greeks(MODEL, note, MARKET)
    assert greeks.price == pytest.approx(value, rel=1e-6)
    assert greeks.delta == pytest.approx((price(100.01) - price(99.99)) / 0.02, rel=1e-5)


class Convertible(lj.Stepped):
    maturity: float = lj.real()
    dates: int = lj.schedule()

    def events(self, time):
        return [lj.Exercise(lambda spot: spot)]

    def payout(self):
        return lambda spot: jnp.where(spot > LOWER, 105.0, 40.0)


def test_a_users_exercise_over_a_payout_with_a_jump():
    value = expected(lambda s: np.where(s > LOWER, 105, 40), lambda v, s, t: np.maximum(v, s))
    assert lj.price(MODEL, Convertible(1, dates=4), MARKET) == pytest.approx(value, rel=1e-6)


def test_a_continuous_barrier_by_ever_more_dates():
    case = cases("reports", contract="Barrier", rate=0.05)[0]
    price, error = lj.price_with_error(*problem_of(case), lj.FourierStepping())
    assert abs(price - case["price"]) < error < 1e-4 * price


def test_a_touch_that_pays_at_a_hit_cannot_be_a_knock_out():
    with pytest.raises(ValueError, match="at_hit must be False"):
        lj.Touch(1, lower=80, knock="out", at_hit=True)
