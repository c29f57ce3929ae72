import numpy as np
import pytest
from scipy import stats

import levyjax as lj


def test_nig_even_without_a_finite_forward():
    x = np.array([-30, -2, -0.01, 0, 0.3, 8])
    for beta in (-1.0, 2.5):
        law = stats.norminvgauss(3 * 0.2, beta * 0.2, scale=0.2)
        np.testing.assert_allclose(lj.density(lj.NIG(3, beta, 0.4), x, 0.5), law.pdf(x), rtol=1e-10)


def test_gamma():
    model, x, t = lj.BilateralGamma(3, 0, 1e6, 2), np.array([1e-3, 0.5, 4, 30]), np.array([[0.1], [5]])
    np.testing.assert_allclose(lj.cdf(model, x, t), stats.gamma.cdf(x, 3 * t, scale=0.5), rtol=1e-9)


def test_an_atom_has_no_density():
    assert np.isnan(lj.density(lj.BlackScholes(0), 0.0))
    with pytest.raises(ValueError, match="t must be finite and > 0"):
        lj.cdf(lj.BlackScholes(1), 0, t=0)
