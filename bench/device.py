"""One book of each kind on JAX's default device, with no peers to install: python -m bench device"""

import functools

import jax
import numpy as np
from scipy.special import ndtr

import levyjax as lj
from bench.harness import table, timed
from bench.workload import HESTON, MARKET, MATURITY, MODELS, OPTIONS, RATE, SPOT, exact_prices, strikes
from levyjax._core.records import replaced
from tests.reference import cases, problem_of

CGMY = MODELS[0]


def miss(found, exact):
    return float(np.abs(np.asarray(found) / exact - 1).max())


def surface(model, function=lj.price):
    def error(results):
        return miss(jax.tree.leaves(results)[0], exact_prices(model))

    return lambda: function(model, OPTIONS, MARKET), error


def large_grid(count, place):
    strike = strikes(count // len(MATURITY))
    options, some = lj.European(place(strike), MATURITY), np.s_[:, :: strike.shape[1] // 20]
    exact = exact_prices(CGMY, strike=strike[some])
    return lambda: lj.price(CGMY, options, MARKET), lambda prices: miss(np.asarray(prices)[some], exact)


def heston_surfaces(count):
    scales = np.random.default_rng(0).uniform(0.8, 1.2, (5, count))
    leaves, structure = jax.tree.flatten(HESTON)
    models = structure.unflatten(np.array(leaves)[:, None] * scales)
    each = jax.jit(jax.vmap(lambda model: lj.price(model, OPTIONS, MARKET)))
    exact = exact_prices(jax.tree.map(lambda values: values[0], models))
    return lambda: each(models), lambda prices: miss(prices[0], exact)


def implied_vols(count):
    rng = np.random.default_rng(0)
    vol, maturity, deviations = rng.uniform([0.05, 0.02, 0], [1, 5, 3], (count, 3)).T
    total = vol * np.sqrt(maturity)
    strike, d = SPOT * np.exp(RATE * maturity + total * deviations), total / 2 - deviations
    price = SPOT * ndtr(d) - strike * np.exp(-RATE * maturity) * ndtr(d - total)
    price, options = jax.device_put((price, lj.European(strike, maturity)))
    return lambda: lj.implied_vol(price, options, MARKET), lambda found: miss(found, vol)


def strip(case, method=None, rows=1):
    """Forty strikes at each of `rows` maturities. The first option is the reference case."""
    model, contract, market = problem_of(case)
    book = replaced(contract, strike=contract.strike * np.r_[1, np.linspace(0.85, 1.15, 39)])
    if rows > 1:
        book = replaced(book, maturity=contract.maturity * np.linspace(1, 0.1, rows)[:, None])
    call = functools.partial(lj.price, model, book, market, method)
    return call, lambda prices: miss(prices.ravel()[0], case["price"])


def spreads(case):
    factors = (getattr(lj, factor["model"])(**factor["params"]) for factor in case["factors"])
    model = lj.FactorModel(*factors, case["loadings"])
    markets = tuple(map(lj.Market, case["spot"], [case["rate"]] * 2, case["dividend"]))
    book = lj.Spread(case["strike"] * np.arange(1, 41), case["maturity"])
    return lambda: lj.price(model, book, markets), lambda prices: miss(prices[0], case["price"])


def heston_fit():
    some = np.s_[:, 30:70:4]
    options = lj.European(OPTIONS.strike[some], MATURITY)
    vols = lj.implied_vol(exact_prices(HESTON, strike=options.strike), options, MARKET)
    quotes = lj.Quotes.from_vols(vols, options, MARKET)
    return (
        lambda: lj.calibrate(lj.Heston, quotes).model,
        lambda model: miss(jax.tree.leaves(model), jax.tree.leaves(HESTON)),
    )


def books():
    """Each book's name, with a call to time and a function from its result to the largest relative error."""

    def first(name, **wanted):
        return cases(name, **wanted)[0]

    american = functools.partial(first, "stepping", contract="American")
    with_dividends = cases("markets", contract="American", model="BlackScholes")[1]
    asian = cases("exotic", contract="Asian", model="NIG")[1]
    yield "2,000 Europeans, CGMY", surface(CGMY)
    yield "2,000 Europeans, Heston", surface(HESTON)
    yield "Greeks of 2,000 Europeans, CGMY", surface(CGMY, lj.greeks)
    yield "Ten million Europeans, CGMY, strikes in NumPy", large_grid(10**7, np.asarray)
    yield "The same, strikes on the device", large_grid(10**7, jax.device_put)
    yield "1,000 Heston surfaces of 2,000, by `vmap`", heston_surfaces(1000)
    yield "A million implied volatilities", implied_vols(10**6)
    yield "40 Europeans, rough Heston", strip(first("volatility", model="RoughHeston"))
    yield "400 Americans, Black-Scholes", strip(american(model="BlackScholes"), rows=10)
    yield "400 Americans, CGMY", strip(american(model="CGMY"), rows=10)
    yield "40 Americans on a curve with dividends, Black-Scholes", strip(with_dividends)
    yield "40 Americans, Heston", strip(first("volatility", model="Heston", contract="American"))
    yield "40 barriers on 52 dates, CGMY", strip(first("stepping", model="CGMY", dates=52))
    yield "40 continuous barriers, CGMY", strip(first("exotic", model="CGMY", contract="Barrier"))
    yield "40 Asians on 63 dates, NIG", strip(asian)
    yield "The same by `MonteCarlo`, on 2^20 paths", strip(asian, lj.MonteCarlo(2**20))
    yield "40 spreads, Black-Scholes", spreads(first("coupled", contract="Spread"))
    yield "A Heston fit to 200 quotes", heston_fit()


def rows():
    for name, (call, error) in books():
        result, first, warm = timed(call, 0.5)
        yield name, 1e3 * warm, error(result), first


if __name__ == "__main__":
    table(jax.devices()[0].device_kind, ["Book", "ms", "Error", "First call, s"], rows())
