import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

MODEL, OPTION, MARKET = lj.BlackScholes(0.2), lj.European(100, 1), lj.Market(100)


def test_fields_broadcast():
    options = lj.European([90, 110], [[0.5], [1], [2]], call=[[[True]], [[False]]])
    market = lj.Market(100, rate=[[0.01], [0.02], [0.03]], dividend=0.01)
    price = lj.price(MODEL, options, market)
    assert price.shape == (2, 3, 2)
    np.testing.assert_allclose(price, lj.black_price(0.2, options, market), rtol=1e-12)
    assert lj.price(MODEL, lj.European([], 1), MARKET).shape == (0,)


def test_new_numbers_never_recompile():
    traces = []

    class Counted(lj.LevyModel):
        sigma: float

        def exponent(self, u):
            traces.append(1)
            return -0.5 * (self.sigma * u) ** 2

        def moment_bounds(self):
            return -np.inf, np.inf

    lj.price(Counted(1), OPTION, MARKET)
    first = len(traces)
    for sigma, strike in [(0.2, 90.5), (np.float32(0.25), np.int64(3)), (jnp.asarray(0.3), jnp.asarray(101))]:
        price = lj.price(Counted(sigma), lj.European(strike, 2, False), MARKET)
    assert len(traces) == first > 0
    assert price == pytest.approx(lj.black_price(0.3, lj.European(101, 2, False), MARKET).item(), rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lj.Market(-1), "spot must be finite and > 0, but is -1"),
        (lambda: lj.Market(100, rate=np.nan), "rate must be finite, but is nan"),
        (lambda: lj.European([1, -2], 1), r"strike\[1\] must be finite and >= 0, but is -2"),
        (lambda: lj.European(1, -1), "maturity must be"),
        (lambda: lj.European(1, 1, call="put"), "call must be True or False"),
        (lambda: lj.European(1, 1, call=-1), "call must be True or False"),
        (lambda: lj.European([1, 2], [1, 2, 3]), r"strike \(2,\), maturity \(3,\)"),
        (
            lambda: lj.price(MODEL, lj.European([1, 2], 1), lj.Market([1, 2, 3])),
            r"strike \(2,\), spot \(3,\)",
        ),
        (lambda: lj.price(lj.BlackScholes([0.1, 0.2]), OPTION, MARKET), "sigma must be a scalar.*jax.vmap"),
        (
            lambda: lj.price(lj.NIG(3, 2.5, 1), OPTION, MARKET),
            "beta must .* forward to be finite, but is 2.5",
        ),
        (lambda: lj.price(eqx.tree_at(lambda m: m.sigma, MODEL, -1.0), OPTION, MARKET), "sigma must be"),
    ],
)
def test_bad_input_names_the_field_and_the_rule(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_pairing_without_a_method_lists_those_with_one():
    with pytest.raises(TypeError, match=r"methods that can: .*FourierStepping"):
        lj.price(MODEL, lj.American(100, 1), MARKET, lj.Sinh())
    with pytest.raises(TypeError, match=r"no method prices Spread under Heston.* European \(Sinh, CarrMadan"):
        lj.price(lj.Heston(0.04, 1, 0.04, 0.5, 0), lj.Spread(100, 1), MARKET)
    with pytest.raises(TypeError, match="model must be an instance"):
        lj.price(lj.BlackScholes, OPTION, MARKET)


def test_under_tracing_a_bad_entry_is_nan_and_its_neighbours_are_untouched():
    @jax.jit
    def price(sigma, strike, maturity, spot):
        return lj.price(lj.BlackScholes(sigma), lj.European(strike, maturity), lj.Market(spot))

    good = [np.linspace(80, 120, 20), np.array([[0.5], [1.0], [2.0]]), np.full(20, 100.0)]
    strike, maturity, spot = (field.copy() for field in good)
    strike[[0, 1]], maturity[1], spot[2] = (-1, np.nan), -1, np.inf
    bad = (np.arange(20) < 3) | (maturity < 0)
    np.testing.assert_array_equal(
        price(0.2, strike, maturity, spot), np.where(bad, np.nan, price(0.2, *good))
    )
    assert np.isnan(price(-0.2, *good)).all()
    slope = jax.jit(jax.grad(lambda *inputs: jnp.where(bad, 0, price(*inputs)).sum()))
    assert slope(0.2, strike, maturity, spot) == pytest.approx(slope(0.2, *good).item(), rel=1e-14)
    assert np.isnan(slope(-0.2, *good))


def test_importing_loads_no_heavy_library_and_respects_the_users_precision():
    script = (
        "import os, sys; os.environ['JAX_ENABLE_X64'] = '0'; import levyjax, jax;"
        "print(jax.numpy.ones(1).dtype, {'pandas', 'matplotlib', 'optax', 'typer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "float32 set()"


def test_importing_leaves_the_collector_on_and_a_later_choice_of_precision_stands():
    script = (
        "import gc; frozen = gc.get_freeze_count(); import jax, levyjax; first = jax.numpy.ones(1).dtype;"
        "jax.config.update('jax_enable_x64', False); levyjax.calibrate;"
        "print(first, jax.numpy.ones(1).dtype, gc.isenabled(), gc.get_freeze_count() - frozen)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "float64",
        "float32",
        "True",
        "0",
    ]


def test_every_public_name_has_a_docstring():
    assert [name for name in lj.__all__ if len(getattr(lj, name).__doc__ or "") < 20] == []
