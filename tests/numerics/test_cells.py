import jax
import numpy as np

from levyjax.numerics.cells import LEGENDRE
from levyjax.numerics.positive_part import positive_part


def test_positive_part_of_cubics_with_up_to_three_roots():
    t = (np.arange(4000) + 0.5) / 2000 - 1
    basis = np.vander(t, 4, increasing=True) @ LEGENDRE.T
    cubics = np.random.default_rng(0).normal(size=(4, 500))
    cubics[2:, :50], cubics[:, 0] = 0, 0
    expected = basis.T @ np.maximum(basis @ cubics, 0) / len(t)
    np.testing.assert_allclose(jax.jit(positive_part)(cubics), expected, atol=5e-5)


def test_second_derivative_sees_the_root_move():
    """The mean of max(a + t, 0) over −1 < t < 1 is (1 + a)²/4."""

    def mean(a):
        return positive_part(a * np.eye(4, 1) + np.eye(4, 1, -1) / np.sqrt(3))[0, 0]

    np.testing.assert_allclose(jax.jit(jax.hessian(mean))(0.3), 0.5)
