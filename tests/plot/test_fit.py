import dataclasses
import io

import numpy as np

import levyjax as lj
from tests.reference import DATA


def test_each_expiry_shows_the_model_and_its_residuals_and_text_stays_text():
    fit = lj.load_fit(DATA / "fit_version_1.json")
    fit = dataclasses.replace(fit, quotes=dataclasses.replace(fit.quotes, underlying=r"<b>$\bad$"))
    figure = lj.plot_fit(fit)
    _, _, smile, misses = figure.axes
    last = fit.quotes.maturity == fit.quotes.maturity.max()
    np.testing.assert_allclose(smile.lines[-1].get_ydata(), 100 * (fit.quotes.vol + fit.vol_residuals)[last])
    np.testing.assert_allclose(misses.lines[-1].get_ydata(), 100 * fit.vol_residuals[last])
    page = io.StringIO()
    figure.savefig(page, format="svg")
    assert "&lt;b&gt;" in page.getvalue() and "<b>" not in page.getvalue()
