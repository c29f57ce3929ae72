from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from levyjax.numerics import wide_vectors


def at_compile_time(function, x):
    with jax.ensure_compile_time_eval():
        return function(x)


def in_a_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, 3.0).result()


CALLERS = {
    "direct": lambda f: f(3.0),
    "jit": lambda f: jax.jit(f)(3.0),
    "constant under jit": lambda f: jax.jit(lambda: f(3.0))(),
    "vmap": lambda f: jax.vmap(f)(np.array([3.0]))[0],
    "grad": lambda f: jax.grad(f)(4.5),
    "constant at compile time": lambda f: jax.jit(lambda: at_compile_time(f, 3.0))(),
    "tracer at compile time": lambda f: jax.jit(lambda x: at_compile_time(f, x))(3.0),
    "thread": in_a_thread,
}


@pytest.mark.parametrize("caller", CALLERS)
def test_works_wherever_jit_does(caller):
    assert CALLERS[caller](wide_vectors.wide_jit(lambda x: x * x)) == 9


def test_an_option_that_xla_lacks_is_left_out(monkeypatch):
    monkeypatch.setattr(wide_vectors, "_OPTION", "xla_no_such_option")
    assert wide_vectors._options.__wrapped__() == {}
