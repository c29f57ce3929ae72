"""A continuous barrier by stepping, where small jumps rule the steps and a diffusion the limit."""

import pytest

import levyjax as lj


@pytest.mark.parametrize(("sigma", "C", "Y"), [(0.106, 0.51, 0.75), (0.2, 0.5, 0.75), (0.1, 3.0, 0.2)])
def test_the_estimate_covers_an_order_that_changes_with_the_step(sigma, C, Y):
    model, market = lj.BlackScholes(sigma) + lj.CGMY(C, 31.6, 51.2, Y), lj.Market(86.28, 0.0236)
    touch = lj.Touch(564 / 365, lower=71.36, upper=113.64, knock="out")
    with pytest.warns(lj.AccuracyWarning):
        price, error = lj.price_with_error(model, touch, market, lj.FourierStepping(points=4096, steps=512))
    assert error / 10 < abs(price - lj.price(model, touch, market)) < error
