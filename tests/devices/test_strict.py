"""What users call outside `compiled`, under strict promotion. `test_cuda` takes the methods."""

import jax
import jax.numpy as jnp
import pytest

import levyjax as lj
from tests.devices.problems import HESTON, MARKET, MODEL

CURVE = lj.Curve([1, 2], [0.01, 0.02])
CALLS = {
    "a contract": lambda row, column: lj.Barrier(jnp.outer(column, row), 1, lower=row, upper=column).strike,
    "a model": lambda row, column: lj.RegimeSwitching([MODEL] * 3, jnp.outer(row, row)).generator[:2],
    "characteristic_function": lambda row, column: HESTON.characteristic_function(row, column),
    "exponent": lambda row, column: MODEL.exponent(jnp.outer(column, row).astype(complex)),
    "forward": lambda row, column: lj.Market(row, CURVE, cash=lj.Dividends([0.5], [1])).forward(column),
    "discount": lambda row, column: lj.Market(1, row).discount(column),
    "zero_rate": lambda row, column: CURVE.zero_rate(jnp.outer(column, row)),
    "density": lambda row, column: lj.density(MODEL, row, column),
    "implied_vol": lambda row, column: lj.implied_vol(row, lj.European(100, column), MARKET),
    "greeks": lambda row, column: lj.greeks(MODEL, lj.European(row, column), MARKET).gamma,
}


@pytest.mark.parametrize("call", CALLS)
def test_broadcasts_all_the_same(call):
    row, column = jnp.ones(3), jnp.ones((2, 1))
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        assert jax.eval_shape(CALLS[call], row, column).shape == (2, 3)
