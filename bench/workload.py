"""The surface that the European benchmarks price: 20 maturities by 100 strikes."""

import dataclasses

import numpy as np

import levyjax as lj
from tests import independent

SPOT, RATE = 100.0, 0.03
MARKET = lj.Market(SPOT, RATE)
MATURITY = np.geomspace(1 / 52, 2, 20)[:, None]
MODELS = [lj.CGMY(0.5, 5, 10, 0.5), lj.VarianceGamma(0.2, 0.3, -0.2), lj.NIG(10, -4, 0.4)]
HESTON = lj.Heston(v0=0.04, kappa=1.5, theta=0.05, xi=0.6, rho=-0.7)
CUMULANTS = {
    lj.CGMY: independent.cgmy,
    lj.VarianceGamma: independent.variance_gamma,
    lj.NIG: independent.nig,
    lj.Heston: independent.heston,
}


def strikes(count=100):
    return SPOT * np.exp(0.25 * np.sqrt(MATURITY) * np.linspace(-4, 4, count))


STRIKE = strikes()
OPTIONS = lj.European(STRIKE, MATURITY)


def exact_prices(model, angle=0.3, strike=STRIKE):
    """Calls with a row of strikes for each maturity, by integrals that share no code with levyjax."""
    cumulant = CUMULANTS[type(model)](*(np.longdouble(value) for value in dataclasses.astuple(model)))
    rows = [
        independent.exact_calls(cumulant, SPOT * np.exp(RATE * t), k, t, angle)
        for k, t in zip(strike, MATURITY[:, 0].tolist(), strict=True)
    ]
    return np.exp(-RATE * MATURITY) * rows
