import contextlib
from concurrent.futures import ThreadPoolExecutor

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.programs.compiled import compiled
from levyjax._core.promotion import custom_jvp


def at_compile_time(function, x):
    with jax.ensure_compile_time_eval():
        return function(x)


def in_a_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, 3.0).result()


def without_jit(function):
    with jax.disable_jit():
        return function(3.0)


CALLERS = {
    "direct": lambda f: f(3.0),
    "jit": lambda f: jax.jit(f)(3.0),
    "constant under jit": lambda f: jax.jit(lambda: f(3.0))(),
    "vmap": lambda f: jax.vmap(f)(np.array([3.0]))[0],
    "grad": lambda f: jax.grad(f)(4.5),
    "grad of jit": lambda f: jax.grad(jax.jit(f))(4.5),
    "jvp of jit": lambda f: jax.jvp(jax.jit(f), (4.5,), (1.0,))[1],
    "constant at compile time": lambda f: jax.jit(lambda: at_compile_time(f, 3.0))(),
    "tracer at compile time": lambda f: jax.jit(lambda x: at_compile_time(f, x))(3.0),
    "thread": in_a_thread,
    "jit disabled": without_jit,
}


@contextlib.contextmanager
def strict():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield


@pytest.mark.parametrize("caller", CALLERS)
@pytest.mark.parametrize("setting", [contextlib.nullcontext, strict])
def test_works_wherever_jit_does(caller, setting):
    def loosely(x):
        return (x * jnp.ones((1, 1), int) * jnp.ones(1, bool)).sum()

    square = custom_jvp(lambda x: x * loosely(x))
    square.defjvps(lambda tangent, _, x: 2 * tangent * loosely(x))
    with setting():
        assert CALLERS[caller](compiled(lambda x: square(x))) == 9


@pytest.mark.parametrize("key", [jax.random.key(7), jax.random.PRNGKey(7)], ids=["typed", "raw"])
def test_keys_and_integer_arrays_stay_as_they_are(key):
    draw = compiled(lambda key, index: jax.random.normal(key, (4,))[index])
    for index in (np.array([3, 1]), jnp.array([3, 1])):
        np.testing.assert_allclose(draw(key, index), jax.random.normal(key, (4,))[index], rtol=1e-14)


def test_plain_numbers_share_one_program():
    traces = []
    double = compiled(lambda x: traces.append(x.dtype) or 2 * x)
    assert [double(x) for x in (1, 1.5, np.int64(2), np.float32(2.5), jnp.asarray(3))] == [2, 3, 4, 5, 6]
    assert traces == [np.float64]


class NeuralDrift(eqx.Module):
    net: eqx.nn.MLP

    def __call__(self, t, x):
        return self.net(jnp.stack([t, x]))


def test_a_drift_may_hold_a_network():
    net = eqx.nn.MLP(2, "scalar", 4, 1, key=jax.random.key(0))
    last = net.layers[-1]
    net = eqx.tree_at(
        lambda n: (n.layers[-1].weight, n.layers[-1].bias), net, (0 * last.weight, 0 * last.bias - 0.02)
    )
    model, option = lj.LevyDriven(lj.BlackScholes(0.2), NeuralDrift(net)), lj.European(100, 1)
    method = lj.SemiLagrangian(points=512, steps=2)
    assert model.drift.net.activation is net.activation
    # The constant drift −σ²/2 makes it Black-Scholes at a zero rate.
    assert lj.price(model, option, lj.Market(100), method) == pytest.approx(7.965567, abs=1e-5)
    slope = jax.eval_shape(jax.grad(lambda model: lj.price(model, option, lj.Market(100), method)), model)
    assert slope.drift.net.layers[0].weight.shape == (4, 2)
