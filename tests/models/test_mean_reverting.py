import jax
import numpy as np
import pytest

import levyjax as lj

log_characteristic = jax.jit(lambda model, u, t: model.log_characteristic(u, t))


@pytest.mark.parametrize(("speed", "t"), [(0, 1), (0.5, 1e-4), (0.5, 0.5), (5, 2), (50, 20)])
def test_kou_driver_in_closed_form(speed, t):
    u = np.array([0.1, 3, 30, 1e3, 1e5]) * np.exp(0.5j) - 0.5j

    def jumps(rate, iu):
        if speed == 0:
            return t * iu / (rate - iu)
        return np.log1p(-iu * np.expm1(-speed * t) / (rate - iu)) / speed

    exact = 3 * (0.2 * jumps(25, 1j * u) + 0.8 * jumps(10, -1j * u))
    model = lj.MeanReverting(lj.Kou(0, 3, 0.2, 25, 10), speed, 100)
    np.testing.assert_allclose(log_characteristic(model, u, float(t)), exact, rtol=1e-9, atol=1e-14)


def test_bad_input():
    with pytest.raises(ValueError, match="speed must be finite and >= 0"):
        lj.MeanReverting(lj.BlackScholes(0.2), -1, 100)
    with pytest.raises(TypeError, match="driver must be a Lévy model"):
        lj.MeanReverting(0.2, 1, 100)
    with pytest.raises(TypeError, match="drift must be a function"):
        lj.LevyDriven(lj.BlackScholes(0.2), 0.1)
