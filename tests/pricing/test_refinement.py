import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.rules import Rule
from levyjax.methods.base import Estimate, Method
from levyjax.pricing import driver
from levyjax.pricing.status import AccuracyWarning
from tests.pricing.closed_forms import Coarse, Vectorised, formula

MODEL, MARKET = lj.BlackScholes(0.25), lj.Market(100)
pytestmark = pytest.mark.filterwarnings("error")


class CoarseAndCostly(Coarse):
    def shared(self, model, contract, market):
        return {"strike"}


class Stuck(Coarse):
    finest = 0

    def estimate(self, model, contract, market):
        price, error = super().estimate(model, contract, market)
        return Estimate(price - error / 2 - contract.strike, error)


@pytest.mark.parametrize("method", [Coarse(), CoarseAndCostly()], ids=["vectorised", "costly"])
@pytest.mark.parametrize("maturity", [1.0, [[1.0], [2.0]], np.ones((200, 1))], ids=["strip", "grid", "large"])
def test_each_option_is_refined_until_it_is_good(method, maturity):
    options, errors = lj.European([0.01, 10, 1e4], maturity), np.full(3, 0.01)
    expected = formula(MODEL, options, MARKET) + errors / 2
    price, error = lj.price_with_error(MODEL, options, MARKET, method)
    np.testing.assert_allclose(error, np.broadcast_to(errors, expected.shape), strict=True)
    for found in (
        price,
        lj.price(MODEL, options, MARKET, method),
        lj.greeks(MODEL, options, MARKET, method).price,
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-14, strict=True)


@pytest.mark.parametrize("method", [Coarse(), CoarseAndCostly()], ids=["vectorised", "costly"])
@pytest.mark.parametrize("strike", [10.0, [10.0]])
def test_one_option_is_refined(method, strike):
    error = lj.price_with_error(MODEL, lj.European(strike, 1), MARKET, method).error
    np.testing.assert_allclose(error, np.multiply(strike, 1e-3), strict=True)


def test_a_book_that_stays_on_its_devices_is_refined():
    sharding = jax.NamedSharding(jax.sharding.Mesh(jax.devices()[:1], "book"), jax.P("book"))
    options = lj.European(jax.device_put(np.array([0.01, 10.0]), sharding), 1)
    error = lj.price_with_error(MODEL, options, MARKET, Coarse()).error
    np.testing.assert_allclose(error, 0.01)
    assert isinstance(error.sharding, jax.NamedSharding)


def test_what_stays_poor_warns_at_the_callers_line():
    with pytest.warns(
        AccuracyWarning, match=r"1 of 2 prices .* Coarse .* at \[1\]: errors reach 2"
    ) as caught:
        error = lj.price_with_error(MODEL, lj.European([10, 2e6], 1), MARKET, Coarse()).error
    np.testing.assert_allclose(error, [0.01, 2])
    assert caught[0].filename == __file__


def test_a_price_with_no_digits_is_nan_even_under_tracing():
    options = lj.European([0.01, 10, 1e4], 1)
    with pytest.warns(AccuracyWarning, match="1 of them may have no correct digit"):
        greeks = lj.greeks(MODEL, options, MARKET, Stuck())
    traced = jax.jit(lj.price)(MODEL, options, MARKET, Stuck())
    for found in (greeks.price, greeks.delta, traced):
        assert np.isnan(found).tolist() == [False, False, True]


def test_sizes_that_the_caller_chose_are_kept():
    assert lj.price_with_error(MODEL, lj.European(1e4, 1), MARKET, Coarse(level=1)).error == 10


class Promising(Coarse):
    poor = Method.poor

    def allowed_error(self, price, model, contract, market):
        return jnp.asarray(0.1)


class Unsure(Vectorised):
    def estimate(self, model, contract, market):
        price = super().estimate(model, contract, market).price
        return Estimate(price, jnp.nan * price)


def test_sizes_that_the_caller_chose_warn_beyond_the_allowed_error():
    options = lj.European([10, 1e4], 1)
    with pytest.warns(AccuracyWarning, match=r"1 of 2 prices .* Promising .* at \[1\]"):
        error = lj.price_with_error(MODEL, options, MARKET, Promising(level=1)).error
    np.testing.assert_allclose(error, [0.01, 10])
    np.testing.assert_allclose(lj.price_with_error(MODEL, options, MARKET, Promising()).error, 0.01)


def test_a_method_that_promises_nothing_is_not_judged():
    option = lj.European(100, 1)
    assert lj.price(MODEL, option, MARKET, Unsure()) == formula(MODEL, option, MARKET)


class Trusted(Vectorised):
    def trusted(self, model, contract):
        return True


class CheckedOnDevice(Trusted):
    def domain_rules(self, model, contract, market):
        yield Rule("maturity", contract.maturity, jnp.exp(contract.maturity) < 10, "be short")


class Pending:
    """Stands for an array that the device has not finished."""

    def is_ready(self):
        return False

    def __array__(self, *_, **__):
        raise TimeoutError


def test_a_trusted_call_waits_only_for_rules_that_need_the_device():
    def run(model, method):
        return driver.run(
            lambda *_: ("prices", Pending()), driver.Problem(model, lj.European(100, 1), MARKET, method)
        )

    assert run(MODEL, Trusted()) == "prices"
    with pytest.raises(ValueError, match="sigma must be"):
        run(eqx.tree_at(lambda m: m.sigma, MODEL, -1.0), Trusted())
    for method in (Vectorised(), CheckedOnDevice()):
        with pytest.raises(TimeoutError):
            run(MODEL, method)
    with pytest.raises(ValueError, match=r"maturity\[1\] must be short"):
        lj.price(MODEL, lj.European(100, [1, 3]), MARKET, CheckedOnDevice())
