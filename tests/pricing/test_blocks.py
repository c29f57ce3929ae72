import jax
import numpy as np
import pytest

import levyjax as lj
from levyjax.pricing import blocks
from tests.pricing.closed_forms import TRACED, Vectorised, formula

MODEL, MARKET = lj.BlackScholes(0.25), lj.Market(100, 0.03)
STRIKES, MATURITIES = np.linspace(80, 120, 101), np.linspace(0.5, 2, 101)
BOOKS = {
    "strip": (lj.European(STRIKES, 1), MARKET),
    "flat list": (lj.European(STRIKES, MATURITIES), lj.Market(STRIKES[::-1], 0.03)),
    "long rows": (lj.European(STRIKES, [[1], [2]]), MARKET),
    "long columns": (lj.European([90, 100, 110], MATURITIES[:, None]), MARKET),
    "two long axes": (lj.European(STRIKES, MATURITIES[:70, None]), MARKET),
    "three axes": (lj.European(STRIKES[:, None], [1, 2]), lj.Market([[[90]], [[110]]], 0.03)),
}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_LARGEST_WHOLE", 64)
    monkeypatch.setattr(blocks, "_BLOCK", 32)


@pytest.mark.parametrize("book", BOOKS)
def test_a_huge_book_goes_through_one_small_program(book, small_blocks):
    jax.clear_caches()
    TRACED.clear()
    price = lj.price(MODEL, *BOOKS[book], Vectorised())
    assert isinstance(price, jax.Array)
    np.testing.assert_allclose(price, formula(MODEL, *BOOKS[book]), rtol=1e-15, strict=True)
    ((strikes, maturities),) = TRACED
    assert max(strikes + maturities) <= 56


def test_greeks_in_blocks_are_blacks(small_blocks):
    found = lj.greeks(MODEL, lj.European(STRIKES, 1), MARKET)
    d = np.log(MARKET.forward(1.0) / STRIKES) / 0.25 + 0.125
    np.testing.assert_allclose(found.delta, jax.scipy.stats.norm.cdf(d), rtol=1e-10)
    np.testing.assert_allclose(found.model.sigma, 100 * jax.scipy.stats.norm.pdf(d), rtol=1e-10)


def test_a_fault_in_a_later_block_is_refused(small_blocks):
    market = lj.Market(np.where(np.arange(101) == 77, 1, 100), cash=lj.Dividends(0.5, 2, escrowed=True))
    with pytest.raises(ValueError, match=r"escrowed dividends.* must be < spot"):
        lj.price(MODEL, lj.European(100, 1), market)
