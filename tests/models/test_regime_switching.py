import jax
import mpmath
import numpy as np
import pytest

import levyjax as lj
from tests.reference import cases, contract_of, market_of, model_of

PAIR = [lj.BlackScholes(0.12), lj.BlackScholes(0.35)]
GENERATOR = np.array([[-1.0, 1], [3, -3]])
log_characteristic = jax.jit(lambda model, u: model.log_characteristic(u, 2.0))


@pytest.mark.parametrize("case", cases("coupled", model="RegimeSwitching", contract="European")[2:])
def test_reference_europeans(case):
    model = lj.RegimeSwitching([model_of(r) for r in case["regimes"]], case["generator"], case["state"])
    price = lj.price(model, contract_of(case), market_of(case))
    assert price == pytest.approx(case["price"], abs=1e-8 * case["price"] + 3 * case["error"])


@pytest.mark.parametrize("generator", [GENERATOR, 0 * GENERATOR, [[-900, 900], [0, 0]], [[0, 0], [2, -2]]])
def test_characteristic_function_far_out_in_the_cone(generator):
    u = np.array([0, 0.1, 3, 30, 1e3, 1e6, 1e15]) * np.exp(0.5j) - 0.5j
    model = lj.RegimeSwitching(PAIR, generator, 1)
    logs = np.asarray(log_characteristic(model, u))
    with mpmath.workdps(80):
        for point, log in zip(u, logs, strict=True):
            exponents = [-(float(m.sigma) ** 2) / 2 * point * (point + 1j) for m in PAIR]
            power = mpmath.expm(2 * (mpmath.matrix(np.array(generator).tolist()) + mpmath.diag(exponents)))
            exact = complex(mpmath.log(power[1, 0] + power[1, 1]))
            assert log.real == pytest.approx(exact.real, rel=1e-12, abs=1e-12)
            assert abs(point) > 1e3 or np.exp(1j * log.imag) == pytest.approx(np.exp(1j * exact.imag))


def test_a_derivative_in_a_rate_keeps_its_row_summing_to_zero():
    def moment(generator):
        return lj.RegimeSwitching(PAIR, generator).log_characteristic(np.array(-2j), 1.0).real

    both, bump = jax.jit(jax.value_and_grad(moment)), np.array([[-1e-5, 1e-5], [0, 0]])
    difference = (both(GENERATOR + bump)[0] - both(GENERATOR - bump)[0]) / 2e-5
    assert both(GENERATOR)[1][0, 1] == pytest.approx(float(difference), rel=1e-7)
    assert np.isnan(both(GENERATOR + 0.5)[0])
    np.testing.assert_array_equal(lj.RegimeSwitching(PAIR, GENERATOR).generator, GENERATOR)


def test_calibration_recovers_the_rates():
    options = lj.European(np.array([80, 90, 100, 110, 125]), np.array([[0.1], [0.5], [2]]))
    market = lj.Market(100, 0.02)
    prices = lj.price(lj.RegimeSwitching(PAIR, GENERATOR), options, market)
    start = lj.RegimeSwitching([lj.BlackScholes(0.15), lj.BlackScholes(0.3)], [[-2, 2], [2, -2]])
    fit = lj.calibrate(start, lj.Quotes.from_prices(prices, options, market))
    np.testing.assert_allclose(fit.model.generator, GENERATOR, rtol=1e-4)
    assert fit.model.state == 0


@pytest.mark.parametrize(
    ("generator", "state", "message"),
    [
        ([[-1, 1]], 0, "must be square"),
        ([[1, -1], [1, -1]], 0, r"generator\[0, 1\] must be >= 0"),
        ([[-1, 1], [1, -2]], 0, r"sum of generator row\[1\] must be zero"),
        (GENERATOR, 2, "state must be a whole number from 0 to 1"),
        (GENERATOR, 0.5, "state must be a whole number"),
        (GENERATOR, [0.5, 0.6], "state must sum to 1"),
        (GENERATOR, [0.5, 0.25, 0.25], "index or 2 probabilities"),
    ],
)
def test_bad_input(generator, state, message):
    with pytest.raises(ValueError, match=message):
        lj.RegimeSwitching(PAIR, generator, state)
