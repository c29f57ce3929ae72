"""What levyjax does only on an accelerator, run on a CPU that passes for one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.chunks import over_rows
from tests.devices.problems import MARKET, MODEL


@pytest.fixture
def on_backend(monkeypatch):
    def run(name, function):
        monkeypatch.setattr(jax, "default_backend", lambda: name)
        jax.clear_caches()
        return function()

    yield run
    jax.clear_caches()


@pytest.mark.parametrize("length", [1, 16, 17, 35])
def test_rows_side_by_side_keep_their_order_and_may_be_empty(length, on_backend):
    rows = jnp.arange(length) + 0.5
    twice, nothing = on_backend("gpu", lambda: over_rows(lambda x: (2 * x, jnp.zeros((0, 3))), rows))
    np.testing.assert_array_equal(twice, 2 * rows, strict=True)
    assert nothing.shape == (length, 0, 3)


@pytest.mark.parametrize(
    ("kind", "method"), [(lj.Asian, lj.MonteCarlo(2**12)), (lj.Bermudan, lj.FourierStepping(256))]
)
def test_a_book_on_dates_has_the_prices_of_a_cpu(kind, method, on_backend):
    def prices():
        book = jax.jit(lambda maturity: lj.price(MODEL, kind(97.3, maturity, False, dates=3), MARKET, method))
        return book(np.linspace(0.31, 1.27, 17))

    np.testing.assert_allclose(on_backend("gpu", prices), on_backend("cpu", prices), rtol=1e-11)
