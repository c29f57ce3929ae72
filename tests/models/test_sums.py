"""Sums that are not Lévy, the variance factor, and the law of a later return."""

import jax
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import levyjax as lj
from levyjax._core.rules import enforce
from levyjax.models.additive import AdditiveModel
from levyjax.models.capabilities import HasForwardLaw, HasVarianceFactor, offers
from tests import independent

POINTS = np.array([0.3, 4 - 1.5j, 25 + 8j, 60 - 30j])
HESTON, KOU = lj.Heston(0.04, 1.5, 0.05, 0.9, -0.7), lj.Kou(0, 1, 0.3, 20, 8)
CLOCKED = lj.TimeChanged(lj.NIG(15, -5, 0.5), lj.CIRClock(1.2, 0.6, 1.5))
SHOT = lj.TimeChanged(lj.NIG(15, -5, 0.5), lj.GammaOUClock(0.8, 1.5, 2.0))


def test_a_flat_list_under_a_sum():
    def cumulant(s, t):
        first, second = (
            independent.heston(0.04, 1.5, 0.05, 0.9, -0.7),
            independent.heston(0.01, 6, 0.02, 0.5, 0.2),
        )
        return first(s, t) + second(s, t) + independent.cgmy(0.2, 5, 10, 0.5)(s, t)

    maturities, strikes = np.array([0.02, 0.5, 0.1, 4.0]), np.linspace(60, 150, 100)
    exact = np.ravel([independent.exact_calls(cumulant, 100, strikes, t) for t in maturities])
    order = np.random.default_rng(0).permutation(400)
    options = lj.European(np.tile(strikes, 4)[order], np.repeat(maturities, 100)[order])
    model = HESTON + lj.Heston(0.01, 6, 0.02, 0.5, 0.2) + lj.CGMY(0.2, 5, 10, 0.5)
    np.testing.assert_allclose(lj.price(model, options, lj.Market(100)), exact[order], rtol=1e-9, atol=1e-13)


def test_sums_keep_what_both_parts_have():
    sato = lj.Sato(lj.NIG(15, -5, 0.5), 0.6)
    assert isinstance(KOU + KOU, lj.LevyModel) and isinstance(KOU + sato, AdditiveModel)
    assert not isinstance(HESTON + KOU, AdditiveModel)
    models = [HESTON + KOU, KOU + HESTON + KOU, CLOCKED + KOU, HESTON + HESTON, HESTON + sato, SHOT]
    assert [offers(model, HasVarianceFactor) for model in models] == [True] * 3 + [False] * 3
    assert all(offers(model, HasForwardLaw) for model in models)
    assert not offers(HESTON + lj.RegimeSwitching([KOU], [[0]]), HasForwardLaw)


def test_bad_sums():
    with pytest.raises(ValueError, match="eta_up must be finite and > 1 for the forward to be finite"):
        enforce((HESTON + lj.Kou(0, 1, 0.3, 0.9, 8)).pricing_rules())
    with pytest.raises(TypeError, match="unsupported operand"):
        HESTON + 0.2


def riccati(model, u, t, slope=0j):
    """A and B in log E exp(iuZ_t + slope·v_t) = A + B·v_0, from the model's variance factor."""
    _, kappa, theta, xi, rho = model.factor()
    scaled, steady = complex(model.scaled_exponent(np.array(u))), complex(model.steady_exponent(np.array(u)))

    def rates(_, y):
        decay = kappa - 1j * rho * xi * u
        return [steady + kappa * theta * y[1], scaled - decay * y[1] + xi**2 * y[1] ** 2 / 2]

    return solve_ivp(rates, (0, t), [0j, slope], method="DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


@pytest.mark.parametrize(
    "model",
    [lj.Bates(0.04, 0.1, 0.05, 0.4, 0.8, 0.5, -0.1, 0.15), KOU + HESTON, CLOCKED],
    ids=["Bates", "sum", "clock"],
)
def test_the_factor_gives_the_law_now_and_later(model):
    @jax.jit
    def laws(model):
        later = [model.log_forward_characteristic(POINTS, 0.7, 2.0, shares) for shares in (False, True)]
        return model.log_return_characteristic(POINTS, 1.3), *later

    start = model.factor().start
    for u, now, *later in zip(POINTS, *np.array(laws(model)), strict=True):
        level, slope = riccati(model, u, 1.3)
        assert now == pytest.approx(level + slope * start, rel=1e-9)
        for value, tilt in zip(later, (0j, -1j), strict=True):
            assert value == pytest.approx(level + riccati(model, tilt, 0.7, slope) @ [1, start], rel=1e-9)


@pytest.mark.parametrize("in_shares", [False, True])
def test_later_moments_explode_at_their_bounds(in_shares):
    decay = 1.5 + 0.63 * in_shares
    for a in map(float, HESTON.forward_moment_bounds(0.7, 1.0, in_shares)):
        slope = riccati(HESTON, -1j * a, 0.3)[1].real
        # The time that the variance's own Riccati equation takes from that slope to infinity.
        assert quad(lambda b: 1 / (0.405 * b * b - decay * b), slope, np.inf)[0] == pytest.approx(
            0.7, rel=1e-3
        )


def test_the_gamma_clock_later():
    def kernel(s):
        """The business time between 0.7 and 2 that a unit of activity at time s gives."""
        return (np.exp(-0.8 * max(0.7 - s, 0)) - np.exp(-0.8 * (2 - s))) / 0.8

    for w in (0.5 + 0j, -40 + 300j):
        jumps = quad(
            lambda s, w=w: 1.2 * (2 / (2 - w * kernel(s)) - 1), 0, 2, points=[0.7], complex_func=True
        )[0]
        found = SHOT.clock.log_later_transform(np.asarray(w), 0.7, 2.0)
        assert complex(found) == pytest.approx(w * kernel(0) + jumps, rel=1e-9)


def test_satos_increments_need_a_self_decomposable_law():
    assert not all(rule.holds for rule in lj.Sato(lj.NIG(15, -5, 0.5) + KOU, 0.5).increment_rules())
    assert all(rule.holds for rule in lj.Sato(lj.CGMY(1, 5, 10, 0.5), 0.5).increment_rules())
