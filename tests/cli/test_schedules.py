import numpy as np
import pytest

from levyjax.cli.schedules import cash_dividends, rates

TODAY = "2025-01-01"


@pytest.mark.parametrize(
    "content",
    [
        b"0.2,0.05\n2,0.045\n",
        b"\xef\xbb\xbftime,rate\r\n73d,5%\r\n\r\n2Y,4.5%\r\n,\r\n",
        "Zero curve\ndays\trate\n73\t0.05\n730\t0.045".encode("utf-16"),
        "échéance;taux (%)\n2025-03-15;5,0\n20270101;4,5\n".encode("cp1252"),
        b'# a comment\n"rate","maturity"\n"0,05", 0.2\n0.045,2\n',
    ],
)
def test_a_curve_however_it_was_saved(tmp_path, content):
    (tmp_path / "r.csv").write_bytes(content)
    curve = rates("rate", str(tmp_path / "r.csv"), TODAY)
    np.testing.assert_allclose([curve.times, curve.rates], [[0.2, 2], [0.05, 0.045]])


def test_typed_forms():
    assert rates("rate", "0.01,0.02").tolist() == [0.01, 0.02]
    assert rates("rate", "6m=0.05, 2=4%").rates.tolist() == [0.05, 0.04]
    cash = cash_dividends("cash", "2024-12-01=1,2025-03-15=1.5,9m=2", TODAY, escrowed=True)
    assert (cash.times.tolist(), cash.amounts.tolist(), cash.escrowed) == ([0.2, 0.75], [1.5, 2], True)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (rates, "2y=0.04,1y=0.05", "--x: times must be in increasing order"),
        (rates, "1y=5.25", "write 0.0525 or 5.25%"),
        (rates, "1y=0.05,0.04", "but has '0.04'"),
        (rates, "365=0.05", "write days as 365d"),
        (rates, "01/02/2025=0.05", "must pair each time"),
        (rates, "missing.csv", "not a file"),
        (cash_dividends, "2025-03-15=1", "--date"),
        (cash_dividends, "3m=-1", r"amounts\[0\] must"),
        (cash_dividends, "3m=2%", "must pair each time"),
        (cash_dividends, "1.5", "3m=1.5,9m=1.5"),
    ],
)
def test_errors_name_the_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read("x", text)


def test_a_bad_row_is_named(tmp_path):
    (tmp_path / "r.csv").write_text("time,rate\n1,0.05\n2,n/a\n3,0.04\n")
    with pytest.raises(ValueError, match="'2,n/a' on line 3"):
        rates("rate", str(tmp_path / "r.csv"))


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "r.csv").write_text(text, encoding="utf-8")
        return str(tmp_path / "r.csv")

    return save


FIRST, LAST = np.exp(-0.2 * 0.05), np.exp(-2 * 0.045)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"time,{heading}\n0.2,{FIRST}\n2,{LAST}"
            for heading in ("discount factor", "DF", "DiscountFactor", "disc_factor", "discount", '"P(0,T)"')
        ),
        f"date,Discount Factors\n{TODAY},1\n2025-03-15,{FIRST}\n2027/01/01,{LAST}",
        f"df,days\n{FIRST},73\n{LAST},730",
        f"years,zero coupon bond price (%)\n0.2,{100 * FIRST}\n2,{100 * LAST}",
        f"# time discount factor\n0.2 {FIRST}\n2 {LAST}",
        f"Discount factors\n0.2,{FIRST}\n2,{LAST}",
        "time,discount\n0.2,0.05\n2,0.045",
        "time,discount rate\n0.2,0.05\n2,0.045",
        "tenor,zero coupon rate (continuously compounded)\n73 days,0.05\n24 Mo,0.045",
        "USD swap curve\nt,ZeroRate\n0.2,0.05\n2,0.045",
        "DTE,rate (bp)\n73,500\n730,450",
        "years (ACT/365 day count),r\n0.2,0.05\n2,0.045",
        "tenor,rate\ndays,%\n73,5\n730,4.5",
        "Rates in %\ntime,rate\n0.2,5\n2,4.5",
        "Tage;Zins %\n73;5,000\n730;4,500",
        "rate per year,T\n0.05,0.2\n0.045,2",
        "0.05,73d\n0.045,2y",
        "date,yield\n2027-01-01,0.045\n2025-03-15,0.05",
    ],
)
def test_a_curve_is_read_as_its_header_says(saved, text):
    curve = rates("rate", saved(text), TODAY)
    np.testing.assert_allclose([curve.times, curve.rates], [[0.2, 2], [0.05, 0.045]], rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        *(
            (f"time,{name}", "are forwards")
            for name in ("forward rate", "Fwd", "fwd_rate", "ForwardRate (%)")
        ),
        ("forward rate,time", "are forwards"),
        ("# time,forward zero rate", "are forwards"),
        ("Forward rates", "are forwards"),
        ("Forward curve\ntime,rate", "are forwards"),
        *((f"time,{name}", "par or market") for name in ("par rate", "Swap Rate", "YTM", "LIBOR")),
        *((f"time,{name}", "continuously") for name in ("simple rate", "zero (annual)", "semi-annual yield")),
        ("time,credit spread", "are spreads"),
        ("time,convexity", "'convexity', which is not known: give continuous zero rates headed"),
        ("time,amount", "amounts go to --cash"),
        ("time,discount factor", "if the values are rates"),
        ("business days,rate", "give calendar days"),
    ],
)
def test_other_curves_are_refused_by_name(saved, header, message):
    with pytest.raises(ValueError, match=message):
        rates("rate", saved(f"{header}\n1,0.05\n2,0.04\n"))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (rates, "1,0.97\n2,0.94", "looks like a discount factor"),
        (rates, "time,value\n1,0.97\n2,0.94", "looks like a discount factor"),
        (rates, "time,df\n1,97\n2,94", "write what 1 is worth"),
        (rates, "0.05,2\n0.04,3", "a rate of 2"),
        (rates, "tenor,rate\n30,0.05\n90,0.04", "write days as 90d"),
        (rates, "date,rate\n45730,0.05", "number for a date: write it as YYYY-MM-DD"),
        (rates, "days;rate\n1,825;5%", "may be 1825 or 1.825"),
        (
            cash_dividends,
            'date,amount\n2025-03-15,"1,500"',
            "may be 1500 or 1.5: write one of those .*line 2",
        ),
        (cash_dividends, "date,amount\n2025-03-15,\n2025-06-15,1", "'2025-03-15,' on line 2"),
        (cash_dividends, "1;1,500", "may be 1500 or 1.5"),
        (cash_dividends, "0.5,1,500", "must pair each time"),
        (cash_dividends, "time,dividend yield\n1,0.02", "Yields go to --dividend"),
        (cash_dividends, "time,dividend (%)\n1,2", "Yields go to --dividend"),
        (cash_dividends, "time,amount (cents)\n1,24", "the spot's unit"),
        (cash_dividends, "payment date,amount\n2025-03-15,1", "drops on the ex-date"),
    ],
)
def test_unclear_files_are_refused(saved, read, text, message):
    with pytest.raises(ValueError, match=message):
        read("x", saved(text), TODAY)


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ('time,amount\n0.2,"1,500"', 1500),
        ('days,amount\n73,"$1,500.50"', 1500.5),
        ("time;amount\n0,2;1,500", 1.5),
        ("time;amount\n0,2;1.500", 1500),
        ("days;amount\n73;1.500", 1.5),
        ("days;amount\n73;1.500,25", 1500.25),
        ("Dividends,Ex-Date\n0.24,2025-03-15\n0.23,2024-12-15", 0.24),
        ("ex-dividend date,dividend rate\n2025-03-15,0.24", 0.24),
    ],
)
def test_amounts(saved, text, amount):
    cash = cash_dividends("cash", saved(text), TODAY)
    assert (cash.times.tolist(), cash.amounts.tolist()) == ([pytest.approx(0.2)], [amount])
