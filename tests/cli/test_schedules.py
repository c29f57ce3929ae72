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
