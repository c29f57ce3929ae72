"""With its defaults, `shard_map` checks as it traces which values differ between devices."""

import jax
import jax.numpy as jnp
import numpy as np

import levyjax as lj
from levyjax._core.programs.compiled import compiled
from levyjax._core.sharding import varying_as
from tests.devices.problems import every_problem


@every_problem
def test_each_device_may_have_a_problem_of_its_own(method, model, contract, market):
    mesh = jax.sharding.AbstractMesh((2,), ("problems",), (jax.sharding.AxisType.Auto,))

    @jax.shard_map(mesh=mesh, in_specs=jax.P("problems"), out_specs=jax.P("problems"))
    def prices(problems):
        return lj.price(*jax.tree.map(lambda leaf: leaf[0], problems), method)[None]

    both = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), (model, contract, market))
    assert jax.eval_shape(prices, both).shape == (2, *np.broadcast(*contract.entries().values()).shape)


def test_a_constant_may_start_a_loop_and_derivatives_are_unchanged():
    @compiled
    def power(scale, x):
        return jax.lax.fori_loop(0, 3, lambda _, product: product * x, varying_as(jnp.ones(2), scale)) * scale

    mesh = jax.sharding.Mesh(jax.devices()[:1], "book")
    sharded = jax.jit(
        jax.shard_map(power, mesh=mesh, in_specs=(jax.P(), jax.P("book")), out_specs=jax.P("book"))
    )
    x = np.array([2.0, 3.0])
    np.testing.assert_array_equal(sharded(5.0, x), [40, 135])
    assert jax.grad(lambda scale: sharded(scale, x).sum())(5.0) == 35
