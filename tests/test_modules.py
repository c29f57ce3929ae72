import inspect

import equinox as eqx
import pytest

import levyjax as lj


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
