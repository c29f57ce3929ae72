import jax
import numpy as np
import pytest

import levyjax as lj
from tests import chains
from tests.chains import REAL, needs_real_chains, quotes_of

TRUTH = lj.Piecewise([lj.NIG(20, -8, 0.9), lj.NIG(10, -4, 0.4), lj.NIG(6, -3, 0.2)], [0.1, 0.4, 1.0])


@pytest.fixture(scope="module")
def fit():
    quotes = quotes_of(TRUTH)
    return lj.calibrate_piecewise(lj.NIG, quotes[np.random.default_rng(0).permutation(len(quotes))])


def test_recovers_each_piece(fit):
    assert fit.converged and fit.message == "converged" and fit.rmse_vol < 1e-8
    np.testing.assert_allclose(jax.tree.leaves(fit.model.models), jax.tree.leaves(TRUTH.models), rtol=1e-5)
    np.testing.assert_array_equal(fit.model.times, TRUTH.times)
    assert list(fit.standard_errors) == list(fit.parameters)


def test_saves_loads_and_starts_another(fit, tmp_path):
    lj.save_fit(fit, tmp_path / "fit.json")
    loaded = lj.load_fit(tmp_path / "fit.json")
    assert repr(loaded.model) == repr(fit.model) and repr(loaded.market) == repr(fit.market)
    again = lj.calibrate_piecewise(loaded.model, fit.quotes, fixed="beta", starts=1)
    assert again.steps < 10 and again.fixed == tuple(f"models[{i}].beta" for i in range(3))


def test_more_expiries_compile_nothing(fit, caplog):
    options = lj.European(np.linspace(80, 125, 70), np.linspace(0.2, 2, 9)[:, None])
    quotes = lj.Quotes.from_vols(chains.smile(20 * options.strike), options, lj.Market(100))
    with jax.log_compiles():
        assert len(lj.calibrate_piecewise("nig", quotes).model.models) == 9
    assert "Compiling" not in caplog.text


def test_an_expiry_with_too_few_quotes_shares_a_piece(fit):
    with pytest.warns(UserWarning, match="none ends at 146 days"):
        shared = lj.calibrate_piecewise(lj.NIG, fit.quotes, weights=fit.quotes.maturity != 0.4)
    assert shared.model.times.tolist() == [0.1, 1.0]
    # Its residuals are still those of the model that is returned, in the order of the quotes.
    quotes, order = fit.quotes, np.lexsort((fit.quotes.strike, fit.quotes.maturity))
    strike, call = (column[order].reshape(3, -1) for column in (quotes.strike, quotes.call))
    prices = lj.price(shared.model, lj.European(strike, TRUTH.times[:, None], call), shared.market)
    np.testing.assert_allclose(shared.price_residuals[order], prices.ravel() - quotes.price[order], atol=1e-8)


@needs_real_chains
def test_the_dax_grid():
    quotes = lj.read_quotes(REAL / "ivgrid_dax_2002-07-05.csv", **chains.DAX)
    dax = lj.calibrate_piecewise(lj.NIG, quotes)
    assert dax.converged and len(dax.model.models) == 8 and dax.rmse_vol < 0.0051


def test_pieces_must_be_levy_models(fit):
    with pytest.raises(TypeError, match="Heston is not one"):
        lj.calibrate_piecewise(lj.Heston, fit.quotes)
