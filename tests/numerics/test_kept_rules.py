"""Second derivatives through `custom_jvp` functions inside loops, where JAX by itself drops their rules."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from levyjax.numerics import elementary
from levyjax.paths.derivatives import differentiable, nan_slope_where

ORDERS = [(outer, inner) for outer in (jax.jacfwd, jax.jacrev) for inner in (jax.jacfwd, jax.jacrev)]


def in_a_loop(function):
    """The function's mean over a batch, inside a branch inside a loop that is checkpointed."""

    @jax.checkpoint
    def step(x):
        return lax.cond(x[0] > 0, jax.vmap(function), lambda same: same, x)

    return lambda x: lax.map(step, x * jnp.ones((2, 3))).mean()


@pytest.mark.parametrize(("outer", "inner"), ORDERS)
def test_every_order_of_modes_gives_the_second_derivative(outer, inner):
    def power(x):
        return elementary.exp((2.5 + 1j) * elementary.log(x + 0j)).real

    exact = ((2.5 + 1j) * (1.5 + 1j) * 1.7 ** (0.5 + 1j)).real
    assert jax.jit(outer(inner(in_a_loop(power))))(1.7) == pytest.approx(exact, rel=1e-13)


def test_a_rule_holds_for_a_variable_that_only_the_outer_derivative_moves():
    def product(x, y):
        return lax.map(lambda x: y * elementary.log(x + 0j).real, x * jnp.ones(2)).mean()

    mesh = jax.sharding.Mesh(jax.devices()[:1], "book")
    mixed = jax.vmap(jax.grad(jax.grad(product, 1), 0))
    x = np.array([0.3, 7.0])
    sharded = jax.jit(jax.shard_map(mixed, mesh=mesh, in_specs=jax.P("book"), out_specs=jax.P("book")))
    np.testing.assert_allclose(sharded(x, x), 1 / x, rtol=1e-14)


@pytest.mark.parametrize(("outer", "inner"), ORDERS)
def test_guards_still_refuse(outer, inner):
    once = in_a_loop(lambda x: differentiable(1, x, "only once") ** 2)
    assert jax.eval_shape(inner(once), 1.0).shape == ()
    with pytest.raises(TypeError, match="only once"):
        jax.eval_shape(outer(inner(once)), 1.0)


def test_a_slope_that_is_marked_wrong_stays_so():
    def product(x, y):
        return in_a_loop(lambda x: y * nan_slope_where(x > 1, x))(x)

    mixed = jax.jit(jax.grad(jax.grad(product, 1), 0))
    assert mixed(0.5, 1.0) == pytest.approx(1) and np.isnan(mixed(2.0, 1.0))
