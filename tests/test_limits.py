"""A size that no machine could hold is refused before any memory or time is spent on it."""

import jax
import numpy as np
import pytest

import levyjax as lj

MODEL, MARKET, OPTION = lj.BlackScholes(0.2), lj.Market(100), lj.European(100, 1)
ROW, COLUMN = np.linspace(1, 2, 10**5), np.linspace(1, 2, 10**5)[:, None]
STRIP, SPOTS = lj.European(ROW, 1), lj.Market(COLUMN)

BOOKS = {
    "contract": lambda: lj.European(ROW, COLUMN),
    "barriers": lambda: lj.Barrier(100, 1, lower=ROW, upper=COLUMN + 1),
    "bounds": lambda: lj.Cliquet(1, dates=2, local_floor=ROW, local_cap=COLUMN + 1),
    "start": lambda: lj.ForwardStart(1, ROW + 1, start=COLUMN),
    "market": lambda: lj.Market(ROW, COLUMN),
    "three axes": lambda: lj.Barrier(ROW, COLUMN, lower=COLUMN[..., None], rebate=COLUMN[..., None, None]),
    "range": lambda: lj.European(range(10**10), 1),
    "view": lambda: lj.European(np.broadcast_to(100, 10**10), 1),
    "flags": lambda: lj.European(100, 1, np.broadcast_to(1, 10**10)),
    "nested lists": lambda: lj.European([[100] * 10**5] * 10**5, 1),
    "price": lambda: lj.price(MODEL, STRIP, SPOTS),
    "american": lambda: lj.price(MODEL, lj.American(ROW, 1), SPOTS),
    "price_with_error": lambda: lj.price_with_error(MODEL, STRIP, SPOTS),
    "greeks": lambda: lj.greeks(MODEL, STRIP, SPOTS),
    "jit": lambda: jax.jit(lj.price)(MODEL, STRIP, SPOTS),
    "grad": lambda: jax.grad(lambda model: lj.price(model, STRIP, SPOTS).sum())(MODEL),
    "black_price": lambda: lj.black_price(COLUMN, STRIP, MARKET),
    "implied_vol": lambda: lj.implied_vol(COLUMN, STRIP, MARKET),
    "density": lambda: lj.density(MODEL, ROW, COLUMN),
    "cdf": lambda: jax.jit(lj.cdf)(MODEL, ROW, COLUMN),
    "quotes": lambda: lj.Quotes.from_vols(COLUMN, STRIP, MARKET),
}
LISTS = {
    "dates": lambda times: lj.Bermudan(100, 1, dates=times),
    "past": lambda times: lj.Asian(100, 1, dates=2, past=times),
    "knots": lambda times: lj.Curve(times, times),
    "ex-dates": lambda times: lj.Dividends(times, times),
    "pieces": lambda times: lj.Piecewise([MODEL], times),
    "simulate": lambda times: lj.simulate(MODEL, MARKET, times, jax.random.key(0), 1),
}


@pytest.mark.parametrize("call", BOOKS.values(), ids=BOOKS)
def test_a_book(call):
    with pytest.raises(ValueError, match="limit is 8,589,934,592"):
        call()


@pytest.mark.parametrize("call", LISTS.values(), ids=LISTS)
def test_a_list(call):
    for times in (range(10**7), [0.5] * 10**7, np.broadcast_to(0.5, 10**7)):
        with pytest.raises(ValueError, match="10,000,000 entries, but the limit is 8,388,608"):
            call(times)


@pytest.mark.parametrize(("paths", "times"), [(10**10, 1), (1e12, 1), (10**8, 252)])
def test_the_paths_of_simulate(paths, times):
    with pytest.raises(ValueError, match=r"paths × times .* limit is 8,589,934,592"):
        lj.simulate(MODEL, MARKET, np.arange(1, times + 1), jax.random.key(0), paths)


def test_the_sizes_of_a_simulation():
    with pytest.raises(ValueError, match=r"paths must .* to 274877906944"):
        lj.MonteCarlo(10**12)
    with pytest.raises(ValueError, match=r"steps must .* to 8388608"):
        lj.MonteCarlo(steps=10**9)
    with pytest.raises(ValueError, match=r"steps must .* to 8388608"):
        lj.simulate(MODEL, MARKET, [1], jax.random.key(0), 1, steps=10**9)


def test_what_a_large_machine_can_do_is_allowed():
    book = lj.European(ROW, COLUMN[:50_000])
    assert jax.eval_shape(lj.black_price, 0.2, book, MARKET).shape == (50_000, 10**5)
    assert len(lj.Asian(100, 2, dates=np.linspace(0, 2, 2 * 10**6)).dates) == 2 * 10**6
    assert lj.MonteCarlo(10**11).paths == 10**11
