"""Section rows, symbols, titles, names, grids in moneyness, and the caller's own columns."""

import numpy as np
import pandas as pd
import pytest

import levyjax as lj
from tests.chains import DATE, DIVIDEND, RATE, SPOT, assert_is_the_chain, chain, forward_at, smile

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MARKET = {"spot": SPOT, "rate": RATE, "dividend": DIVIDEND}
TABLE = chain()
WIDE = TABLE[TABLE.type == "call"].merge(TABLE[TABLE.type == "put"], on=["date", "expiry", "strike"])
MIRRORED = ["bid_x", "ask_x", "strike", "bid_y", "ask_y"]


def body(table):
    return table.to_csv(index=False, header=False)


def is_first_smile(quotes):
    np.testing.assert_allclose(quotes.maturity, np.full(13, 42 / 365))
    np.testing.assert_allclose(quotes.vol, smile(quotes.strike), atol=1e-6)


@pytest.mark.parametrize(
    "label", ["{:%d %b %y}  ({})  100", "Expiry: {:%Y-%m-%d}", '"{:%B %d, %Y}"', "{:%B %d, %Y}"]
)
@pytest.mark.parametrize("header_repeats", [True, False])
def test_section_rows_give_the_expiry(read, label, header_repeats):
    header = "Bid,Ask,Strike,Bid,Ask\n"
    text = "Option quotes for SPX on 2024-01-05 16:15\n" + header * (not header_repeats)
    for end, rows in WIDE.groupby("expiry"):
        text += label.format(end, (end - pd.Timestamp(DATE)).days) + "\n" + header * header_repeats
        text += body(rows[MIRRORED]) + "Total,5,,7,8\n"
    assert_is_the_chain(read(text))


def test_section_rows_give_the_side_over_different_headers(read):
    calls, puts = (rows for _, rows in TABLE.groupby("type"))
    text = "Calls\nExpiry,Strike,Bid,Ask\n" + body(calls[["expiry", "strike", "bid", "ask"]])
    text += "Puts\nStrike,Ask,Bid,Expiry\n" + body(puts[["strike", "ask", "bid", "expiry"]])
    assert_is_the_chain(read(text + '"Downloaded as of 01-07-2024 11:02pm CDT"'))


def test_a_terminals_monitor_with_symbols_cut_short(read):
    text = "Calls,,,,Puts\n" + ",".join(["Ticker,Strike,Bid,Ask"] * 2) + "\n"
    for end, rows in WIDE.groupby("expiry"):
        days = (end - pd.Timestamp(DATE)).days
        text += f"{end:%d-%b-%y} ({days}d); CSize 100; R 4.00; IFwd {forward_at(days / 365):.4f}\n"
        for row in rows.itertuples():
            name = f"SPX {end.month}/{end.day}/{end:%y} {{}}{row.strike / 10:.0f},{row.strike}"
            text += f"{name.format('C')},{row.bid_x},{row.ask_x},{name.format('P')},{row.bid_y},{row.ask_y}\n"
    assert_is_the_chain(read(text))


@pytest.mark.parametrize(
    "form",
    [
        ".SPX{end:%y%m%d}{side}{strike:.0f}",
        "SPX_{end:%m%d%y}{side}{strike:.0f}",
        "SPX US {end:%m/%d/%y} {side}{strike:.0f} Index",
        "$SPX|{end:%Y%m%d}|{strike:.2f}{side}",
        "SPX {end:%b %d %Y} {strike:.0f} {kind}",
        "SPX {end:%d%b%y} {strike:.0f} {side}",
        "SPX {end:%m/%d/%Y} {strike:.2f} {side}",
        "NIFTY {end:%d %b %Y} {strike:.0f} {side}E",
    ],
)
def test_symbols(form):
    terms = zip(TABLE.expiry, TABLE.type, TABLE.strike, strict=True)
    names = [form.format(end=end, side=kind[0].upper(), kind=kind, strike=k) for end, kind, k in terms]
    assert_is_the_chain(lj.read_quotes(TABLE[["date", "bid", "ask"]].assign(security=names)))


@pytest.mark.parametrize(
    "names",
    [
        "dtTrade dtExpiry Type Strike PBid PAsk",
        "quote_date option_expiration call_put option_strike option_bid option_ask",
        "AS_OF_DATE CONTRACT_EXPIRY_DT OPT_TYPE STRIKE_PRC BEST_BID_EOD BEST_ASK_EOD",
        "CF_DATE Final_Expiry PUTCALLIND K BidPrice_Close AskPrice_Close",
        "交易日期 到期日 期权类型 行权价 买价 卖价",
    ],
)
def test_names(names):
    quotes = lj.read_quotes(TABLE.set_axis(names.split(), axis=1).assign(stock_close=SPOT, Vol=[0, 700] * 39))
    assert_is_the_chain(quotes)
    assert list(quotes.columns.values()) == [*names.split(), "stock_close"]
    assert f"expiry={names.split()[1]!r}" in quotes.summary()


def test_twin_columns_with_the_value_of_a_contract(read):
    first = WIDE[:13]
    lines = [
        f'Call,"{c:,.8f}s",{20 * c},{k},Put,{p:.8f}s,{20 * p}'
        for c, k, p in zip(first.bid_x / 0.99, first.strike, first.bid_y / 0.99, strict=True)
    ]
    text = "\n".join(["Type,Last,Premium,Strike,Type,Last,Premium", *lines])
    quotes = read(text, "xh24-options-exp-02_16_24-intraday-01-07-2024.csv", date=DATE)
    is_first_smile(quotes)
    assert quotes.columns["put_price"] == "Last #6"
    is_first_smile(read(text, "exp-2024-03-15.csv", date=DATE, expiry="2024-02-16"))
    is_first_smile(
        read("Options 2024-01-05\n42 days to expiration on 2024-02-16\n" + text, columns=quotes.columns)
    )
    with pytest.raises(ValueError, match=r"falls by 19\.9 .*columns="):
        read(text, date=DATE, expiry="2024-02-16", columns={"price": "Premium"})


@pytest.mark.parametrize(
    "names", ["Bid,Ask,K,Put Bid,Put Ask", "Bid,Ask,K,Bid2,Ask2", "bid.c,ask.c,K,bid.p,ask.p"]
)
def test_names_of_twin_columns(read, names):
    assert_is_the_chain(read(f"Expiry,{names}\n" + body(WIDE[["expiry", *MIRRORED]]), date=DATE))


def test_bids_and_asks_that_are_volatilities():
    maturity, vol = (WIDE.expiry - WIDE.date).dt.days / 365, smile(WIDE.strike)
    table = pd.DataFrame({"Texp": maturity, "Strike": WIDE.strike, "Bid": vol - 0.01, "Ask": vol + 0.01})
    assert_is_the_chain(lj.read_quotes(table.assign(Fwd=forward_at(maturity), CallMid=WIDE.bid_x), rate=RATE))


def test_an_expiry_written_once_for_its_rows_or_as_a_sheets_name(tmp_path):
    assert_is_the_chain(lj.read_quotes(TABLE.assign(expiry=TABLE.expiry.mask(TABLE.expiry.duplicated()))))
    with pd.ExcelWriter(tmp_path / "chain.xlsx") as book:
        for end, rows in TABLE.groupby("expiry"):
            rows.drop(columns="expiry").to_excel(book, sheet_name=f"{end:%d %b %Y}")
    assert_is_the_chain(lj.read_quotes(tmp_path / "chain.xlsx"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
def test_columns_in_any_language(read, encoding):
    names = dict(zip(TABLE, ["День", "Срок", "Вид", "Цена исп.", "Спрос", "Предложение"], strict=True))
    text = (
        TABLE.replace({"call": "покупка", "put": "продажа"})
        .rename(columns=names)
        .to_csv(index=False, sep=";")
    )
    with pytest.raises(ValueError, match="columns="):
        read(text, encoding=encoding)
    assert_is_the_chain(read(text, encoding=encoding, columns=names))


def test_columns_by_position_and_with_a_unit(read):
    places = {
        "expiry": "#1",
        "call_bid": "#2",
        "call_ask": "#3",
        "strike": "#4",
        "put_bid": "#5",
        "put_ask": "#6",
    }
    assert_is_the_chain(read(body(WIDE[["expiry", *MIRRORED]]), columns=places, date=DATE))
    table = pd.DataFrame({"strike": 2000, "maturity": [7, 14], "iv": 0.2})
    assert 365 * lj.read_quotes(table, columns={"days": "maturity"}, **MARKET).maturity == pytest.approx(
        [7, 14]
    )


def test_chosen_columns_overrule_recognised_ones():
    table = TABLE.assign(fair=TABLE.bid / 0.99, bid=TABLE.bid / 2, spot=1.0)
    quotes = lj.read_quotes(table, columns={"price": "FAIR", "spot": None})
    assert_is_the_chain(quotes)
    assert np.isnan(quotes.bid).all()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"expiry": "Verfall"}, "'Verfall', which is not among.*expiry"),
        ({"Ende": "expiry"}, "'Ende' is none of strike"),
        ({"strike": "type"}, "takes 'type' for the strike, but it holds"),
        ({"bid": "#9"}, "'#9', which is not among"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(ValueError, match=message):
        lj.read_quotes(TABLE, columns=columns)


@pytest.mark.parametrize(
    ("corner", "labels"),
    [
        ("Expiry", lambda m: f"{m:.1%}".replace("100.0%", "ATM")),
        ("Expiry", lambda m: m),
        ("Expiry \\ Moneyness", lambda m: 100 * m),
        ("Tenor", lambda m: f"{m - 1:+.1%}"),
    ],
)
def test_grids_in_moneyness(corner, labels):
    strikes = np.arange(1700.0, 2301, 50)
    grid = pd.DataFrame({labels(k / SPOT): 100 * smile(k) for k in strikes}, index=["42d", "15w", "350d"])
    assert_is_the_chain(lj.read_quotes(grid.rename_axis(corner), **MARKET))


def test_moneyness_of_the_forward_and_columns_beside_a_grid():
    maturity, moneyness = np.array([42, 105, 350]) / 365, np.linspace(0.85, 1.15, 13)
    grid = pd.DataFrame(smile(forward_at(maturity)[:, None] * moneyness), maturity, moneyness)
    long = grid.stack().rename_axis(["T", "K/F"]).rename("iv").reset_index()
    assert_is_the_chain(lj.read_quotes(long, **MARKET))
    grid.insert(0, "Forward", forward_at(maturity))
    assert_is_the_chain(lj.read_quotes(grid.rename_axis("T \\ forward moneyness"), rate=RATE))
    with pytest.raises(ValueError, match=r"moneyness.*spot="):
        lj.read_quotes(long, rate=RATE)
    with pytest.raises(ValueError, match="in deltas"):
        lj.read_quotes(pd.DataFrame({"Tenor": ["1M"], "25D Put": 9, "25D Call": 8, "ATM": 7}), **MARKET)


def test_a_grid_of_prices():
    grid = WIDE.assign(price=WIDE.bid_x / 0.99).pivot(index="strike", columns="expiry", values="price")
    assert_is_the_chain(lj.read_quotes(grid, columns={"price": "grid"}, date=DATE, **MARKET))


def test_calls_above_puts_with_no_label():
    assert_is_the_chain(lj.read_quotes(TABLE.sort_values(["expiry", "type", "strike"]).drop(columns="type")))


def test_an_underlyings_name_is_normalised():
    both = [TABLE.assign(underlying="Nestle\u0301"), TABLE.assign(underlying="ＡＢＢ", bid=0)]
    assert_is_the_chain(lj.read_quotes(both, underlying="nestl\u00e9"))
    assert_is_the_chain(lj.read_quotes([TABLE.assign(underlying="ＡＢＢ"), both[0]], underlying="abb"))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"date": "03/04/2024"}, {"date": "2024-04-03"}),
        ({"date": "03/04/2024"}, {"expiry": "2024-05-06"}),
        ({"date": "03/04/2024", "dte": 33}, {}),
        ({"date": "03/04/2024", "last trade": "28/03/2024"}, {}),
    ],
)
def test_the_order_of_day_and_month_is_settled_by_anything(columns, options):
    table = pd.DataFrame({"strike": [2000], "expiry": "06/05/2024", "iv": 0.2, **columns})
    assert lj.read_quotes(table, **options, **MARKET).maturity == 33 / 365


def test_the_order_of_day_and_month_is_asked_for_if_nothing_settles_it():
    table = pd.DataFrame({"strike": [2000], "expiry": "06/05/2024", "iv": 0.2})
    assert lj.read_quotes(table, date="2024-05-20", **MARKET).maturity == 16 / 365
    with pytest.raises(ValueError, match="dayfirst"):
        lj.read_quotes(table, date="2024-04-03", **MARKET)
