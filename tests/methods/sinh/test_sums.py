import functools

import jax
import numpy as np
import pytest

import levyjax as lj
from levyjax.methods.european.sinh import sums, tables
from tests.reference import cases, problem_of


@pytest.mark.parametrize(
    "form", [sums.folded_sum, lambda terms, count, _: sums.fused_sum(terms, count)], ids=["cpu", "gpu"]
)
def test_both_kernels_give_the_reference_greeks(form, monkeypatch):
    calls, width = [], 40
    monkeypatch.setattr(tables, "add_up", lambda *args, folds: calls.append(1) or form(*args, folds))
    # A count of nodes of its own, under jit, makes each form compile afresh.
    greeks = jax.jit(functools.partial(lj.greeks, method=lj.Sinh(nodes=144 + 16 * (form is sums.folded_sum))))
    for case in cases("european", model="NIG"):
        model, option, market = problem_of(case)
        g = greeks(model, lj.European(np.full(width, option.strike), option.maturity, option.call), market)
        assert abs(g.price[0] - case["price"]) < 1e-9 * case["price"] + 1e-15 * case["spot"]
        np.testing.assert_allclose(
            [g.delta[0], g.gamma[0], g.theta[0]], [case[k] for k in ("delta", "gamma", "theta")], 1e-7
        )
    assert calls
