import dataclasses
import json
import os

import numpy as np
import pytest

import levyjax as lj
from tests.reference import DATA

SAMPLE = DATA / "fit_version_1.json"


class Brownian(lj.LevyModel):
    sigma: float

    def exponent(self, u):
        return -0.5 * (self.sigma * u) ** 2

    def moment_bounds(self):
        return -np.inf, np.inf


def with_model(model):
    return dataclasses.replace(lj.load_fit(SAMPLE), model=model)


def test_version_1_still_loads_whole(tmp_path):
    fit, saved = lj.load_fit(SAMPLE), json.loads(SAMPLE.read_text())
    assert isinstance(fit.model, lj.CGMY) and fit.parameters == saved["model"]["parameters"]
    assert (fit.model.Y, fit.fixed, len(fit.quotes), fit.converged) == (0.5, ("Y",), 6, True)
    assert fit.rmse_vol == pytest.approx(saved["rmse_vol"], rel=1e-14)
    lj.save_fit(fit, tmp_path / "fit.json")
    written = json.loads((tmp_path / "fit.json").read_text())
    assert saved.pop("quotes").items() <= written["quotes"].items()
    assert (saved | {"version": 2}).items() <= written.items()


@pytest.mark.parametrize(
    "model",
    [
        lj.BlackScholes(0.1) + lj.VarianceGamma(0.2, 1 / 3, -0.1),
        lj.RegimeSwitching([lj.BlackScholes(0.1), lj.NIG(10, -4, 0.4)], [[-1, 1], [4, -4]], [0.25, 0.75]),
        lj.Heston(0.04, 1, 0.04, 0.5, -0.5) + lj.Kou(0.1, 1, 0.4, 10, 5),
        lj.Sato(lj.NIG(10, -4, 0.4), 0.5) + lj.BlackScholes(0.1),
        lj.RoughHeston(0.04, 1, 0.04, 0.5, -0.5, 0.1),
        lj.MeanReverting(lj.Kou(0.1, 1, 0.4, 10, 5), speed=0.5, level=100),
    ],
    ids=lambda model: type(model).__name__,
)
def test_composite_models_and_odd_numbers_round_trip(tmp_path, model):
    lj.save_fit(
        dataclasses.replace(with_model(model), standard_errors={"a": np.inf, "b": np.nan}), tmp_path / "f"
    )
    fit = lj.load_fit(tmp_path / "f")
    assert repr(fit.model) == repr(model)
    np.testing.assert_equal(fit.standard_errors, {"a": np.inf, "b": np.nan})


def test_a_users_class_must_be_offered(tmp_path):
    lj.save_fit(with_model(Brownian(0.25)), tmp_path / "f")
    assert lj.load_fit(tmp_path / "f", models=[Brownian]).model.sigma == 0.25
    with pytest.raises(ValueError, match="'Brownian' is not built in"):
        lj.load_fit(tmp_path / "f")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "f").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        lj.save_fit(lj.load_fit(SAMPLE), tmp_path / "f")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3"),
        pytest.param("0.5}", "[" * 900 + "]" * 900 + "}", "nested 903 deep", id="deep"),
        pytest.param("[]", "[" + "[]," * 10**5 + "[]]", "100,000 lists", id="many"),
        pytest.param('"Y": 0.5', '"Y": ' + "9" * 400, "cannot be loaded", id="huge"),
        ("levyjax-fit", "other", "not a saved fit"),
        ('"steps"', "", "not valid JSON"),
        ('"steps"', '"paces"', "no 'steps'"),
        ('"Y": 0.5', '"Y": 2.5', "Y must be"),
    ],
)
def test_damaged_files(tmp_path, old, new, message):
    (tmp_path / "f").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        lj.load_fit(tmp_path / "f")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "f").open("wb") as file:
        file.truncate(2**31)
    with pytest.raises(ValueError, match="larger than 64 MB"):
        lj.load_fit(tmp_path / "f")


def test_brackets_in_text_are_not_nesting(tmp_path):
    message = '\\"' + "[" * 100 + "\\"
    lj.save_fit(dataclasses.replace(lj.load_fit(SAMPLE), message=message), tmp_path / "f")
    assert lj.load_fit(tmp_path / "f").message == message


def test_version_2_loads_whole_and_is_what_is_written(tmp_path):
    fit = lj.load_fit(DATA / "fit_version_2.json")
    assert (fit.undetermined, fit.quotes.exercise, fit.quotes.cash) == (("C", "G"), "american", ((0.4, 0.5),))
    assert fit.market.cash.escrowed
    np.testing.assert_allclose(fit.market.forward(fit.quotes.maturity), fit.quotes.forward, rtol=1e-13)
    lj.save_fit(fit, tmp_path / "f")
    assert (tmp_path / "f").read_text() == (DATA / "fit_version_2.json").read_text()
