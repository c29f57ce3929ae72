import jax
import numpy as np
import pytest

import levyjax as lj

CURVE, CASH = lj.Curve([0.5, 2], [0.05, 0.04]), lj.Dividends([0.25, 0.75], [1.5, 2])
MODEL = lj.BlackScholes(0.2)


def test_the_log_discount_is_linear_between_knots_and_beyond():
    times, forward = np.array([0, 0.25, 0.5, 1, 2, 3]), 0.055 / 1.5
    expected = [0, 0.0125, 0.025, 0.025 + 0.5 * forward, 0.08, 0.08 + forward]
    market = lj.Market(100, CURVE, 0.01)
    np.testing.assert_allclose(-np.log(market.discount(times)), expected, atol=1e-15)
    assert market.growth(2, start=0.5) == pytest.approx(np.exp(0.055 - 0.015))
    assert CURVE.zero_rate(0) == pytest.approx(0.05)


def test_the_forward_gives_up_the_dividends_that_are_due():
    forward = lj.Market(100, 0.04, cash=CASH).forward(np.array([0.2, 0.25, 1]))
    expected = 100 * np.exp(0.04 * np.array([0.2, 0.25, 1])) - [0, 1.5, 1.5 * np.exp(0.03) + 2 * np.exp(0.01)]
    np.testing.assert_allclose(forward, expected, rtol=1e-14)


def test_europeans_on_curves_are_those_at_each_zero_rate():
    maturity = np.array([[0.3], [2], [5]])
    options = lj.European([90, 110], maturity)
    on_curve = lj.greeks(MODEL, options, lj.Market(100, CURVE))
    flat = lj.greeks(MODEL, options, lj.Market(100, CURVE.zero_rate(maturity)))
    for name in ("price", "delta", "gamma", "rho"):
        np.testing.assert_allclose(getattr(on_curve, name), getattr(flat, name), rtol=1e-10)
    # The knot draws nearer with the option that ends on it, whose zero rate therefore stays.
    np.testing.assert_allclose(on_curve.theta[:2], flat.theta[:2], rtol=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lj.Curve([2, 1], [0, 0]), "times must be in increasing order"),
        (lambda: lj.Curve([0, 1], [0, 0]), r"times\[0\] must be finite and > 0"),
        (lambda: lj.Curve([1, 2], [0.01]), "times and rates must have the same length"),
        (lambda: lj.Curve([], []), "at least 1 entry"),
        (lambda: lj.Curve([1], [np.nan]), "rates.* must be finite"),
        (lambda: lj.Curve([[1]], [[0]]), "times must be a flat list"),
        (lambda: lj.Dividends([1, 2], [1, -1]), r"amounts\[1\] must be finite and >= 0"),
        (lambda: lj.Dividends([2, 1], [1, 1]), "times must be in increasing order"),
        (lambda: lj.Dividends([1], [1, 1]), "times and amounts must have the same length"),
        (lambda: lj.Dividends([1], [1], "no"), "escrowed must be True or False"),
        (lambda: lj.Market(100, cash=[1.5]), "cash must be Dividends"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_escrowed_dividends_must_leave_something():
    market = lj.Market(100, cash=lj.Dividends([0.5, 2], [60, 60], escrowed=True))
    assert lj.price(MODEL, lj.European(0, 1), market) == pytest.approx(40)
    with pytest.raises(ValueError, match="escrowed dividends must be < spot"):
        lj.price(MODEL, lj.European(100, 3), market)


def test_a_method_refuses_what_it_cannot_honour():
    with pytest.raises(
        TypeError, match=r"Sinh cannot price .* not escrowed; methods that can: FourierStepping"
    ):
        lj.price(MODEL, lj.European(100, 1), lj.Market(100, cash=CASH), lj.Sinh())
    pair = lj.FactorModel.black_scholes(0.2, 0.1, 0.5)
    with pytest.raises(ValueError, match=r"must equal market\[0\].rate"):
        lj.price(pair, lj.Spread(1, 1), (lj.Market(100, CURVE), lj.Market(96, 0.05)))


def test_a_traced_curve_out_of_order_gives_nan():
    def price(times):
        return lj.price(MODEL, lj.European([90, 100], 1), lj.Market(100, lj.Curve(times, [0.01, 0.02])))

    good, bad = jax.vmap(price)(np.array([[1.0, 2], [2, 1]]))
    assert np.isfinite(good).all()
    assert np.isnan(bad).all()
