import jax
import numpy as np
import pytest

from levyjax.numerics import spline


@pytest.mark.parametrize("waves", [1, 9, 30, 50])
def test_a_wave_is_met_at_the_nodes_and_within_the_bound_between_them(waves):
    angle, positions = 2 * np.pi * waves / 64, np.arange(-70, 70, 0.125)
    coefficients = spline.prefilter(angle) * np.cos(angle * np.arange(64))
    miss = np.abs(jax.jit(spline.evaluate)(coefficients, positions) - np.cos(angle * positions))
    assert miss[::8].max() < 1e-12
    assert 0.1 < miss.max() / spline.interpolation_error(angle) <= 1
