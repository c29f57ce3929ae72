import numpy as np
import pytest

import levyjax as lj

OPTIONS = lj.European([90, 100, 110], [[0.5], [1.0]], [False, True, True])
MARKET = lj.Market(100, [[0.02], [0.03]], 0.01)


def test_prices_and_vols_give_each_other():
    quotes = lj.Quotes.from_vols([0.25, 0.2, 0.18], OPTIONS, MARKET)
    np.testing.assert_allclose(quotes.price, lj.black_price([0.25, 0.2, 0.18], OPTIONS, MARKET).ravel())
    np.testing.assert_allclose(quotes.forward, np.repeat(100 * np.exp([0.005, 0.02]), 3))
    again = lj.Quotes.from_prices(quotes.price, quotes.options, quotes.market, bid=0.9 * quotes.price, ask=99)
    np.testing.assert_allclose(again.vol, quotes.vol, rtol=1e-13)
    assert np.all(again.bid_vol < again.vol)


def test_quotes_with_no_volatility_are_dropped_aloud():
    with pytest.warns(UserWarning, match="dropped 4 of 6"):
        quotes = lj.Quotes.from_prices([np.nan, 5, 500], OPTIONS, MARKET)
    np.testing.assert_array_equal(quotes.strike, [100, 100])
    assert "4 with no implied volatility" in quotes.summary()


def test_bad_input():
    with pytest.raises(ValueError, match=r"vol\[1\] must be"):
        lj.Quotes.from_vols([0.2, -0.2, 0.2], OPTIONS, MARKET)
    with pytest.raises(ValueError, match="broadcast"):
        lj.Quotes.from_vols([0.2, 0.2], OPTIONS, MARKET)
    with pytest.raises(ValueError, match="no usable quote"):
        lj.Quotes.from_prices(500, OPTIONS, MARKET)
    with pytest.raises(TypeError, match="European"):
        lj.Quotes.from_prices(0.5, lj.Digital(100, 1), MARKET)
