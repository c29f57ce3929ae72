import jax.numpy as jnp
import mpmath as mp
import numpy as np

from levyjax.numerics.mills import mills_with_drop


def test_ratio_and_drop_against_mpmath():
    rng = np.random.default_rng(0)
    z, step = np.geomspace(1e-3, 1e3, 200) - 1, 10 ** rng.uniform(-12, 2, 200)
    with mp.workdps(50):
        near = [mp.ncdf(-a) / mp.npdf(a) for a in map(mp.mpf, z)]
        far = [mp.ncdf(-b) / mp.npdf(b) for b in (mp.mpf(a) + h for a, h in zip(z, step, strict=True))]
        expected = np.array([near, np.subtract(near, far)], dtype=float)
    np.testing.assert_allclose(mills_with_drop(jnp.asarray(z), jnp.asarray(step)), expected, rtol=2e-15)
