import json

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import levyjax as lj
from levyjax.cli.calibrate import calibrate
from tests.chains import chain


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain().assign(ticker="[/x]\x1b=A1", exercise_style="A").to_csv("chain.csv", index=False)
    app = typer.Typer()
    app.command()(calibrate)
    return lambda line: CliRunner().invoke(app, ["chain.csv", *line.split()], catch_exceptions=False)


def test_compares_models_and_writes_files(run, tmp_path):
    result = run("--model bs,cgmy --fix Y=0.5 --save fit.json --plot fit.png --residuals misses.csv")
    fit, misses = lj.load_fit("fit.json"), pd.read_csv("misses.csv")
    assert isinstance(fit.model, lj.CGMY) and fit.model.Y == 0.5
    assert f"{fit.model.G:.6g}" in result.stdout and f"{fit.rmse_vol:.6f}" in result.stdout
    assert "39 quotes of [/X]=A1" in result.stdout and "American" in result.stderr
    assert misses.groupby("model").size().to_dict() == {"BlackScholes": 39, "CGMY": 39}
    assert misses.vol_residual[:39].to_numpy() == pytest.approx(fit.vol_residuals)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    again = json.loads(run("--start fit.json --fix Y=0.5 --json").stdout)["fits"]
    assert again[0]["rmse_vol"] == pytest.approx(fit.rmse_vol) and again[0]["steps"] < fit.steps / 2


def test_json_by_expiry(run, tmp_path):
    report = json.loads(run("-m bs --by-expiry --min-days 105 --save fit.json --json").stdout)
    quotes = lj.load_fit("fit-105d.json").quotes
    assert [fit["maturity"] for fit in report["fits"]] == [105 / 365, 350 / 365]
    assert report["fits"][0]["parameters"]["sigma"] == pytest.approx(quotes.vol.mean(), rel=1e-5)
    assert report["quotes"]["count"] == 26 and "American" in report["warnings"][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--model sabr", "model must be one of"),
        ("--save chain.csv", "also an input"),
        ("--save nowhere/fit.json", "folder that exists"),
        ("--plot fit.txt", "must end in"),
        ("--rate 3%", "--rate must be a number"),
        ("--fix nu=1", "among C, G, M, Y"),
        ("--min-days 999", "leave no expiry"),
    ],
)
def test_errors_name_the_option(run, line, message):
    with pytest.raises(ValueError, match=message):
        run(line)
