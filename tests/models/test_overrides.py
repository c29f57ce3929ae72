"""A subclass that overrides part of a model is priced as it says, or refused."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax.models import capabilities
from levyjax.models.capabilities import offers
from levyjax.models.cuts import HasCuts
from levyjax.models.normal_jumps import HasNormalJumps
from tests import independent

OPTION, MARKET = lj.European(100, 1), lj.Market(100, 0.03)
POINTS = np.array([0.3 + 0j, 4 - 1.5j, 25 + 8j])
HESTON = 0.04, 1.5, 0.05, 0.6, -0.7


class NoisierCGMY(lj.CGMY):
    def exponent(self, u):
        return super().exponent(u) - 0.045 * u * u


def noisier(base, member):
    """A subclass whose `member` has a variance of 0.09 a year more."""
    correction = 1j * (member == "log_return_characteristic")

    def changed(self, u, *t):
        return getattr(super(kind, self), member)(u, *t) - 0.045 * u * (u + correction) * math.prod(t)

    kind = type(f"Noisier{base.__name__}", (base,), {member: changed})
    return kind


def test_an_overridden_exponent_is_priced():
    jumps = independent.cgmy(0.5, 5, 10, 0.5)
    exact = independent.exact_calls(
        lambda s, t: jumps(s, t) + 0.045 * t * s * s, 100 * math.exp(0.03), [100], 1
    )
    price = lj.price(NoisierCGMY(0.5, 5, 10, 0.5), OPTION, MARKET)
    assert price == pytest.approx(math.exp(-0.03) * exact[0], rel=1e-10)
    assert price == pytest.approx(16.03, abs=0.005)
    with pytest.raises(TypeError, match="AlongCut cannot price"):
        lj.price(NoisierCGMY(0.5, 5, 10, 0.5), OPTION, MARKET, lj.AlongCut())


MEMBERS = ["log_characteristic", "reduced_log_characteristic", "log_return_characteristic"]


@pytest.mark.parametrize(
    ("base", "parameters", "member"),
    [(lj.CGMY, (0.5, 5, 10, 1.2), member) for member in ["exponent", "reduced_exponent", *MEMBERS]]
    + [(lj.Bates, (*HESTON, 0.5, -0.1, 0.15), member) for member in MEMBERS],
)
def test_what_methods_read_follows_each_override(base, parameters, member):
    model = noisier(base, member)(*parameters)
    exact = base(*parameters).log_return_characteristic(POINTS, 1.0) - 0.045 * POINTS * (POINTS + 1j)
    np.testing.assert_allclose(model.log_return_characteristic(POINTS, 1.0), exact, rtol=1e-12)
    for capability in (HasCuts, HasNormalJumps, capabilities.HasVarianceFactor, capabilities.HasParts):
        assert not offers(model, capability)
    assert type(model.envelope()) is type(model) and not model.contour_hints.reliable(model)
    if base is lj.CGMY:
        correction = 1j * POINTS * model.reduced_exponent(np.array(-1j)).real
        np.testing.assert_allclose(model.reduced_exponent(POINTS) - correction, exact, rtol=1e-12)
        np.testing.assert_allclose(model.log_increment(POINTS, 0.5, 1.5), exact, rtol=1e-12)
    else:
        assert not offers(model, capabilities.HasForwardLaw)


class Quickening(lj.BlackScholes):
    def log_characteristic(self, u, t):
        return t * t * self.exponent(u)


def test_a_levy_model_that_is_made_to_depend_on_time():
    options = lj.European(np.linspace(80, 120, 200), np.linspace(0.2, 2, 200))
    exact = lj.black_price(0.2 * np.sqrt(options.maturity), options, MARKET)
    np.testing.assert_allclose(lj.price(Quickening(0.2), options, MARKET), exact, rtol=1e-9)
    assert not offers(Quickening(0.2), capabilities.Brownian)
    with pytest.raises(ValueError, match="must be the same at all t"):
        lj.Piecewise([Quickening(0.2)], [1.0])


class Carried(lj.NIG):
    def forward(self, market, t):
        return market.forward(t) * jnp.exp(0.05 * t)


@pytest.mark.parametrize("method", [lj.Sinh(), lj.CarrMadan(), lj.AlongCut()], ids=["Sinh", "FFT", "cut"])
def test_an_overridden_forward_is_honoured(method):
    exact = math.exp(-0.03) * independent.exact_calls(
        independent.nig(10, -4, 0.4), 100 * math.exp(0.08), [100], 1
    )
    assert lj.price(Carried(10, -4, 0.4), OPTION, MARKET, method) == pytest.approx(exact.item(), rel=1e-8)


def test_the_forward_of_a_part():
    model = Carried(10, -4, 0.4) + lj.BlackScholes(0.1)
    assert model.forward(MARKET, 2.0) == pytest.approx(100 * math.exp(0.16), rel=1e-14)
    assert model.features == Carried(10, -4, 0.4).features != lj.NIG(10, -4, 0.4).features
    with pytest.raises(TypeError, match="model overrides forward"):
        lj.Sato(Carried(10, -4, 0.4), 0.5)


def test_an_override_that_prices_cannot_read_is_refused():
    class Reported(lj.Kou):
        def characteristic_function(self, u, t=1.0):
            return super().characteristic_function(u, t) ** 2

    with pytest.raises(TypeError, match="override log_characteristic"):
        lj.price(Reported(0.2, 1, 0.4, 10, 5), OPTION, MARKET)


def test_an_overridden_drift_ends_the_closed_form():
    class Cubic(lj.MeanReverting):
        def drift(self, t, log_price):
            return super().drift(t, log_price) ** 3

    model = Cubic(lj.BlackScholes(0.2), 1.0, 100.0)
    assert offers(model, capabilities.Driven) and not offers(model, capabilities.Reverting)
    assert not lj.Sinh().supports(model, OPTION)


def test_hints_stand_until_the_law_changes():
    class Renamed(lj.NIG):
        pass

    class Hinted(NoisierCGMY):
        def cone(self):
            return 0.3

        def difficulty(self):
            return 5

    class Changed(Hinted):
        def exponent(self, u):
            return super().exponent(u) - u * u

    renamed, hinted = Renamed(10, -4, 0.4), Hinted(0.5, 5, 10, 0.5)
    assert (renamed.cone(), renamed.difficulty(), offers(renamed, HasCuts)) == (math.pi / 2, 1, True)
    for whole in (hinted, renamed + hinted, lj.Piecewise([renamed, hinted], [1, 2]), lj.Sato(hinted, 0.5)):
        assert (whole.cone(), whole.difficulty()) == (0.3, 5)
    assert Changed(0.5, 5, 10, 0.5).cone() == 1.25


def test_cuts_are_offered_by_defining_them():
    class Gamma(lj.LevyModel):
        def exponent(self, u):
            return -jnp.log1p(u * u / 25)

        def moment_bounds(self):
            return -5.0, 5.0

        def cut_order(self):
            return 0.0

        def exponent_from_logs(self, up, down):
            return -up - down

    class Doubled(Gamma):
        def exponent(self, u):
            return 2 * super().exponent(u)

    assert offers(Gamma(), HasCuts) and not offers(Doubled(), HasCuts)
