import numpy as np
import pytest

import levyjax as lj
from levyjax.calibration.implied_market import market_of
from tests.reference import DATA

TIMES = np.array([0.3, 0.7, 2.0])
FLAT = lj.Market(100, np.array([[0.05], [0.04], [0.02]]), np.array([[0.01], [0.04], [0.03]]))


def quotes_in(market):
    return lj.Quotes.from_vols(0.2, lj.European([90, 110], TIMES[:, None]), market)


def test_a_fit_of_version_1_has_its_market():
    market = lj.load_fit(DATA / "fit_version_1.json").market
    assert market.spot == 100 and market.rate.times.tolist() == [0.25, 1]
    np.testing.assert_allclose([market.rate.rates, market.dividend.rates], [[0.03] * 2, [0] * 2], atol=1e-15)


@pytest.mark.parametrize("cash", [None, lj.Dividends([0.1, 0.5, 0.7, 1.5, 3], [1, 2, 3, 20, 5])])
def test_the_curves_give_the_forwards_and_discounts_of_the_quotes(cash):
    quotes = quotes_in(FLAT)
    market = market_of(quotes, cash)
    np.testing.assert_allclose(market.forward(quotes.maturity), quotes.forward, rtol=1e-13)
    np.testing.assert_allclose(market.discount(quotes.maturity), quotes.discount, rtol=1e-13)


def test_two_forwards_at_one_expiry_are_not_merged_in_silence():
    with pytest.warns(UserWarning, match="up to 1.00% from their mean"):
        market_of(quotes_in(lj.Market(100, 0.0, [0.0, 0.01])))
