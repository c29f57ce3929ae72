import dataclasses
import inspect
import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import levyjax as lj
from levyjax import cli, pricing
from levyjax.cli.arguments import parse_model
from levyjax.cli.price import KINDS, price
from levyjax.cli.terms import contract_classes
from tests.reference import DATA, cases


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (cli.main(shlex.split(line)), *capsys.readouterr())


def test_table_csv_json_and_picture(run):
    line = "price -m bs -p sigma=0.2 -s 100 -r 0.01,0.02,0.03 -k 90:110:3 -t 73d,6m,1 --put"
    status, table, _ = run(f"{line} --plot smile.png")
    frame = pd.read_csv(io.StringIO(run(f"{line} -f csv --greeks")[1]))
    run(f"{line} --json -o out.json")
    options = lj.European([90, 100, 110], [[0.2], [0.5], [1]], call=False)
    exact = lj.black_price(0.2, options, lj.Market(100, [[0.01], [0.02], [0.03]])).ravel()
    np.testing.assert_allclose(frame.price, exact, rtol=1e-12)
    np.testing.assert_allclose(frame.vol, 0.2, rtol=1e-12)
    np.testing.assert_allclose(frame.d_sigma, frame.gamma * 100**2 * 0.2 * frame.maturity, rtol=1e-10)
    assert [row["price"] for row in json.loads(Path("out.json").read_text())["options"]] == pytest.approx(
        exact
    )
    assert (
        status == 0 and f"{exact[-1]:.10g}" in table and Path("smile.png").read_bytes().startswith(b"\x89PNG")
    )


@pytest.mark.parametrize(
    ("contract", "line"),
    [
        ("Bermudan", "-k 110 --put --dates 10"),
        ("American", "-k 100 --put"),
        ("Barrier", "-k 100 -q 0.02 --dates 12 --lower 80"),
    ],
)
def test_stepped_contracts(run, contract, line):
    text = run(f"price -m bs(0.2) -s 100 -r 0.1 -t 1 -c {contract.lower()} {line} --json")[1]
    exact = cases("stepping", model="BlackScholes", contract=contract)[0]["price"]
    assert json.loads(text)["options"][0]["price"] == pytest.approx(exact, rel=2e-5)


def test_a_saved_fit_prices(run):
    path = DATA / "fit_version_1.json"
    fit, line = lj.load_fit(path), f"price --fit {shlex.quote(str(path))} -k 100 -t 1 --json"
    report = json.loads(run(line)[1])
    assert report["model"] == repr(fit.model)
    assert report["options"][0]["price"] == pytest.approx(fit.quotes.price[4] + fit.price_residuals[4])
    assert json.loads(run(f"{line} -s 100 -r fit -q fit")[1]) == report
    # A spot still means that the whole market is typed.
    _, text, note = run(f"{line} -s 100")
    at_zero = lj.price(fit.model, lj.European([100], [[1]]), lj.Market(100)).item()
    assert json.loads(text)["options"][0]["price"] == pytest.approx(at_zero) and "-r fit" in note


def test_curves_and_cash_dividends(run):
    Path("rates.csv").write_text("days,rate (%)\n365,1\n730,4\n")
    line = "price -m bs(0.2) -s 100 -k 100 -t 18m -r rates.csv -q 1y=0.02 --cash 2025-01-01=5 --escrowed"
    row = json.loads(run(f"{line} --date 2024-01-02 --json")[1])["options"][0]
    exact = lj.black_price(0.2, lj.European(100, 1.5), lj.Market(100 - 5 * np.exp(0.01), 0.03, 0.02))
    assert (row["price"], row["vol"]) == pytest.approx((float(exact), 0.2), rel=1e-10)


@pytest.mark.parametrize(
    ("line", "contract"),
    [
        ("touch --upper 120 --at-hit", lj.Touch([[1]], upper=120, at_hit=True)),
        ("barrier -k 90 --lower 80", lj.Barrier([90], [[1]], lower=80)),
        (
            "asian -k 90 --dates 4 --past 95,97 --geometric",
            lj.Asian([90], [[1]], dates=4, past=[95, 97], geometric=True),
        ),
        ("FloatingLookback --put --extreme 110", lj.FloatingLookback([[1]], False, extreme=110)),
        ("lookback -k 90 --dates 6m,1", lj.Lookback([90], [[1]], dates=[0.5, 1])),
        ("forward-start -k 1.1 --start 3m", lj.ForwardStart([1.1], [[1]], start=0.25)),
        (
            "cliquet --dates 4 --local-cap 0.1 --global-floor 0",
            lj.Cliquet([[1]], dates=4, local_cap=0.1, global_floor=0),
        ),
        ("variance-swap -k 0.04 --dates 52", lj.VarianceSwap([0.04], [[1]], dates=52)),
        ("variance_option -k 0.04 --put --dates 52", lj.VarianceOption([0.04], [[1]], False, dates=52)),
    ],
)
def test_options_become_the_contract(run, monkeypatch, line, contract):
    def refuse(model, built, *_):
        raise ValueError(repr(built))

    monkeypatch.setattr(pricing, "choose_method", refuse)
    assert repr(contract) in run(f"price -m bs(0.2) -s 100 -t 1 -c {line}")[2]


def test_every_term_of_every_contract_has_an_option(run):
    terms = {field.name for kind in contract_classes().values() for field in dataclasses.fields(kind)}
    assert terms - {"payoff"} <= inspect.signature(price).parameters.keys()
    assert set(re.findall(r"[a-z-]+", KINDS)) - {"or"} == contract_classes().keys()


def test_a_contract_with_no_strike(run):
    report = json.loads(run("price -m bs(0.2) -s 100 -t 1 -c touch --upper 120 --dates 1 --json")[1])
    assert report["options"][0].keys() == {"maturity", "price", "error"} and "type" not in report
    assert report["options"][0]["price"] == pytest.approx(norm.cdf(-np.log(1.2) / 0.2 - 0.1), rel=1e-6)


def test_model_expressions():
    assert parse_model("bs(0.1) + VG(0.2, nu=0.3, theta=-1e-1)") == lj.BlackScholes(0.1) + lj.VarianceGamma(
        0.2, 0.3, -0.1
    )
    mixed = parse_model("rough_heston(0.04, 1, 0.04, 0.5, -0.5, 0.1) + kou(0, 1, 0.4, 10, 5)")
    assert [type(part) for part in mixed.parts()] == [lj.RoughHeston, lj.Kou]
    assert parse_model("piecewise([bs(0.1), bs(0.2)], [0.5, 1])").times.tolist() == [0.5, 1]
    regimes = parse_model("RegimeSwitching([bs(0.1), bs(0.3)], [[-1, 1], [2, -2]], state=1)")
    assert regimes.generator.tolist() == [[-1, 1], [2, -2]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-m bs(-1)", "sigma must be finite and >= 0"),
        ("-m cgmy -p C=1", "CGMY takes C, G, M, Y: missing"),
        ("-m nope(1)", "model must be one of"),
        ("-m bs(open)", "must be a number, but is open"),
        ("-m bs(0.2", "--model must look like"),
        ("-m bs(0.2) -k -5", "strike[0] must be"),
        ("-m bs(0.2) -k abc", "--strike must be a number"),
        ("-m bs(0.2) -c bermudan", "needs --dates"),
        ("-m bs(0.2) --lower 80", "--lower goes with --contract barrier"),
        ("-m bs(0.2) -c american --method sinh", "methods that can"),
        ("-m bs(0.2) --plot missing/a.png", "cannot write"),
        ("-m bs(0.2) --nope", "No such option"),
        ("-m bs(0.2) -c touch --upper 120", "--strike goes with --contract american or"),
        ("-m bs(0.2) -c forward-start", "needs --start"),
        ("-m bs(0.2) -c asian", "dates"),
        ("-m bs(0.2) -c swaption", "--contract must be one of"),
        ("-m bs(0.2) -r fit", "need --fit"),
        ("-m bs(0.2) --escrowed", "goes with --cash"),
        ("-m bs(0.2) -r rates.csv -o rates.csv", "also an input"),
        ("--fit missing.json", "missing.json"),
        ("", "give either --model"),
    ],
)
def test_bad_input_is_one_line(run, line, message):
    status, out, error = run(f"price -s 100 -k 100 -t 1 {line}")
    assert status != 0 and not out and error.count("\n") == 1 and message in error


def test_help(run):
    status, out, _ = run("")
    assert status == 0 and all(command in out for command in ("price", "calibrate", "demo"))
