import numpy as np
from scipy.linalg import expm

from levyjax.numerics.elimination import solve_unpivoted
from levyjax.numerics.stiff_exponential import stiff_expm1

RANDOM = np.random.default_rng(0).normal(size=(3, 6, 6))


def test_systems_of_any_scale():
    matrices = RANDOM @ RANDOM.swapaxes(1, 2) * np.array([1e-20, 1, 1e20])[:, None, None]
    vectors = RANDOM[:, 0]
    expected = np.linalg.solve(matrices, vectors[..., None])[..., 0]
    np.testing.assert_allclose(solve_unpivoted(matrices.transpose(1, 2, 0), vectors.T).T, expected, rtol=1e-9)


def test_exponentials_however_stiff():
    spread = np.geomspace(1e-2, 1e7, 6)
    matrices = 0.1j * (RANDOM + RANDOM.swapaxes(1, 2)) - np.diag(spread)
    np.testing.assert_allclose(stiff_expm1(matrices), expm(matrices) - np.eye(6), atol=1e-8)
