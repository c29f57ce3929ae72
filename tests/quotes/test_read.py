"""Forwards, screening, and what the reader says when it cannot go on."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import levyjax as lj
from levyjax.quotes.tables import sheet
from tests import chains
from tests.chains import DATE, RATE, REAL, SPOT, assert_is_the_chain, chain, forward_at, needs_real_chains


@needs_real_chains
@pytest.mark.parametrize("case", chains.expected_of_real_chains(), ids=lambda case: case["files"][0])
def test_real_chains(case):
    with warnings.catch_warnings(action="error"):
        quotes = lj.read_quotes([REAL / name for name in case["files"]], **case.get("options", {}))
    assert_is_as_expected(quotes, case)


@needs_real_chains
@pytest.mark.parametrize("case", chains.expected_of_real_chains("unread"), ids=lambda case: case["files"][0])
def test_real_chains_of_other_kinds(case):
    files, options = [REAL / "unread" / name for name in case["files"]], case.get("options", {})
    with warnings.catch_warnings(action="error", category=UserWarning):
        detected = lj.read_quotes(files, **options)
    with warnings.catch_warnings(action="ignore"):  # The expected values ignore early exercise.
        assert_is_as_expected(lj.read_quotes(files, exercise="european", **options), case)
    on_an_index = any(word in case["files"][0].lower() for word in ("spx", "btc"))
    assert detected.exercise == ("european" if on_an_index else "american")


def assert_is_as_expected(quotes, case):
    gap = np.abs(quotes.maturity - case["maturity"])
    smile = quotes[gap == gap.min()]
    assert gap.min() < 3 / 365
    assert smile.forward[0] == pytest.approx(case["forward"], rel=0.0015)
    assert np.interp(smile.forward[0], smile.strike, smile.vol) == pytest.approx(case["atm_vol"], rel=0.05)


@needs_real_chains
def test_real_chains_with_no_parity_or_with_early_exercise():
    assert len(lj.read_quotes(REAL / "ivgrid_dax_2002-07-05.csv", **chains.DAX)) == 104
    assert len(lj.read_quotes(REAL / "schoutens_spx_2002-04-18.csv", **chains.SCHOUTENS)) == 75
    assert lj.read_quotes(REAL / "yfinance_spx_2026-03-16_calls.csv", rate=0.037).vol.max() < 0.5
    assert lj.read_quotes(REAL / "optionsdx_aapl_2016-01-20.csv").exercise == "american"


def test_each_fault_is_dropped_and_counted():
    table = chain().astype({"strike": object})
    table.loc[1, "bid"] = 0
    table.loc[3, "ask"] = np.nan
    table.loc[27, ["bid", "ask"]] = 9, 8
    table.loc[33, ["bid", "ask"]] *= 1.6
    table.loc[59, ["bid", "ask"]] *= 0.7
    table.loc[76, ["bid", "ask"]] = 2500, 2600
    table.loc[50, "strike"] = "n/a"
    table = pd.concat([table, table[5:6], table[:2].assign(expiry=table.date)])
    with pytest.warns(UserWarning, match="left out 1 options"):
        quotes = lj.read_quotes(table)
    assert_is_the_chain(quotes, count=39 - 7)
    once = dict.fromkeys(["unreadable", "unbid", "with no ask", "crossed", "duplicate"], 1)
    assert quotes.dropped == {**once, "expired": 2, "in the money": 39, "breaking an arbitrage bound": 3}


@pytest.mark.parametrize("seed", range(3))
def test_parity_survives_noise_and_stale_quotes(seed):
    rng, table = np.random.default_rng(seed), chain(np.arange(1700.0, 2301, 10), days=(7, 105, 350))
    stale = (table.bid > 150) & (rng.random(len(table)) < 0.2)
    mid = (table.bid + table.ask) / 2 + rng.uniform(-0.1, 0.1, len(table)) + stale * 40
    quotes = lj.read_quotes(table.assign(bid=mid - 0.25, ask=mid + 0.25))
    np.testing.assert_allclose(quotes.forward, forward_at(quotes.maturity), rtol=5e-5)
    np.testing.assert_allclose(quotes.market.rate, RATE, atol=0.004)


def test_given_values_overrule_parity():
    quotes = lj.read_quotes(chain(), spot=SPOT, rate=[0.03, 0.04, 0.05], dividend=0.02)
    rate = np.interp(quotes.maturity, np.unique(quotes.maturity), [0.03, 0.04, 0.05])
    np.testing.assert_allclose(quotes.discount, np.exp(-rate * quotes.maturity))
    np.testing.assert_allclose(quotes.forward, SPOT * np.exp((rate - 0.02) * quotes.maturity))
    assert set(lj.read_quotes(chain(), expiry="2024-02-16", forward=2004).forward.round(9)) == {2004}


def test_an_expiry_with_calls_alone_takes_its_neighbours_forward():
    quotes = lj.read_quotes(chain().query("type == 'call' or expiry != '2024-04-19'"))
    np.testing.assert_allclose(quotes.vol, chains.smile(quotes.strike), atol=1e-8)
    assert len(np.unique(quotes.maturity)) == 3


def test_date_picks_one_of_several_days():
    both = pd.concat([chain(), chain().assign(date=pd.Timestamp("2024-01-08"))])
    assert_is_the_chain(lj.read_quotes(both, date=DATE))
    with pytest.raises(ValueError, match=r"2024-01-05, 2024-01-08.*--date"):
        lj.read_quotes(both)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "it is empty"),
        ("a,b\n1,2", {}, "no header that names a strike"),
        ("strike,bid,ask", {}, "no quotes"),
        ("\x1f\x8b\x00\x01binary", {}, "neither text nor .xlsx"),
        ("PK\x03\x04 cut short", {}, "not a readable .xlsx"),
        ("strike,days,call\n100,30,2", {}, r"spot=.*rate="),
        ("strike,days,call\n100,30,2", {"rate": 0.01}, "spot="),
        ("strike,days,call\n100,30,2", {"spot": 100, "rate": 3}, "rate must be a fraction"),
        ("strike,days,call\n100,30,2", {"spot": 100, "rate": [0.1, 0.2]}, "each of the 1 live expiries"),
        ("strike,days,call\n100,30,2", {"spot": -1}, "spot must be"),
        ("strike,days,call\n100,30,2", {"spot": 4000, "rate": 0}, "far from the forward"),
        ("strike,days,call\n100,30,200", {"spot": 100, "rate": 0}, "no usable quote.*1 breaking"),
        ("strike,days,price\n90,30,1\n100,30,2\n110,30,1", {}, "calls from puts"),
        ("strike,maturity,iv\n100,7,0.2\n100,14,0.2", {}, "days or years"),
        ("strike;days;call\n1.200;30;2", {}, "'1.200'.*--decimal"),
        ("strike,expiry,call\n100,03/04/2024,2", {}, "'03/04/2024'.*--dayfirst"),
        ("strike,expiry,call\n100,2024-03-04,2", {"date": "soon"}, "date must be a date"),
        ("strike,expiry,call\n100,2024-03-04,2", {"date": "2025-01-01"}, "1 expired"),
        ("strike,30,60\n80,20.1,20.5\n100,2.3,3.2\n120,0.01,0.05", {}, "must hold volatilities"),
    ],
)
def test_errors_name_the_cause(tmp_path, text, options, message):
    (tmp_path / "quotes.csv").write_text(text, encoding="latin-1")
    with pytest.raises(ValueError, match=message):
        lj.read_quotes(tmp_path / "quotes.csv", **options)


def test_options_settle_what_is_ambiguous(tmp_path):
    (tmp_path / "quotes.csv").write_text("strike;expiry;call\n1.200;03/04/2024;50")
    quotes = lj.read_quotes(
        tmp_path / "quotes.csv", decimal=",", dayfirst=True, date="2024-03-04", spot=1190, rate=0
    )
    assert (quotes.strike[0], quotes.maturity[0]) == (1200, 30 / 365)


def test_size_limits(tmp_path):
    (tmp_path / "long.csv").write_text("strike,days,iv\n" + "1,1,1\n" * (sheet.MAX_ROWS + 1))
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(sheet.MAX_BYTES + 1)
    for name, limit in (("long.csv", "250,000 rows"), ("big.csv", "64,000,000 bytes")):
        with pytest.raises(ValueError, match=limit):
            lj.read_quotes(tmp_path / name)


def test_importing_the_package_loads_no_table_or_plot_library():
    code = "import sys, levyjax; print({'pandas', 'matplotlib', 'optax'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(("stated", "expected"), [(1.0001, 1.0001), (1.01, 1.0)])
def test_an_exchanges_forward_stands_unless_its_quotes_refute_it(stated, expected):
    table, forward = chain(days=[42]), forward_at(42 / 365)
    names = "BTC-16FEB24-" + table.strike.map("{:.0f}-".format) + table.type.str[0]
    coins = table[["bid", "ask"]] / (forward * np.exp(-RATE * 42 / 365))
    quotes = lj.read_quotes(coins.assign(instrument=names, underlying_price=stated * forward), date=DATE)
    assert quotes.forward[0] == pytest.approx(expected * forward, rel=1e-9)
