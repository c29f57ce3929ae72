"""Times that only rounding sets apart."""

from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

MODEL, MARKET = lj.BlackScholes(0.3), lj.Market(100, 0.03)
ULPS = 1 + np.array([-3, 0, 3]) * 2.0**-52


@pytest.mark.parametrize("count", [10, 12, 49, 52])
def test_counted_dates_are_the_floats_that_one_would_write(count):
    maturities = [Fraction(months, 12) for months in range(1, 25)] + [Fraction(n, 365) for n in (30, 98, 156)]
    contract = lj.Bermudan(100, [float(maturity) for maturity in maturities], dates=count)
    exact = [[maturity * k / count for k in range(1, count + 1)] for maturity in maturities]
    plain = np.array(
        [[any((n * date).denominator == 1 for n in (10_000, 52, 360, 365)) for date in row] for row in exact]
    )
    for found in map(np.asarray, (contract.times(), jax.jit(lj.Bermudan.times)(contract))):
        np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-15)
        np.testing.assert_array_equal(found[plain], np.array(exact, float)[plain])


class StepUp(lj.Stepped):
    maturity: float = lj.real()
    step: float = lj.real()
    dates: int = lj.schedule()

    def payout(self):
        return 0.0

    def events(self, time):
        return [lj.Coupon(jnp.where(time >= self.step, 1.0, 0.0) + jnp.where(time == self.maturity, 100, 0))]


@pytest.mark.parametrize("method", [None, lj.MonteCarlo(2**10)])
def test_events_get_each_date_exactly(method):
    months, first = np.array([3, 7, 9, 11, 19])[:, None], np.array([1, 3, 7, 29])
    notes = StepUp(months / 12, months * first / 360, dates=30)
    np.testing.assert_allclose(lj.price(MODEL, notes, lj.Market(100), method), 0 * months + 131 - first)


def test_a_sum_of_steps_ends_at_maturity():
    for days in (10, 100, 252, 2520):
        for maturity in (0.3, 0.75, 1.0, 11 / 12):
            contract = lj.Barrier(100, maturity, dates=np.cumsum(np.full(days, maturity / days)), lower=80)
            assert contract.ends_on_date()
    assert contract.times()[-1] == maturity
    with pytest.raises(ValueError, match="the last of dates must be <= maturity"):
        lj.Barrier(100, 1, dates=[0.5, 1 + 1e-9], lower=80)


def test_an_ex_date_counts_at_maturity_and_not_today():
    def left(ex_date):
        return lj.Market(100, cash=lj.Dividends([ex_date], [5])).cash_left(0.3)

    ex_dates = [0.1 + 0.2 - 0.3, 1e-9, *(0.3 * ULPS), 0.3 + 1e-9]
    assert list(map(left, ex_dates)) == [0, 5, 5, 5, 5, 0]


def test_ex_dates_may_repeat_in_the_past_too():
    cash = lj.Dividends([-0.1, -0.1, 0.1 + 0.2, 0.3], [1, 2, 4, 8])
    assert lj.Market(100, cash=cash).cash_left(1.0) == 12


def test_each_date_on_an_ex_date_sees_the_drop():
    market = lj.Market(100, cash=lj.Dividends([0.1 + 0.2], [3]))
    spots = lj.simulate(lj.BlackScholes(0), market, [0.2, 0.3, 0.1 + 0.2], key=0, paths=2)
    np.testing.assert_allclose(spots[0], [100, 97, 97], rtol=1e-14)


def test_a_forward_start_may_start_at_either_end():
    options = lj.ForwardStart(0.9, 0.3, start=[0.3 - (0.1 + 0.2), 0.1 + 0.2 - 0.3, 0.1 + 0.2])
    european = lj.black_price(0.3, lj.European(90, 0.3), MARKET)
    np.testing.assert_allclose(lj.price(MODEL, options, MARKET), [european, european, 10], rtol=1e-8)


def test_the_slope_on_a_break_is_that_of_the_period_that_it_ends():
    """The jumps are counted apart from the rest of the model, and must take the same side."""
    first = lj.Merton(0.1, 2.0, -0.1, 0.001)
    model = lj.Piecewise([first, lj.Merton(0.3, 0.5, -0.2, 0.001)], [0.3, 2])

    def parts(t):
        return model.log_increment(1.5 + 0j, 0.0, t), [jumps.expected(t) for jumps in model.normal_jumps()]

    _, (exponent, intensities) = jax.jvp(parts, (0.3 * ULPS,), (np.ones(3),))
    np.testing.assert_allclose(
        exponent, np.full(3, first.log_return_characteristic(jnp.asarray(1.5 + 0j), 1.0))
    )
    np.testing.assert_array_equal(intensities, [[2.0] * 3, [0.0] * 3])
