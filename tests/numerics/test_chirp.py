import jax
import jax.numpy as jnp
import numpy as np
import pytest

from levyjax.numerics.chirp import fractional_fft


def direct(terms, turn):
    size = len(terms)
    return np.exp(-2j * np.pi * turn * np.outer(np.fft.fftfreq(size, 1 / size), np.arange(size))) @ terms


@pytest.mark.parametrize(("size", "turn"), [(64, 1 / 64), (64, 0.0013), (33, 2.71)])
def test_matches_the_direct_sum(size, turn):
    terms = np.random.default_rng(0).normal(size=(size, 2)) @ [1, 1j]
    np.testing.assert_allclose(jax.jit(fractional_fft)(terms, turn), direct(terms, turn), atol=1e-10)


def test_large_phases_cost_no_digits_in_32_bits():
    terms, turn = np.random.default_rng(1).normal(size=1024) / 32, float(np.float32(0.0123))
    with jax.enable_x64(False):
        sums = jax.jit(fractional_fft)(jnp.asarray(terms), turn)
    np.testing.assert_allclose(sums, direct(terms, turn), atol=1e-5)
