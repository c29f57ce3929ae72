import inspect
import pickle

import equinox as eqx
import jax
import numpy as np
import pytest

import levyjax as lj

MODEL = lj.BlackScholes(0.2)


def test_a_bound_method_is_a_pytree_of_its_model():
    slope = eqx.filter_grad(lambda exponent: exponent(3.0 + 0j).real)(jax.device_put(MODEL).exponent)
    assert slope.__self__.sigma == pytest.approx(-0.2 * 9)
    assert jax.jit(lambda exponent: exponent(3.0 + 0j))(MODEL.exponent) == pytest.approx(-0.18)


def test_a_bound_method_behaves_as_pythons_do():
    method = MODEL.cumulants
    assert method == MODEL.cumulants != MODEL.exponent and hash(method) == hash(MODEL.cumulants)
    assert method.__name__ == "cumulants" and method.__doc__ == lj.BlackScholes.cumulants.__doc__
    assert list(inspect.signature(method).parameters) == ["t", "order"]
    assert pickle.loads(pickle.dumps(MODEL.moment_bounds))() == (-np.inf, np.inf)


def test_the_quick_constructor_builds_what_equinoxs_does():
    for kind, args, kwargs in [
        (lj.Market, (1,), {"dividend": 2}),
        (lj.Barrier, (1, 2), {"lower": 3, "dates": 4}),
    ]:
        assert eqx.tree_equal(kind(*args, **kwargs), type(eqx.Module).__call__(kind, *args, **kwargs))
    assert list(inspect.signature(lj.European).parameters) == ["strike", "maturity", "call"]


@pytest.mark.parametrize(
    ("args", "kwargs", "message"),
    [
        ((1,), {}, "missing 1 required"),
        ((1, 1, True, 1), {}, "positional arguments but 5"),
        ((1, 1), {"strike": 1}, "multiple values"),
        ((1,), {"expiry": 1}, "unexpected keyword"),
    ],
)
def test_arguments_that_do_not_fit_are_named(args, kwargs, message):
    with pytest.raises(TypeError, match=message):
        lj.European(*args, **kwargs)
