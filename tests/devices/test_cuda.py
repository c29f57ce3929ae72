"""Every method and its gradient lowers for a GPU, without having one, under strict promotion."""

import re
from contextlib import nullcontext

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.programs.compiled import compiled
from levyjax.calibration.problem import stack
from levyjax.calibration.solver import solve
from levyjax.pricing.choice import built_in
from tests.batches import in_32_bits
from tests.devices.problems import MARKET, PROBLEMS, STRIKES, every_problem


def faults_on_cuda(function, *arguments):
    """The host callbacks in a function's program, and its matrix products that may lose precision."""
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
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
    assert {type(method) for method, *_ in PROBLEMS} == set(map(type, built_in()))


@every_problem
@pytest.mark.parametrize("precision", [nullcontext, in_32_bits], ids=["64", "32"])
def test_lowers_with_no_callback_and_no_reduced_precision(method, model, contract, market, precision):
    # Inside a `jit`, derivative rules are traced after `price` has returned, under the caller's settings.
    prices = jax.jit(lambda model: lj.price(model, contract, market, method))
    with precision():
        assert faults_on_cuda(jax.value_and_grad(lambda model: prices(model).sum()), model) == []


def test_implied_volatility_lowers():
    total = jax.value_and_grad(lambda price: lj.implied_vol(price, lj.European(100, 1), MARKET))
    assert faults_on_cuda(total, 10.0) == []


def test_calibration_lowers():
    quotes = lj.Quotes.from_vols(0.2, lj.European(STRIKES, 1), MARKET)
    problems = stack(lj.BlackScholes, [quotes, quotes])
    assert faults_on_cuda(lambda: jax.vmap(compiled(solve))(problems).model.sigma) == []
