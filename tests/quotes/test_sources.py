"""JSON in the shapes that brokers and exchanges return, other formats, and the limits on all of them."""

import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import levyjax as lj
from levyjax.quotes.tables.sheet import MAX_BYTES
from tests.chains import DATE, RATE, SPOT, assert_is_the_chain, chain, forward_at

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TABLE = chain()
ROWS = list(TABLE.itertuples())
EXPIRIES = [(expiry, list(rows.itertuples())) for expiry, rows in TABLE.groupby("expiry")]
PAIRS = list(zip(ROWS[::2], ROWS[1::2], strict=True))
NOW = int(pd.Timestamp(f"{DATE} 20:59").timestamp())


def listed(row):
    return f"SPX{row.expiry:%y%m%d}{row.type[0].upper()}{1000 * row.strike:08.0f}"


def day(row):
    return f"{row.expiry:%Y-%m-%d}"


def market(row):
    return {"bid": row.bid, "ask": row.ask}


def by_side(rows, describe):
    return {f"{kind}s": [describe(row) for row in rows if row.type == kind] for kind in ("call", "put")}


def yahoo():
    def option(row):
        return {"contractSymbol": listed(row), "strike": row.strike, "lastPrice": 1, **market(row)}

    options = [{"expirationDate": int(end.timestamp()), **by_side(rows, option)} for end, rows in EXPIRIES]
    quote = {"regularMarketPrice": SPOT, "regularMarketTime": NOW, "bid": 1999, "ask": 2001, "symbol": "^SPX"}
    return {
        "optionChain": {"result": [{"strikes": [1, 2], "quote": quote, "options": options}], "error": None}
    }


def schwab():
    def option(row):
        extras = {"optionDeliverablesList": [{"symbol": "$SPX", "deliverableUnits": 100}]}
        return {"putCall": row.type.upper(), "quoteTimeInLong": 1000 * NOW, **market(row), **extras}

    maps = {
        f"{kind}ExpDateMap": {
            f"{end:%Y-%m-%d}:42": {str(row.strike): [option(row)] for row in rows if row.type == kind}
            for end, rows in EXPIRIES
        }
        for kind in ("put", "call")
    }
    return {"symbol": "$SPX", "underlyingPrice": SPOT, "volatility": 29.0, "interestRate": 4.0, **maps}


def tradier():
    def option(row):
        traded = 1000 * (NOW - 86_400 * (row.Index % 7) * (row.Index % 3 == 0))
        return {"symbol": listed(row), "type": "option", "trade_date": traded, "greeks": {}, **market(row)}

    return {"options": {"option": list(map(option, ROWS))}}


def polygon():
    def option(row):
        return {
            "day": {"close": 1.0, "last_updated": 10**9 * (NOW - 86_400 * row.Index)},
            "details": {"contract_type": row.type, "expiration_date": day(row), "strike_price": row.strike},
            "last_quote": {**market(row), "bid_size": 5, "last_updated": 10**9 * NOW},
            "underlying_asset": {"price": SPOT, "ticker": "I:SPX"},
        }

    return {"results": list(map(option, ROWS)), "status": "OK"}


def cboe():
    options = [{"option": listed(row), **market(row), "iv": 0} for row in ROWS]
    index = {"symbol": "^SPX", "current_price": SPOT, "bid": 1990, "ask": 2010}
    return {"timestamp": f"{DATE} 21:00:00", "data": {"options": options, **index}}


def nse():
    def side(row):
        return {"strikePrice": row.strike, "bidprice": row.bid, "askPrice": row.ask, "underlying": "SBIN"}

    data = [
        {"strikePrice": c.strike, "expiryDate": f"{c.expiry:%d-%b-%Y}", "CE": side(c), "PE": side(p)}
        for c, p in PAIRS
    ]
    records = {"data": data, "timestamp": "05-Jan-2024 15:30:00", "underlyingValue": SPOT}
    return {"records": records, "filtered": {"data": data[:13], "CE": {"totOI": 5}}}


def nasdaq():
    rows = []
    for call, put in PAIRS:
        if call.strike == 1700:
            rows.append({"expirygroup": f"{call.expiry:%B %d, %Y}", "strike": None})
        sides = {"c_Bid": call.bid, "c_Ask": call.ask, "p_Bid": put.bid, "p_Ask": put.ask}
        rows.append(
            {"expirygroup": "", "expiryDate": f"{call.expiry:%b %d}", "strike": f"{call.strike:,}", **sides}
        )
    table = {"headers": {"c_Bid": "Bid", "strike": "Strike"}, "rows": rows}
    return {"data": {"lastTrade": "LAST TRADE: $2,000.00 (AS OF JAN 5, 2024)", "table": table}}


def alpaca():
    def snapshot(row):
        return {"latestQuote": {"bp": row.bid, "ap": row.ask, "t": f"{DATE}T20:59:59Z"}, "dailyBar": {"c": 3}}

    return {"snapshots": {listed(row): snapshot(row) for row in ROWS}}


def upstox():
    def side(row):
        return {"market_data": {"ltp": 0, "bid_price": row.bid, "ask_price": row.ask}}

    data = [
        {"expiry": day(c), "strike_price": c.strike, "call_options": side(c), "put_options": side(p)}
        for c, p in PAIRS
    ]
    return {"date": DATE, "data": data}


def bybit():
    def ticker(row):
        symbol = f"BTC-{row.expiry:%d%b%y}-{row.strike:.0f}-{row.type[0]}".upper()
        return {"symbol": symbol, "bid1Price": str(row.bid), "ask1Price": str(row.ask), "indexPrice": "2000"}

    return {"result": {"list": list(map(ticker, ROWS))}, "time": 1000 * (NOW - 13 * 3600 + 60)}


def keyed_by_date_and_expiry():
    def option(row):
        return {"strike": row.strike, **market(row)}

    return {DATE: {f"{end:%Y-%m-%d}": by_side(rows, option) for end, rows in EXPIRIES}}


def arrays():
    return {
        "s": "ok",
        **json.loads(TABLE.to_json(date_format="iso", double_precision=15), object_hook=as_lists),
    }


def as_lists(mapping):
    return list(mapping.values()) if "0" in mapping else mapping


SHAPES = yahoo, schwab, tradier, polygon, cboe, nse, nasdaq, alpaca, upstox, bybit, keyed_by_date_and_expiry


@pytest.mark.parametrize("shape", [*SHAPES, arrays])
def test_json_of_brokers_and_exchanges(tmp_path, shape):
    (tmp_path / "chain.txt").write_text(json.dumps(shape(), indent=1))
    quotes = lj.read_quotes(tmp_path / "chain.txt")
    assert_is_the_chain(quotes)
    assert quotes.date == DATE
    if shape in (yahoo, schwab, polygon, cboe, nse, nasdaq, bybit):
        assert quotes.spot == SPOT


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "lines"])
def test_json_as_pandas_writes_it(tmp_path, orient):
    layout = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    TABLE.to_json(tmp_path / "chain.json", date_format="iso", double_precision=15, **layout)
    assert_is_the_chain(lj.read_quotes(tmp_path / "chain.json"))


def test_parsed_json_and_its_flattened_frame():
    assert_is_the_chain(lj.read_quotes(yahoo()))
    assert_is_the_chain(lj.read_quotes(polygon()["results"]))
    assert_is_the_chain(lj.read_quotes(pd.json_normalize(nse()["records"]["data"]), date=DATE))


def test_json_with_keys_of_its_own():
    rows = [
        {"事": row.strike, "fin": day(row), "sens": row.type, "px": {"m": row.bid / 0.99}} for row in ROWS
    ]
    with pytest.raises(ValueError, match=r"'fin'.*columns="):
        lj.read_quotes(rows, date=DATE)
    columns = {"strike": "事", "expiry": "fin", "type": "sens", "price": "px.m"}
    assert_is_the_chain(lj.read_quotes(rows, date=DATE, columns=columns))


def test_prices_in_coin_from_an_exchanges_interface():
    def ticker(row):
        maturity = (row.expiry - row.date).days / 365
        unit = forward_at(maturity) * np.exp(-RATE * maturity)
        name = f"BTC-USD-{row.expiry:%y%m%d}-{row.strike:.0f}-{row.type[0]}"
        return {"instType": "OPTION", "instId": name, "bidPx": row.bid / unit, "askPx": row.ask / unit}

    assert_is_the_chain(lj.read_quotes({"data": list(map(ticker, ROWS))}, date=DATE, rate=RATE))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_parquet_archives_and_polars(tmp_path):
    import polars

    sides = {kind: rows.drop(columns="type").to_csv().encode() for kind, rows in TABLE.groupby("type")}
    members = {
        "calls.csv": sides["call"],
        "d/puts.csv.gz": gzip.compress(sides["put"]),
        "README.txt": "Hello",
    }
    for content in (
        TABLE.set_index(["expiry", "strike"]).to_parquet(),
        gzip.compress(json.dumps(cboe()).encode()),
        zipped({**members, "__MACOSX/._calls.csv": b"\0\5\0"}),
    ):
        (tmp_path / "chain").write_bytes(content)
        assert_is_the_chain(lj.read_quotes(tmp_path / "chain"))
    assert_is_the_chain(lj.read_quotes(polars.from_pandas(TABLE)))
    assert_is_the_chain(lj.read_quotes(polars.DataFrame(polygon()["results"])))


def workbook_with_a_stray_cell():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["strike", "days", "iv"])
    book.active["XFD200000"] = 1
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook_with_a_stray_cell, "XFD200000"),
        (lambda: b"1," * 200_000, "characters a line"),
        (lambda: b"strike,days,iv" + b",x" * 3000, "2,000 columns"),
        (lambda: b"strike,days,iv" + b",x" * 1500 + b"\n1,1,1" * 20_000, "cells"),
        (lambda: gzip.compress(bytes(MAX_BYTES + 1), 1), "when unpacked"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(b"strike"))), "nested more than 2"),
        (lambda: gzip.compress(b"strike,days,iv" * 99)[:30], "not a readable"),
        (lambda: zipped(dict.fromkeys(map(str, range(201)), "")), "200 files"),
        (lambda: zipped({"paper.pdf": ""}), "holds no table"),
        (lambda: b"[" * 100_000, "nested past"),
        (lambda: b'{"a":' * 40 + b"1" + b"}" * 40, "nested past"),
        (lambda: b"[" + b"[]," * 1_000_001, "objects and arrays"),
        (lambda: b'{"strike": 1, "bid"', "not valid JSON"),
        (lambda: pd.DataFrame({"strike": np.zeros(250_001)}).to_parquet(), "250,000 rows"),
        (lambda: TABLE.to_parquet()[:-9], "not a readable Parquet"),
    ],
)
def test_limits_and_damage(tmp_path, content, message):
    (tmp_path / "chain").write_bytes(content())
    with pytest.raises(ValueError, match=message):
        lj.read_quotes(tmp_path / "chain")
