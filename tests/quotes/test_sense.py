"""Where forwards and rates come from, and what is said when a chain makes no sense."""

import numpy as np
import pandas as pd
import pytest

import levyjax as lj
from tests.chains import DATE, RATE, SPOT, assert_is_the_chain, chain, forward_at, smile

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TABLE = chain()
MATURITY = (TABLE.expiry - TABLE.date).dt.days / 365
UNIT = forward_at(MATURITY) * np.exp(-RATE * MATURITY)
COINS = TABLE.assign(bid=TABLE.bid / UNIT, ask=TABLE.ask / UNIT)
CALLS = TABLE.type == "call"


@pytest.mark.parametrize("spot", [None, SPOT])
def test_out_of_the_money_quotes_give_the_forward_of_a_continuous_smile(spot):
    assert_is_the_chain(lj.read_quotes(TABLE[CALLS.eq(TABLE.strike > SPOT)], rate=RATE, spot=spot))


def test_a_files_rate_and_forward_are_used_unless_parity_refutes_them():
    quotes = lj.read_quotes(TABLE.assign(rf_rate=4.2, forward=1.0002 * forward_at(MATURITY)))
    np.testing.assert_allclose(quotes.market.rate, 0.042)
    np.testing.assert_allclose(quotes.forward, 1.0002 * forward_at(quotes.maturity))
    quotes = lj.read_quotes(TABLE.assign(rate=0.1, forward=1.01 * forward_at(MATURITY)))
    assert_is_the_chain(quotes)
    assert "rate of 10.00% is not used" in quotes.summary()


def test_curves_and_cash_give_the_forwards_of_one_side():
    market = lj.Market(SPOT, lj.Curve([0.2, 1], [0.03, 0.05]), cash=lj.Dividends([0.2], [20]))
    options = lj.European([1900, 2000, 2100], [[0.1], [0.6]])
    made = lj.Quotes.from_vols(0.2, options, market)
    np.testing.assert_allclose(made.discount, np.repeat(np.exp([-0.003, -0.028]), 3))
    np.testing.assert_allclose(made.forward * made.discount, np.repeat([SPOT, SPOT - 20 * np.exp(-0.006)], 3))
    table = pd.DataFrame({"strike": made.strike, "T": made.maturity, "call": made.price})
    quotes = lj.read_quotes(
        table, spot=SPOT, rate=market.rate, cash={"2024-03-18": 20, "2023-12-18": 9}, date=DATE
    )
    np.testing.assert_allclose(quotes.vol, 0.2, rtol=3e-3)
    assert quotes.cash == ((0.2, 20),)


def test_prices_in_coin_with_no_symbol():
    assert_is_the_chain(lj.read_quotes(COINS, rate=RATE))
    one_side = (
        COINS[CALLS].assign(forward=forward_at(MATURITY), mark=COINS.bid / 0.99).drop(columns=["bid", "ask"])
    )
    assert_is_the_chain(lj.read_quotes(one_side, rate=RATE))
    assert_is_the_chain(lj.read_quotes(one_side, rate=RATE, in_coin=True))
    with pytest.raises(ValueError, match="in_coin=True"):
        lj.read_quotes(COINS, in_coin=False)
    with pytest.raises(ValueError, match="leave out in_coin"):
        lj.read_quotes(TABLE, in_coin=True)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            TABLE.assign(iv=smile(TABLE.strike)),
            {"date": "2023-01-05", "rate": 0},
            "times the file's own.*date=",
        ),
        (COINS[CALLS & (TABLE.strike > SPOT)], {"in_coin": False, "rate": 0, "spot": SPOT}, "only.*in_coin="),
        (TABLE.drop(columns="expiry").assign(T=MATURITY / 1000), {"rate": 0}, "at the money is 6.*expiry="),
        (TABLE.assign(spot=1500), {}, "far from the spot of 1500.*spot="),
        (TABLE.drop(columns="expiry").assign(T=MATURITY / 10), {}, "interest rate of 40.*rate="),
        (TABLE.drop(columns="expiry"), {"expiry": "2024-02-16"}, "67% .*duplicates.*columns="),
        (
            TABLE[CALLS]
            .drop(columns=["type", "bid", "ask"])
            .assign(call_last=TABLE.bid, put_cours=TABLE.ask),
            {"rate": RATE, "spot": SPOT, "dividend": 0.015},
            "only one side was read.*'put_cours'",
        ),
    ],
)
def test_doubts_name_the_cause_and_the_option(table, options, message):
    with pytest.warns(UserWarning) as caught:
        lj.read_quotes(table, **options)
    assert pd.Series([str(one.message) for one in caught]).str.contains(message).any()


def test_most_quotes_breaking_bounds_draw_a_warning():
    factor = np.random.default_rng(0).choice([0.2, 1, 5], len(TABLE))
    table = TABLE.assign(bid=TABLE.bid * factor, ask=TABLE.ask * factor)[CALLS & (TABLE.strike > SPOT)]
    with pytest.warns(UserWarning, match="break an arbitrage bound.*columns="):
        lj.read_quotes(table, spot=SPOT, rate=RATE)


def test_later_quotes_and_exact_copies_are_no_cause_for_doubt():
    earlier = TABLE.assign(date=pd.Timestamp(f"{DATE} 10:00"), bid=TABLE.bid / 2)
    later = TABLE.assign(date=pd.Timestamp(f"{DATE} 16:00"))
    assert_is_the_chain(lj.read_quotes([later, earlier, later]))


def test_delta_is_the_slope_in_the_forward():
    quotes = lj.read_quotes(TABLE)
    up, down = (
        lj.black_price(quotes.vol, quotes.options, lj.Market(quotes.forward + h)) for h in (0.1, -0.1)
    )
    np.testing.assert_allclose(quotes.delta, (up - down) / 0.2, atol=1e-6)
