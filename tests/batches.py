"""Pricing many reference cases in one compiled call, or in 32 bits."""

import contextlib

import jax
import numpy as np

import levyjax as lj
from tests.reference import cases


def _bilateral(sigma, nu, theta):
    root = np.hypot(theta * nu, sigma * (2 * nu) ** 0.5)
    return {"c_up": 1 / nu, "c_down": 1 / nu, "G": 2 / (root - theta * nu), "M": 2 / (root + theta * nu)}


SPECIAL_CASES = {
    "Merton": ("BlackScholes", lambda sigma: {"sigma": sigma, "intensity": 0, "jump_mean": 0, "jump_std": 0}),
    "BilateralGamma": ("VarianceGamma", _bilateral),
    "NormalTemperedStable": ("NIG", lambda **params: {**params, "Y": 1}),
    "KoBoL": ("CGMY", lambda C, **params: {"c_up": C, "c_down": C, **params}),
}


def family(model):
    """A model's reference Europeans and those of its special case, to be compiled as one."""
    special, widen = SPECIAL_CASES[model]
    widened = [
        {**case, "model": model, "params": widen(**case["params"])}
        for case in cases("european", model=special)
    ]
    return cases("european", model=model) + widened


def column(cases, name):
    return np.array([case[name] for case in cases])


def priced_with_error(cases, method):
    model = getattr(lj, cases[0]["model"])
    params = {name: np.array([float(case["params"][name]) for case in cases]) for name in cases[0]["params"]}

    def one(params, strike, maturity, call, *market):
        return lj.price_with_error(
            model(**params), lj.European(strike, maturity, call), lj.Market(*market), method
        )

    fields = (column(cases, name) for name in ("strike", "maturity", "call", "spot", "rate", "dividend"))
    return map(np.asarray, jax.jit(jax.vmap(one))(params, *fields))


@contextlib.contextmanager
def in_32_bits():
    """JAX remembers the dtype that it gave a NumPy constant, so its caches are cleared on both sides."""
    jax.clear_caches()
    with jax.enable_x64(False):
        yield
    jax.clear_caches()
