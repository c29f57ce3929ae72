"""Each number that is typed is read as it was meant, or refused with the way to write it."""

import shlex

import numpy as np
import pytest

import levyjax as lj
from levyjax import cli, pricing
from levyjax.cli.arguments import parse_model
from levyjax.cli.terms import bounds_of


class Understood(Exception):
    pass


@pytest.fixture
def run(monkeypatch, capsys):
    """The model, contract and market that a line stands for, or its error. Nothing is priced."""

    def stop(model, contract, method, market):
        raise Understood(model, contract, market)

    def run(line):
        try:
            strike = "" if "cliquet" in line else "-k 100"
            assert cli.main(shlex.split(f"price -m bs(0.2) -s 100 -t 1 {strike} {line}")) == 1
        except Understood as understood:
            return repr(understood.args)
        return capsys.readouterr().err

    monkeypatch.setattr(pricing, "choose_method", stop)
    return run


PAIR = "-m FactorModel(bs(0.1),bs(0.1),bs(1),[0.2,0.1]) -c spread"


@pytest.mark.parametrize(
    ("line", "read"),
    [
        ("-r 5% -q 150bp", "rate=0.05, dividend=0.015"),
        ("-r -0.5% -q 0.9", "rate=-0.005, dividend=0.9"),
        ("-r 500%", "rate=5.0"),
        ("-r 1y=500%", "rates=[5.0]"),
        ("-t 1,2 -r 1%:2%:2", "rate=[[0.01], [0.02]]"),
        (f"{PAIR} -s 1,500 -q 1%,2%", "spot=500.0, rate=0.0, dividend=0.02"),
        ("-t 30,50,90y,'6 months'", "maturity=[[30.0], [50.0], [90.0], [0.5]]"),
        ("--cash 73d=1.5,90y=1", "times=[0.2, 90.0]"),
        ("--cash 1=2,2=2,3=2,7=2", "times=[1.0, 2.0, 3.0, 7.0]"),
        ("--cash 10=2 -t 20", "times=[10.0]"),
        ("-r 1=0.01,30=0.02,60=0.03", "times=[1.0, 30.0, 60.0]"),
        ("-r 30=0.02", "times=[30.0]"),
        ("-s 150 -k 1,100,200", "strike=[1.0, 100.0, 200.0]"),
        ("-s 1000 -k 900,950,1000,1050", "strike=[900.0, 950.0, 1000.0, 1050.0]"),
        ("-s 4700 -k '4, 700'", "strike=[4.0, 700.0]"),
        ("-k inf", "strike[0] must be"),
        ("-m bs(20%)", "sigma=0.2"),
        ("-m bs -p sigma=2000%", "sigma=20.0"),
        ("-m bs(3)+vg(12.5%,0.3,-15%)", "sigma=0.125, nu=0.3, theta=-0.15"),
        ("-m heston(600%,8,0.04,9,-70%)", "v0=6.0, kappa=8.0, theta=0.04, xi=9.0, rho=-0.7"),
        ("-m piecewise([bs(0.1),bs(0.2)],[73d,90y])", "times=[0.2, 90.0]"),
        ("-c forward-start --start 3m -k 110%", "strike=[1.1]"),
        ("-c variance-swap -k 0.04,900%", "strike=[0.04, 9.0]"),
    ],
)
def test_what_is_read(run, line, read):
    assert read in run(line)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("-r 5", "--rate has a rate of 5, which means 500%: write 0.05 or 5%, or 500% if"),
        ("-r 1", "write 0.01 or 1%"),
        ("-q -2", "--dividend has a rate of -2"),
        ("-t 1,2 -r 0.05,4", "write 0.04 or 4%"),
        (f"{PAIR} -s 100,96 -q 0.01,2", "write 0.02 or 2%"),
        ("-r 1=0.97,2=0.94", "looks like a discount factor"),
        ("-r 30=0.05,90=0.04", "write days as 90d"),
        ("-r 7=0.05,30=0.04", "write days as 7d"),
        ("-r 1=0.05,3=0.05,6=0.04,12=0.04", "write months as 3m"),
        ("--cash 90=1.5", "--cash has a time of 90 years: write days as 90d, or 90y if"),
        ("--cash 30=1.5", "write days as 30d"),
        ("--cash 3m=1,45.5=1", "write days as 45.5d"),
        ("--cash 3m=1,500", "write numbers such as 1500 or 1.5"),
        ("--cash 3m=1,5,6m=2", "write numbers such as 1500 or 1.5"),
        ("-s 1,500", "--spot must be one number with no commas"),
        ("-s 1,000", "write 1000 for one number"),
        ("-s 4700 -k 4,700", "write 4700 for one number"),
        ("-s 45000 -k 44000,45,500.5", "write 45500 for one number"),
        ("-s 4700 -k 4,500:4900:3", "write 4500 for one number"),
        ("-s 4700 -c asian --dates 2 --past 4,650,4,710", "--past has '4,650'"),
        ("-m heston(20%,1,0.04,0.5,-0.5)", "write 0.04 for that volatility, or 0.2 for that variance"),
        ("-k 1:2:1000000,1:2:1000000", "limit of 1000000"),
        ("-c bermudan --dates 0:1:10000000", "limit of 1000000"),
        ("-k 1:2:100000 -t 1:2:100000", "at most 1000000 options"),
    ],
)
def test_what_is_refused(run, line, advice):
    assert (error := run(line)).startswith("levyjax: error: ") and advice in error


@pytest.mark.parametrize(
    ("line", "advice", "read"),
    [
        ("-t 90", "a time of 90 years: write days as 90d", "maturity=[[90.0]]"),
        ("-t 30:360:2", "write days as 360d", "maturity=[[30.0], [360.0]]"),
        ("-t 99y -c forward-start -k 1 --start 90", "a time of 90 years", "start=90.0"),
        ("-t 99y -c bermudan --dates 50,91", "a time of 91 years", "dates=[50.0, 91.0]"),
        ("-m bs(20)", "a volatility of 20, which means 2000%: write 0.2 or 20%", "sigma=20.0"),
        ("-m kou -p sigma=15,intensity=1,p_up=0.4,eta_up=10,eta_down=5", "write 0.15 or 15%", "sigma=15.0"),
        ("-m heston(0.04,1,20,0.5,-0.5)", "write 0.04 for a volatility of 20%", "theta=20.0"),
        ("-m piecewise([bs(0.1),bs(0.2)],[30,90])", "write days as 90d", "times=[30.0, 90.0]"),
        ("-c forward-start --start 3m -k 110", "write 1.1 or 110%", "strike=[110.0]"),
        ("-c variance-swap -k 20", "write 0.04 for a volatility of 20%", "strike=[20.0]"),
        ("-c cliquet --dates 4 --local-cap 2", "a bound of 2, which means 200%", "local_cap=2.0"),
        ("-c cliquet --dates 4 --global-cap 16", "a bound of 16", "global_cap=16.0"),
    ],
)
def test_what_is_taken_with_a_warning(run, capsys, line, advice, read):
    assert read in run(line)
    assert (warning := capsys.readouterr().err).startswith("levyjax: warning: ") and advice in warning


def test_a_cliquets_bounds(capsys):
    typed = {"local_floor": "-2%", "local_cap": "1e9", "global_floor": "-inf", "global_cap": "1.5"}
    assert list(bounds_of(**typed).values()) == [-0.02, 1e9, -np.inf, 1.5]
    assert not capsys.readouterr().err


def halves(count):
    return "bs(0.01)" if count == 1 else f"({halves(count // 2)}+{halves(count - count // 2)})"


@pytest.mark.parametrize(
    "text",
    [
        "+".join(["bs(0.01)"] * 129),
        "+".join(["bs(0.01)"] * 3000),
        "+".join(["bs(0.01)"] * 10**4),
        halves(3000),
        "Sato(" * 150 + "bs(0.1)" + ", 0.5)" * 150,
        "Sato(" * 3000 + "bs(0.1)" + ", 0.5)" * 3000,
        "bs(" + "[" * 3000 + "]" * 3000 + ")",
        "bs(" + "-" * 3000 + "1)",
        "bs(" + "-" * 10**5 + "1)",
        "bs(" + "+".join(["0.001"] * 500) + ")",
    ],
    ids=len,
)
def test_a_model_that_is_too_long(text):
    with pytest.raises(ValueError, match="the limit is 128 terms"):
        parse_model(text)


def test_long_models_that_are_allowed():
    assert isinstance(parse_model("+".join(["vg(0.01, 0.1, -0.01)"] * 128)), lj.LevyModel)
    assert (
        len(parse_model(f"piecewise([{'bs(0.1) + bs(0.1),' * 200}], {[i / 9 for i in range(1, 201)]})").times)
        == 200
    )
