"""The surface that the European benchmarks price: 20 maturities by 100 strikes."""

import numpy as np

import levyjax as lj

SPOT, RATE = 100.0, 0.03
MARKET = lj.Market(SPOT, RATE)
MATURITY = np.geomspace(1 / 52, 2, 20)[:, None]
MODELS = [lj.CGMY(0.5, 5, 10, 0.5), lj.VarianceGamma(0.2, 0.3, -0.2), lj.NIG(10, -4, 0.4)]


def strikes(count=100):
    return SPOT * np.exp(0.25 * np.sqrt(MATURITY) * np.linspace(-4, 4, count))


STRIKE = strikes()
OPTIONS = lj.European(STRIKE, MATURITY)
