import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from levyjax._core.chunks import in_chunks
from levyjax.numerics import elementary
from levyjax.numerics.analyticity import analytic_angle

RNG = np.random.default_rng(0)
POINTS = np.exp(RNG.uniform(-30, 2, 400) + 1j * RNG.uniform(-np.pi, np.pi, 400))
EXACT = {
    "exp": mp.exp,
    "expm1": mp.expm1,
    "log": mp.log,
    "log1p": mp.log1p,
    "sqrt": mp.sqrt,
    "reciprocal": lambda z: 1 / z,
    "exprel": lambda z: mp.expm1(z) / z,
    "logrel": lambda z: mp.log1p(z) / z,
}


@pytest.mark.parametrize("name", EXACT)
def test_values_and_derivatives(name):
    points = POINTS if "exp" in name else np.r_[POINTS, 1 / POINTS]
    value, slope = jax.jit(lambda z: jax.jvp(getattr(elementary, name), (z,), (jnp.ones_like(z),)))(points)
    with mp.workdps(50):
        exact = [(complex(EXACT[name](mp.mpc(z))), complex(mp.diff(EXACT[name], mp.mpc(z)))) for z in points]
    np.testing.assert_allclose(value, [pair[0] for pair in exact], rtol=5e-15)
    np.testing.assert_allclose(slope, [pair[1] for pair in exact], rtol=1e-11)


def test_extremes():
    values = elementary.exp(np.array([-800, 800, np.nan]) + 0j).real
    assert values[0] == 0 and values[1] == np.inf and np.isnan(values[2])
    assert elementary.log(np.array(0j)).real == -np.inf


@pytest.mark.parametrize("order", [0.0, 1e-9, 0.4])
def test_box_cox_is_smooth_through_zero(order):
    slope = jax.jacfwd(lambda y: elementary.box_cox(y, jnp.asarray(2 + 1j)))(order)
    exact = mp.quad(lambda s: s * (2 + 1j) ** 2 * mp.exp(order * s * (2 + 1j)), [0, 1])
    assert complex(slope) == pytest.approx(complex(exact), rel=1e-13)


def test_analytic_angle_stops_short_of_a_pole():
    assert analytic_angle(lambda u: jnp.sqrt(1 + u * u)) == 1.25
    assert analytic_angle(lambda u: u / (u - 30 * jnp.exp(0.7j))) == 0.5
    assert analytic_angle(lambda u: jnp.log(jnp.cosh(u))) == 0


@pytest.mark.parametrize("shape", [(101,), (12, 50), (31, 29)])
def test_chunks_change_nothing_but_the_size_of_the_pieces(shape):
    a, b, sizes = RNG.random(shape), RNG.random((*shape[:-1], 1)), []
    result = in_chunks(lambda a, b: sizes.append(a.size) or a * b, 20, jnp.asarray(a), jnp.asarray(b))
    np.testing.assert_array_equal(result, a * b)
    assert max(sizes) <= 20


def test_a_gpu_gets_its_own_functions():
    traced = jax.jit(lambda z: elementary.log1p(elementary.expm1(z))).trace(POINTS)
    cpu, gpu = (traced.lower(lowering_platforms=(name,)).as_text() for name in ("cpu", "cuda"))
    for operation in ("sine", "exponential", "atan2", "log_plus_one"):
        assert f"stablehlo.{operation}" in gpu and f"stablehlo.{operation}" not in cpu


def test_the_functions_for_a_gpu_agree(monkeypatch):
    def both(z):
        return elementary.expm1(z), elementary.exp(z), elementary.log1p(z), elementary.log(z)

    on_cpu = jax.jit(both)(POINTS)
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *args, cpu, default: default(*args))
    # Another shape makes every function trace afresh.
    np.testing.assert_allclose(np.squeeze(jax.jit(both)(POINTS[None])), on_cpu, rtol=5e-15)
