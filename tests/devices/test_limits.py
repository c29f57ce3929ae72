"""The limits at maturity 0 are traced only under a derivative in the contract or the market."""

from contextlib import nullcontext

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.programs.compiled import compiled
from levyjax.expiry.limits import with_limits
from tests.batches import in_32_bits
from tests.devices.problems import DRIVEN, HESTON, MARKET, MODEL, PAIR
from tests.devices.test_cuda import faults_on_cuda

every_kind = pytest.mark.parametrize(
    "problem",
    [
        (lj.Merton(0.2, 1, -0.1, 0.01), lj.Barrier([90, 110], 0, lower=80), MARKET),
        (HESTON, lj.Asian(90, [0, 1], dates=4, geometric=True), MARKET),
        (DRIVEN, lj.Bermudan(90, 0, dates=4, payoff=lambda spot, strike: spot**2), MARKET),
        (MODEL, lj.FloatingLookback(0), MARKET),
        (PAIR, lj.Spread(4, 0), (MARKET, MARKET)),
    ],
    ids=lambda problem: type(problem[1]).__name__,
)


def gradient_of(problem):
    """The gradient as a function of the problem's numbers, and those. The spot stands in for a price."""
    numbers, rest = eqx.partition(problem, eqx.is_inexact_array)
    total = compiled(lambda *problem: with_limits(jax.tree.leaves(problem[2])[0], *problem).sum())
    return jax.grad(lambda numbers: total(*eqx.combine(numbers, rest))), numbers


@every_kind
@pytest.mark.parametrize("precision", [nullcontext, in_32_bits], ids=["64", "32"])
def test_they_lower_for_a_gpu(problem, precision):
    with precision():
        assert faults_on_cuda(*gradient_of(problem)) == []


@every_kind
def test_each_device_may_have_its_own(problem):
    gradient, numbers = gradient_of(problem)
    mesh = jax.sharding.AbstractMesh((2,), ("i",), axis_types=(jax.sharding.AxisType.Auto,))

    @jax.shard_map(mesh=mesh, in_specs=jax.P("i"), out_specs=jax.P("i"))
    def gradients(both):
        return jax.tree.map(jnp.atleast_1d, gradient(jax.tree.map(lambda leaf: leaf[0], both))[1].maturity)

    both = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), numbers)
    assert jax.eval_shape(gradients, both).size == 2 * np.size(problem[1].maturity)
