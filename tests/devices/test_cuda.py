"""Every method and its gradient lowers for a GPU, without having one."""

import re
from contextlib import nullcontext

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax.calibration.problem import stack
from levyjax.calibration.solver import solve
from levyjax.methods.catalog import built_in
from tests.batches import in_32_bits

MODEL, MARKET, STRIKES = lj.NIG(10, -4, 0.4), lj.Market(100, 0.03), np.linspace(80, 120, 40)
PAIR = lj.FactorModel(MODEL, MODEL, lj.BlackScholes(0.1), [1.0, 0.5])
PROBLEMS = [
    (lj.Sinh(), MODEL, lj.European(STRIKES, 1)),
    (lj.Sinh(per_strike=True), lj.Heston(0.04, 1, 0.04, 0.5, -0.5), lj.Digital(100, 1)),
    (lj.CarrMadan(), MODEL, lj.European(STRIKES, 1)),
    (lj.AlongCut(), MODEL, lj.European(STRIKES, 1)),
    (lj.HurdZhou(), PAIR, lj.Spread(4, 1)),
    (lj.FourierStepping(), MODEL, lj.American(100, 1, False)),
    (
        lj.FourierStepping(),
        lj.RegimeSwitching([MODEL] * 2, [[-1, 1], [1, -1]]),
        lj.Barrier(100, 1, dates=4, lower=80),
    ),
    (lj.FourierStepping(), PAIR, lj.Bermudan(4, 1, dates=4)),
    (lj.SemiLagrangian(), lj.MeanReverting(MODEL, 1, 100), lj.Bermudan(100, 1, dates=2)),
    (lj.SemiLagrangian(), lj.LevyDriven(MODEL, lambda t, x: jnp.tanh(4.6 - x)), lj.Bermudan(100, 1, dates=4)),
]


def faults_on_cuda(function, *arguments):
    """The host callbacks in a function's program, and its matrix products that may lose precision."""
    program = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    callbacks = re.findall(r"custom_call @\w*callback\w*", program)
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", program)
    return callbacks + [product for product in products if "HIGHEST" not in product]


def test_faults_are_found():
    assert faults_on_cuda(jnp.dot, STRIKES, STRIKES)
    # The export itself refuses a callback.
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|lowering platform"):
        faults_on_cuda(lambda x: jax.pure_callback(np.exp, x, x), STRIKES)


def test_no_method_is_left_out():
    assert {type(method) for method, _, _ in PROBLEMS} == set(map(type, built_in()))


@pytest.mark.parametrize(("method", "model", "contract"), PROBLEMS, ids=lambda value: type(value).__name__)
@pytest.mark.parametrize("precision", [nullcontext, in_32_bits], ids=["64", "32"])
def test_lowers_with_no_callback_and_no_reduced_precision(method, model, contract, precision):
    market = (MARKET, MARKET) if model is PAIR else MARKET
    total = jax.value_and_grad(lambda model: lj.price(model, contract, market, method).sum())
    with precision():
        assert faults_on_cuda(total, model) == []


def test_implied_volatility_lowers():
    total = jax.value_and_grad(lambda price: lj.implied_vol(price, lj.European(100, 1), MARKET))
    assert faults_on_cuda(total, 10.0) == []


def test_calibration_lowers():
    quotes = lj.Quotes.from_vols(0.2, lj.European(STRIKES, 1), MARKET)
    problems = stack(lj.BlackScholes, [quotes, quotes])
    assert faults_on_cuda(lambda: jax.vmap(solve)(problems).model.sigma) == []
