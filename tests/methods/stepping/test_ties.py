"""Dates, ex-dates, knots and breaks that meet."""

import numpy as np
import pytest
from scipy import integrate, stats

import levyjax as lj

NUDGES = [0, 3e-16, -3e-16, 1e-8]


def problem(contract, ex_date, switch, knot):
    model = lj.Piecewise([lj.BlackScholes(0.2), lj.BlackScholes(0.35)], [switch, 3])
    return (
        model,
        contract,
        lj.Market(100, lj.Curve([knot, 2], [0.02, 0.05]), cash=lj.Dividends([ex_date], [3])),
    )


def theta_by_differences(problem, step=1e-4):
    """From the side that time will take, where an ex-date on a counted date stays before it."""
    now, soon, later = (lj.price(*(part.postponed(-n * step) for part in problem)) for n in range(3))
    return float(4 * soon - later - 3 * now) / (2 * step)


@pytest.mark.parametrize("nudge", NUDGES)
@pytest.mark.parametrize("times", [(1, 3.6, 8.4), (4, 4.2, 8.4), (4, 6, 0.2), (4.2, 4.2, 4.2), (9, 9, 9)])
def test_an_americans_theta_where_its_own_steps_end(times, nudge):
    """The dates change at the tie, and with them the price's last digits, so differences keep clear of it."""
    put = lj.American(103, 0.75, False)
    tied, beside = (problem(put, *np.array(times) / 12 * (1 - gap)) for gap in (nudge, 6e-4))
    assert lj.greeks(*tied).theta == pytest.approx(theta_by_differences(beside, 1e-6), rel=1e-3)


@pytest.mark.parametrize("nudge", NUDGES[:3])
@pytest.mark.parametrize("times", [(5, 3.6, 8.4), (5, 3, 8), (5, 5, 5), (11, 11, 11)])
def test_a_barrier_with_an_ex_date_on_a_counted_date(times, nudge):
    barrier = lj.Barrier(103, 11 / 12, False, dates=11, lower=80)
    tied = problem(barrier, *np.array(times) / 12 * (1 + nudge))
    greeks = lj.greeks(*tied)
    just_before = float(lj.price(*problem(barrier, *np.array(times) / 12 - 1e-9)))
    assert greeks.price == pytest.approx(just_before, rel=1e-6)
    assert greeks.theta == pytest.approx(theta_by_differences(tied), rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_two_barriers_that_are_watched_on_one_early_date(seed):
    random = np.random.default_rng(seed)
    sigma, maturity, share = random.uniform([0.1, 0.5, 0.02], [0.5, 3, 0.5])
    strike, lower, upper, date = *random.uniform([60, 75, 105], [130, 95, 130]), share * maturity

    def alive(x):
        spread, law = sigma * (maturity - date) ** 0.5, stats.norm(-(sigma**2) / 2 * date, sigma * date**0.5)
        d = (np.log(strike / 100) - x) / spread + spread / 2
        return law.pdf(x) * (strike * stats.norm.cdf(d) - 100 * np.exp(x) * stats.norm.cdf(d - spread))

    put = lj.Barrier(strike, maturity, False, dates=[date], lower=lower, upper=upper)
    expected = integrate.quad(alive, np.log(lower / 100), np.log(upper / 100))[0]
    assert lj.price(lj.BlackScholes(sigma), put, lj.Market(100)) == pytest.approx(expected, rel=1e-6)


def test_an_escrow_grows_at_the_later_rate_where_a_knot_overtakes_a_counted_date():
    market = lj.Market(88, lj.Curve([0.25, 2], [0.01, 0.07]), cash=lj.Dividends([0.93], [9], escrowed=True))
    tied = lj.BlackScholes(0.2), lj.Bermudan(103, 1, False, dates=4, payoff=lambda s, k: k - s), market
    assert lj.greeks(*tied).theta == pytest.approx(theta_by_differences(tied), rel=1e-4)
