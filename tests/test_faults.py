"""Inputs that an earlier release got wrong."""

import warnings

import jax.numpy as jnp
import pytest

import levyjax as lj
from tests.reference import cases


@pytest.mark.parametrize("case", cases("faults"), ids=lambda case: case["kind"])
def test_a_known_fault_is_mended(case):
    names = "model", "contract", "market", "method"
    problem = [eval(case.get(name, "None"), {"lj": lj, "jnp": jnp}) for name in names]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lj.AccuracyWarning)
        found = lj.price(*problem) if case["what"] == "price" else getattr(lj.greeks(*problem), case["what"])
    if any(warning.category is lj.AccuracyWarning for warning in caught):
        assert case.get("may_warn")
    else:
        assert float(found) == pytest.approx(case["expected"], abs=case["tolerance"], rel=0)
