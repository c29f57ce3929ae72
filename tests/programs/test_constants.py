"""Programs that differ only in an array that they close over. Newer JAX leaves it out of their text."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.programs import executables
from levyjax._core.programs.compiled import compiled
from levyjax.methods.base import Estimate

pytestmark = pytest.mark.usefixtures("folder")
SIZE = 1000


def spike(height, dtype=float):
    """Zeros but for the middle, which an abridged print of the array leaves out."""
    table = np.zeros(SIZE, dtype)
    table[SIZE // 2] = height
    return table


def weighted(table):
    return lambda x: (x * table).sum().real


def plain(function):
    return lambda x: function(x)


def with_custom_jvp(table):
    function = jax.custom_jvp(weighted(table))
    function.defjvps(lambda tangent, value, x: weighted(table)(tangent))
    return function


CLOSURES = {
    "numpy": lambda height: weighted(spike(height)),
    "jax": lambda height: weighted(jnp.asarray(spike(height))),
    "integers": lambda height: weighted(spike(height, np.int32)),
    "complex": lambda height: weighted(spike(height, complex)),
    "bfloat16": lambda height: weighted(jnp.asarray(spike(height), jnp.bfloat16)),
    "strided": lambda height: weighted(np.repeat(spike(height), 2)[::2]),
    "jit": lambda height: jax.jit(weighted(spike(height))),
    "custom_jvp": lambda height: with_custom_jvp(spike(height)),
    "derivative": lambda height: lambda x: x * jax.grad(with_custom_jvp(spike(height)))(x),
    "cond": lambda height: lambda x: jax.lax.cond(x > 0, weighted(spike(height)), jnp.negative, x),
    "scan": lambda height: lambda x: jax.lax.map(jax.checkpoint(weighted(spike(height))), x[None])[0],
}


@pytest.mark.parametrize("closure", CLOSURES.values(), ids=CLOSURES)
def test_each_array_has_its_own_program(closure):
    for height in (3, 5, 3):
        jax.clear_caches()
        assert compiled(plain(closure(height)))(2.0) == 2 * height


def test_a_program_from_the_disk_is_given_its_constants(work):
    def run(first, second):
        def difference(x):
            return weighted(first)(x) - weighted(second)(x * x)

        work.clear()
        return float(compiled(difference)(2.0)), "compile" in work

    low, high = spike(3), jnp.asarray(spike(5))
    assert [run(low, high), run(high, low)] == [(-14, True), (-2, True)]
    assert [run(low, high), run(high, low)] == [(-14, False), (-2, False)]


def test_an_array_that_is_overwritten_between_programs():
    table = spike(0)
    for height in (3, 5, 3):
        table[SIZE // 2] = height
        assert compiled(weighted(table))(2.0) == 2 * height


def test_random_keys():
    for seed in (0, 1, 0):
        keys = jax.random.split(jax.random.key(seed), SIZE)
        drawn = compiled(lambda index, keys=keys: jax.random.uniform(keys[index.astype(int)]))(7)
        assert drawn == jax.random.uniform(keys[7])


def test_a_mutable_array_is_read_at_each_call():
    for height in (3, 5):
        table = jax.new_ref(jnp.asarray(spike(height)))
        total = compiled(lambda x, table=table: weighted(table[...])(x))
        assert total(2.0) == 2 * height
        table[0] = 1.0
        assert total(2.0) == 2 * height + 2


def test_a_program_whose_constants_cannot_be_found_is_not_kept(folder, monkeypatch):
    monkeypatch.setattr(executables, "constants_of", lambda lowered: None)
    assert compiled(weighted(spike(3)))(2.0) == 6
    assert not list(folder.iterdir())


def test_path_payoffs():
    problem = lj.Market(100), lj.MonteCarlo(paths=256)
    for height in (3, 5):
        # The price on one date, times the height.
        payoff = lj.PathPayoff(weighted(spike(height)[400:600]), maturity=1, dates=200)
        assert lj.price(lj.BlackScholes(0.01), payoff, *problem) == pytest.approx(100 * height, rel=1e-3)


def test_a_users_model():
    for variance in (0.04, 0.09):

        class Tabled(lj.LevyModel):
            scale: float

            def exponent(self, u, table=spike(variance)):  # noqa: B008
                return -weighted(table)(self.scale) * u**2 / 2

            def moment_bounds(self):
                return -jnp.inf, jnp.inf

        found = lj.price(Tabled(1.0), lj.European(100, 1), lj.Market(100))
        assert found == pytest.approx(100 * math.erf(math.sqrt(variance / 8)), rel=1e-9)


def test_a_users_method():
    for height in (3, 5, 3):

        class Fixed(lj.Sinh):
            def estimate(self, model, contract, market, table=spike(height)):  # noqa: B008
                return Estimate(weighted(table)(market.spot), 0 * market.spot)

        assert lj.price(lj.BlackScholes(0.2), lj.European(100, 1), lj.Market(100), Fixed()) == 100 * height
