import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levyjax as lj
from levyjax import cli
from levyjax.cli.arguments import parse_model
from tests.reference import DATA, cases


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_keep_compiled_code", lambda: None)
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
    report = json.loads(run(f"price --fit {shlex.quote(str(path))} -s 100 -k 100 -t 1 --json")[1])
    assert report["model"] == repr(lj.load_fit(path).model) and 0 < report["options"][0]["vol"] < 1


def test_model_expressions():
    assert parse_model("bs(0.1) + VG(0.2, nu=0.3, theta=-1e-1)") == lj.BlackScholes(0.1) + lj.VarianceGamma(
        0.2, 0.3, -0.1
    )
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
