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
    chain().assign(ticker="[/x]\x1b=A1", spot=1500).to_csv("chain.csv", index=False)
    app = typer.Typer()
    app.command()(calibrate)
    return lambda line: CliRunner().invoke(app, ["chain.csv", *line.split()], catch_exceptions=False)


def test_compares_models_and_writes_files(run, tmp_path):
    result = run("--model bs,cgmy --fix Y=0.5 --save fit.json --plot fit.png --residuals misses.csv")
    fit, misses = lj.load_fit("fit.json"), pd.read_csv("misses.csv")
    assert isinstance(fit.model, lj.CGMY) and fit.model.Y == 0.5
    assert f"{fit.model.G:.6g}" in result.stdout and f"{fit.rmse_vol:.6f}" in result.stdout
    assert "39 quotes of [/X]=A1" in result.stdout and "far from the spot" in result.stderr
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
    assert report["quotes"]["count"] == 26 and "far from the spot" in report["warnings"][0]


def test_filters_columns_and_cash(run):
    flags = "--min-moneyness 0.9 --min-delta 0.1 --columns price=ask,spot= --cash 2024-03-18=2"
    run(f"-m bs {flags} --rate 1m=0.03,2y=3% --save fit.json")
    quotes = lj.load_fit("fit.json").quotes
    everything = lj.read_quotes("chain.csv", rate=0.03, columns={"price": "ask", "spot": None})
    kept = everything[(everything.strike >= 0.9 * everything.forward) & (abs(everything.delta) >= 0.1)]
    assert len(kept) < (everything.strike >= 0.9 * everything.forward).sum() < 39
    assert quotes.raw_price == pytest.approx(kept.price) and quotes.vol == pytest.approx(kept.vol)
    assert quotes.cash == ((0.2, 2),) and quotes.columns["price"] == "ask"


def test_piecewise(run):
    run("-m bs --piecewise --save fit.json")
    model = lj.load_fit("fit.json").model
    assert isinstance(model, lj.Piecewise) and len(model.models) == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--model sabr", "model must be one of"),
        ("--save chain.csv", "also an input"),
        ("--save nowhere/fit.json", "folder that exists"),
        ("--plot fit.txt", "must end in"),
        ("--rate high", "--rate must be a number"),
        ("--rate 3", "write 0.03 or 3%"),
        ("--dividend 2", "write 0.02 or 2%"),
        ("--forward 1,520", "write 1520 for one number"),
        ("--cash 30=1", "write days as 30d"),
        ("--model heston --fix v0=20%", "write 0.04 for that volatility"),
        pytest.param("--model " + "+".join(["bs"] * 3000), "the limit is 128", id="long sum"),
        ("--fix nu=1", "among C, G, M, Y"),
        ("--min-days 999", "leave no expiry"),
        ("--min-moneyness 2", "--min-moneyness and --max-moneyness leave no quote"),
        ("--min-delta 5", "0.05 for 5 delta"),
        ("--piecewise --by-expiry", "pass only one"),
        ("--columns strike", "MEANING=NAME"),
        ("--columns strike=K,bid=bid", "'K', which is not among"),
        ("--exercise asian", "'american' or 'european'"),
        ("--in-coin", "prices in coin are fractions"),
        ("--cash soon=1", "--cash must pair"),
    ],
)
def test_errors_name_the_option(run, line, message):
    with pytest.raises(ValueError, match=message):
        run(line)
