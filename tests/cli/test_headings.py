"""What headings, titles and neighbouring cells say about a file's numbers is heeded, or the file refused."""

import numpy as np
import pytest

from levyjax.cli.schedules import cash_dividends, rates


@pytest.fixture
def read(tmp_path):
    """The times and values of a file whose lines are parted by ` / `."""

    def read(reader, text):
        (tmp_path / "r.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        found = reader("x", str(tmp_path / "r.csv"), "2025-01-01", horizon=1.0)
        return [found.times, found.rates if reader is rates else found.amounts]

    return read


@pytest.mark.parametrize(
    "above",
    [
        *(
            f"{title} / time,rate"
            for title in (
                "Zero rates (%)",
                "Zero rates, %",
                "# units: percent",
                "Zero rates 2025 %",
                "USD zero curve, 30 years, per cent",
                "Zero rates (%), shifted by 25 bp",
                "# rates: %, tenor in years",
                "Monthly zero curve (%)",
                "Zero rates (%) bootstrapped from semi-annual swaps, continuous",
                "Zero curve (%) / # for forward pricing",
                "Zero curve (%), effective 2025-01-02",
                "BP dividend yield (%)",
                "# in percent, exported on Fridays by J. M. Smith",
                "Altria (MO), dividend yield (%)",
                "Curve for option prices (%)",
            )
        ),
        "time,rate (perc)",
        "time,ratepct",
        "days/365,rate (%)",
        "T (months/12),rate (%)",
        "Times in days / years,rate (perc)",
        "Rates in bp / time,rate (perc)",
        "Annually compounded source / time,continuous rate (perc)",
    ],
)
def test_percentages_in_years(read, above):
    np.testing.assert_allclose(read(rates, f"{above} / 0.5,0.25 / 1,0.45"), [[0.5, 1], [0.0025, 0.0045]])


@pytest.mark.parametrize(
    ("above", "in_a_year"),
    [
        ("# tenor in months / tenor,rate", 12),
        ("# tenor: months / tenor,rate", 12),
        ("Tenor (months) / tenor,rate", 12),
        ("Times in days / time,rate", 365),
        ("Tenor (M) / tenor,rate", 12),
        ("Times in days", 365),
        ("Zero rates, times in days / time,rate", 365),
        ("Zero rates by days to maturity / time,rate", 365),
        ("TenorM,rate", 12),
        ("tenormonths,rate", 12),
        ("fractional months,rate", 12),
        ("time (hours),rate", 365 * 24),
        ("quarter,rate", 4),
        ("USD zero curve, 30 years, as of 2025-01-02 / time,rate", 1),
        ("USD zero curve, 30 years, as of 2025-01-02", 1),
        ("USD zero curve, 6 months / time,rate", 1),
        ("# USD zero curve, 6 months", 1),
        ("as of,2025-01-02 / time,rate", 1),
        ("Rates in percent / time,rate (decimal)", 1),
    ],
)
def test_units_of_time(read, above, in_a_year):
    expected = [[1 / in_a_year, 2 / in_a_year], [0.04, 0.05]]
    np.testing.assert_allclose(read(rates, f"{above} / 1,0.04 / 2,0.05"), expected)


@pytest.mark.parametrize(
    "text",
    [
        "dividend,exdiv / 1.5,0.25 / 1.6,0.75",
        "amount,when / 1.5,0.25 / 1.6,0.75",
        "Dividends, Acme / amount,when / 1.5,0.25 / 1.6,0.75",
        *(
            f"{title} / amount,when / 1.5,0.25 / 1.6,0.75"
            for title in (
                "Monthly dividends",
                "BP dividends paid in 2025",
                "High Yield fund, Class C, split-adjusted",
                "Dividends (yield 2.4%), raised by 2 cents",
                "Ex-dates, not payment dates",
            )
        ),
        "Amounts in cents / amount (USD),when / 1.5,0.25 / 1.6,0.75",
        "Payment dates / amount,ex / 1.5,0.25 / 1.6,0.75",
        "Times in months / time,amount / 3,1.5 / 9,1.6",
        "Dividends, by ex-date / 0.25,1.5 / 0.75,1.6",
        "Dividends, dated / 3m,1.5 / 9m,1.6",
    ],
)
def test_dividends(read, text):
    np.testing.assert_allclose(read(cash_dividends, text), [[0.25, 0.75], [1.5, 1.6]])


@pytest.mark.parametrize("above", ["time,discount", "time,discount curve", "Discount curve / time,value"])
def test_discount_factors_far_from_one(read, above):
    times, zeros = read(rates, f"{above} / 5,0.78 / 10,0.6")
    np.testing.assert_allclose(np.exp(-times * zeros), [0.78, 0.6])


CURVE, CASH = "1,0.05 / 2,0.06", "2025-03-14,2.4"


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (rates, f"Annually compounded zero rates / time,rate / {CURVE}", "'Annually .*continuously"),
        (rates, f"# semi-annual compounding / time,zero rate / {CURVE}", "continuously"),
        (rates, f"Simple rates from continuous ones / {CURVE}", "continuously"),
        (rates, f"time,simplerate / {CURVE}", "continuously"),
        (rates, f"time,zero rate (s.a.) / {CURVE}", "continuously"),
        (rates, f"Forward rates from the zero curve / time,rate / {CURVE}", "are forwards"),
        (rates, f"Spot and forward rates / time,rate / {CURVE}", "are forwards"),
        (rates, f"Par rates from the zero curve / time,rate / {CURVE}", "par or market"),
        (rates, f"Implied volatility / time,value / {CURVE}", "volatilities"),
        (rates, f"Rates in %, spreads in bp / time,rate / {CURVE}", "more than one unit"),
        (rates, f"time,rate x100 / {CURVE}", "scaled"),
        (rates, f"Times in business days / time,rate / {CURVE}", "give calendar days"),
        (rates, f"time (minutes),rate / {CURVE}", "give calendar days"),
        (rates, f"days/360,rate / {CURVE}", "scaled by 360"),
        (rates, f"maturity (days) yrs,rate / {CURVE}", "more than one unit"),
        (rates, "time,discount / 1,0.55", "a rate or a discount factor"),
        (rates, "5,0.78 / 10,0.6", "looks like a discount factor"),
        (rates, "time,rate / 0.5,0.25% / 1,0.45", "0.45 with no unit beside 0.25%.*line 3"),
        (rates, "time,rate / 0.5,0.05 / 1,0.1%", "0.05 with no unit"),
        (cash_dividends, f"Amounts in cents / date,amount / {CASH}", "the spot's unit"),
        (cash_dividends, f"date,amount (GBp) / {CASH}", "the spot's unit"),
        (cash_dividends, f"date,amount (p) / {CASH}", "the spot's unit"),
        (cash_dividends, f"Payment dates / date,amount / {CASH}", "drops on the ex-date"),
        (cash_dividends, f"recorddate,amount / {CASH}", "drops on the ex-date"),
        (cash_dividends, f"Dividend yield in % / date,dividend / {CASH}", "Yields go to"),
        (cash_dividends, f"Dividend yields / date,value / {CASH}", "Yields go to"),
        (cash_dividends, f"date,divyield / {CASH}", "Yields go to"),
        (cash_dividends, f"date,cumulative dividend / {CASH}", "are sums"),
        (cash_dividends, "year,amount / 2026,1", "calendar year"),
        (cash_dividends, "dividend, when / 1.5,0.25 / 1.6,0.75", "a title or a header"),
    ],
)
def test_refusals_name_the_cause(read, reader, text, message):
    with pytest.raises(ValueError, match=message):
        read(reader, text)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (cash_dividends, "3=1.5,6=1.5,9=1.5,12=1.5", "write months as 3m"),
        (cash_dividends, "1=1.5,4=1.5,7=1.5,10=1.5", "write months as 1m"),
        (rates, "6m=0.25%,1y=0.45", "0.45 with no unit"),
    ],
)
def test_typed_pairs_that_lack_a_unit(reader, text, message):
    with pytest.raises(ValueError, match=message):
        reader("x", text, horizon=1.0)
