"""Every way of writing the same chain gives the same quotes."""

import numpy as np
import pandas as pd
import pytest

import levyjax as lj
from tests.chains import DATE, DIVIDEND, RATE, SPOT, assert_is_the_chain, chain, forward_at, smile

MARKET = {"spot": SPOT, "rate": RATE, "dividend": DIVIDEND}


def side_by_side():
    table = chain()
    return table[table.type == "call"].merge(table[table.type == "put"], on=["date", "expiry", "strike"])


def listed(table, root, kind):
    return root + table.expiry.dt.strftime("%y%m%d") + kind + (1000 * table.strike).map("{:08.0f}".format)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert_is_the_chain(read("Société, générée\n" + chain().to_csv(index=False), encoding=encoding))


@pytest.mark.parametrize(("sep", "decimal"), [(";", ","), (",", ","), ("\t", "."), ("|", "."), (" ", ".")])
@pytest.mark.parametrize("lineterminator", ["\r\n", "\r"])
def test_separators(read, sep, decimal, lineterminator):
    assert_is_the_chain(
        read(chain().to_csv(index=False, sep=sep, decimal=decimal, lineterminator=lineterminator))
    )


@pytest.mark.parametrize(
    "spelling",
    ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%Y%m%d", "%a %b %d %Y", "%d-%b-%y", "%B %d, %Y", "%d%b%Y"],
)
def test_date_spellings(read, spelling):
    assert_is_the_chain(read(chain().to_csv(index=False, date_format=spelling).upper()))


@pytest.mark.parametrize(
    "count",
    [
        lambda days: days + 25569,
        lambda days: days * 86_400_000,
        lambda days: pd.to_datetime(days, unit="D").dt.strftime("%Y%m%d").astype(int).map("{:,}".format),
    ],
)
def test_dates_as_numbers(count):
    table = chain()
    assert_is_the_chain(lj.read_quotes(table.assign(expiry=count((table.expiry - pd.Timestamp(0)).dt.days))))


def test_titles_blank_rows_and_repeated_headers(read):
    header, *rows = chain().to_csv(index=False).splitlines()
    assert_is_the_chain(
        read("\n".join(["Report of 1999-12-31", "", header, *rows[:9], ",,,", header, *rows[9:]]))
    )


def test_workbook_with_a_sheet_for_each_side(tmp_path):
    with pd.ExcelWriter(tmp_path / "chain.xlsx") as book:
        pd.DataFrame({"About": ["nothing"]}).to_excel(book, sheet_name="Notes")
        for kind, side in chain().groupby("type"):
            side.drop(columns="type").to_excel(
                book, sheet_name=f"{kind}s", startrow=2, startcol=1, index=False
            )
    assert_is_the_chain(lj.read_quotes(tmp_path / "chain.xlsx"))


def test_exchange_layout_with_a_weekend_stamp_and_two_series(read):
    wide = side_by_side()
    series = [
        pd.concat(
            [
                t.expiry,
                listed(t, root, "C"),
                t.bid_x,
                t.ask_x,
                t.strike,
                listed(t, root, "P"),
                t.bid_y,
                t.ask_y,
            ],
            axis=1,
        )
        for root, t in (("SPXW", wide), ("SPX", wide[:5].assign(bid_y=0.5, ask_y=0.6)))
    ]
    titles = '\nINDEX,Last: 2000.5,Change: 1\n"Date: January 7, 2024 at 10:52 AM EST",Bid: 1\n'
    header = "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid.1,Ask.1\n"
    quotes = read(titles + header + "".join(t.to_csv(index=False, header=False) for t in series))
    assert_is_the_chain(quotes)
    assert (quotes.date, quotes.spot, quotes.underlying) == (DATE, 2000.5, "SPX")
    assert quotes.dropped["in a second series of one expiry"] == 10


def test_prefixed_columns_in_brackets():
    names = {"date": "[QUOTE_DATE]", "expiry": " [EXPIRE_DATE]", "bid_x": "[C_BID]", "ask_x": "[C_ASK]"}
    table = side_by_side().rename(columns={**names, "bid_y": "putBid", "ask_y": "Ask (USD) Put"})
    assert_is_the_chain(lj.read_quotes(table.rename(columns={"Ask (USD) Put": "Put ask (USD)"})))


def test_mirrored_columns_with_the_expiry_in_the_name(read):
    table = side_by_side()[:13][["bid_x", "ask_x", "strike", "bid_y", "ask_y"]]
    text = "CALLS,,PUTS\nBID,ASK,STRIKE,BID,ASK\n" + table.map("{:,.6f}".format).to_csv(
        index=False, header=False
    )
    quotes = read(text, "option-chain-ED-ABC-16-Feb-2024.csv", date=DATE)
    np.testing.assert_allclose(quotes.vol, smile(quotes.strike), atol=1e-5)
    with pytest.raises(ValueError, match="--expiry"):
        read(text, "download-2024-01-05.csv", date=DATE)
    with pytest.raises(ValueError, match="swapped"):
        read(text.replace("CALLS,,PUTS", "PUTS,,CALLS"), date=DATE, expiry="2024-02-16")


def test_terms_in_symbols_over_two_frames():
    sides = [
        pd.DataFrame({"contractSymbol": listed(t, "SPX", kind[0].upper()), "bid": t.bid, "ask": t.ask})
        for kind, t in chain().groupby("type")
    ]
    assert_is_the_chain(lj.read_quotes(sides, date=DATE))
    with pytest.raises(ValueError, match="date="):
        lj.read_quotes(sides)


def test_strikes_in_thousandths():
    table = chain().rename(columns={"expiry": "exdate", "type": "cp_flag", "ask": "best_offer"})
    assert_is_the_chain(lj.read_quotes(table.assign(strike_price=1000 * table.pop("strike"))))


def test_prices_in_coin_and_several_underlyings():
    table = chain()
    maturity = (table.expiry - table.date).dt.days / 365
    unit = forward_at(maturity) * np.exp(-RATE * maturity)
    terms = table.expiry.dt.strftime("-%d%b%y-") + table.strike.map("{:.0f}-".format) + table.type.str[0]
    coins = [
        pd.DataFrame(
            {"instrument_name": (coin + terms).str.upper(), "bid": table.bid / unit, "ask": table.ask / unit}
        )
        for coin in ("BTC", "ETH")
    ]
    options = {"date": f"{DATE}T09:00+01:00", "rate": RATE}
    assert_is_the_chain(lj.read_quotes(coins, underlying="eth", **options))
    with pytest.raises(ValueError, match=r"BTC, ETH.*underlying="):
        lj.read_quotes(coins, **options)


@pytest.mark.parametrize(
    "labels", [[42, 105, 350], ["6W", "15w", "350 days"], ["2024-02-16", "2024-04-19", "2024-12-20"]]
)
@pytest.mark.parametrize("factor", [1, 100])
def test_volatility_grids(labels, factor):
    strike = pd.Index(np.arange(1700.0, 2301, 50), name="Strike")
    grid = pd.DataFrame({label: factor * smile(strike) for label in labels}, index=strike)
    assert_is_the_chain(lj.read_quotes(grid, date=DATE, **MARKET))
    assert_is_the_chain(lj.read_quotes(grid.T.rename_axis("Expiry"), date=DATE, **MARKET))


def test_plain_tables_that_carry_their_own_market():
    calls = chain().query("type == 'call'")
    table = pd.DataFrame({"K": calls.strike, "T": (calls.expiry - calls.date).dt.days / 365, **MARKET})
    assert_is_the_chain(lj.read_quotes(table.assign(iv=smile(table.K).map("{:.6%}".format))))
    assert_is_the_chain(lj.read_quotes(table.assign(price=(calls.bid + calls.ask) / 2)))


def test_months_as_letters(read):
    def described(row, letters):
        return f"(SPX{row.expiry:%y%d}{letters[row.expiry.month - 1]}{row.strike:.0f}-E)"

    lines = ["SPX (S&P 500 INDEX),2000.5,+7.2,", "Jan 05 2024 @ 14:03 ET,", "Calls,Bid,Ask,Puts,Bid,Ask,"]
    for row in side_by_side().itertuples():
        call, put = described(row, "ABCDEFGHIJKL"), described(row, "MNOPQRSTUVWX")
        lines.append(f"{call},{row.bid_x},{row.ask_x},{put},{row.bid_y},{row.ask_y},")
    assert_is_the_chain(read("\n".join(lines)))
