"""American chains made on a binomial tree, at a known rate, yield and volatility."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import levyjax as lj
from tests.chains import DATE, SPOT, assert_is_the_chain, chain

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RATE, STEPS = 0.055, 250
CASH = ((0.1, 1.0), (0.35, 1.0), (0.6, 1.0), (0.85, 1.0), (1.35, 2.0))


def cash_left(cash, carry, time, maturity):
    return sum(amount * np.exp(-carry * (at - time)) * (time < at) * (at <= maturity) for at, amount in cash)


def smile(strike, vol):
    return vol * (1 - 0.3 * np.log(strike / 100))


@functools.cache
def american_chain(dividend, vol, cash=()):
    """A tree with Black's formula on its last step (Broadie and Detemple), and with cash set aside."""
    grid = np.meshgrid([30, 182, 365, 730], np.linspace(-1.6, 1.6, 13), [1, -1], indexing="ij")
    days, score, sign = (axis.ravel() for axis in grid)
    maturity, carry = days / 365, RATE - dividend
    strike = np.round(100 * np.exp(vol * np.sqrt(maturity) * score), 1)
    step = maturity / STEPS
    jump = smile(strike, vol) * np.sqrt(step)
    start, up = 100 - cash_left(cash, carry, 0, maturity), 1 / (1 + np.exp(jump))
    for n in range(STEPS - 1, -1, -1):
        spot = start * np.exp(carry * n * step + jump * np.arange(-n, n + 1, 2)[:, None])
        if n == STEPS - 1:
            forward = spot * np.exp(carry * step)
            d = np.log(forward / strike) / jump + jump / 2
            held = sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - jump)))
        else:
            held = up * held[1:] + (1 - up) * held[:-1]
        exercised = sign * (spot + cash_left(cash, carry, n * step, maturity) - strike)
        held = np.maximum(np.exp(-RATE * step) * held, exercised)
    bid, ask = (held[0] + half for half in (-0.02, 0.02))
    return pd.DataFrame({"days": days, "call_put": sign, "strike": strike, "bid": bid, "ask": ask})


def assert_recovers(quotes, dividend, vol, cash=()):
    carry = RATE - dividend
    forward = (100 - cash_left(cash, carry, 0, quotes.maturity)) * np.exp(carry * quotes.maturity)
    assert quotes.exercise == "american" and len(np.unique(quotes.maturity)) == 4
    np.testing.assert_allclose(quotes.forward, forward, rtol=1e-3)
    np.testing.assert_allclose(quotes.vol, smile(quotes.strike, vol), atol=1e-3)


@pytest.mark.parametrize(
    ("dividend", "vol"), [(0, 0.25), (0.015, 0.15), (0.03, 0.6), (RATE, 0.2), (0.09, 0.3)]
)
@pytest.mark.parametrize("options", [{}, {"spot": 100, "exercise": "american"}, {"rate": RATE}])
def test_rate_forward_and_volatility_are_recovered(dividend, vol, options):
    quotes = lj.read_quotes(american_chain(dividend, vol), **options)
    assert len(quotes) == 52
    assert_recovers(quotes, dividend, vol)


def test_a_stale_spot_does_no_harm():
    assert_recovers(lj.read_quotes(american_chain(0.015, 0.15).assign(spot=101)), 0.015, 0.15)


def test_one_far_expiry_needs_a_spot_or_quotes_on_their_exercise_value():
    table = american_chain(0, 0.25).query("days == 730")
    np.testing.assert_allclose(lj.read_quotes(table).forward, 100 * np.exp(2 * RATE), rtol=1e-3)
    with pytest.warns(UserWarning, match="spot="):
        lj.read_quotes(table[table.strike < 115], exercise="american")


def test_known_cash_dividends():
    cash = lj.Dividends(*zip(*CASH, strict=True))
    quotes = lj.read_quotes(american_chain(0, 0.25, CASH), spot=100, cash=cash, exercise="american")
    assert_recovers(quotes, 0, 0.25, CASH)
    assert quotes.cash == CASH


def test_one_side_alone_and_out_of_the_money_quotes_alone():
    table, market = american_chain(0.03, 0.6).assign(ticker="XYZ"), {"spot": 100, "rate": RATE}
    assert_recovers(lj.read_quotes(table[table.call_put < 0], dividend=0.03, **market), 0.03, 0.6)
    assert_recovers(lj.read_quotes(table[table.call_put * (table.strike - 100.05) > 0], **market), 0.03, 0.6)


def test_raw_quotes_are_kept():
    table = american_chain(0, 0.25)
    quotes = lj.read_quotes(table)[10:]
    keys = zip(np.round(365 * quotes.maturity), np.where(quotes.raw_call, 1, -1), quotes.strike, strict=True)
    raw = table.set_index(["days", "call_put", "strike"]).loc[list(keys)]
    np.testing.assert_array_equal([quotes.raw_bid, quotes.raw_ask], [raw.bid, raw.ask])
    premium = quotes.raw_price - quotes.price
    assert premium[~quotes.call].max() > 1 and premium[quotes.call].max() < 0.01
    np.testing.assert_allclose(quotes.raw_bid - quotes.bid, premium, atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_noise_is_not_taken_for_early_exercise(seed):
    table = chain(np.arange(1700.0, 2301, [25, 100][seed % 2]), days=[105])
    price = table.pop("bid") / 0.99 + np.random.default_rng(seed).uniform(-0.5, 0.5, len(table))
    assert lj.read_quotes(table.drop(columns="ask").assign(price=price), rate=0.04).exercise == "european"


def test_what_decides_the_style():
    european, american = chain().assign(ticker="XYZ", spot=SPOT), american_chain(0, 0.25)
    assert_is_the_chain(lj.read_quotes(european))
    assert_is_the_chain(lj.read_quotes(european.assign(exercise_style="A"), exercise="european"))
    assert "American (the file says so)" in lj.read_quotes(american.assign(style="American")).summary()
    assert "bend away" in lj.read_quotes(american).summary()
    symbols = "AAPL240204" + american.call_put.map({1: "C", -1: "P"}) + american.strike.astype(str)
    assert "US stock" in lj.read_quotes(american.assign(symbol=symbols)[:26], date=DATE).summary()
    assert lj.read_quotes(american.assign(ticker="SPX"), rate=RATE).exercise == "european"
    with pytest.raises(ValueError, match="'american' or 'european'"):
        lj.read_quotes(american, exercise="bermudan")
