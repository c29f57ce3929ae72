"""Europeans under many pieces."""

import jax
import numpy as np
import pytest

import levyjax as lj
from tests import independent

RNG = np.random.default_rng(0)
TIMES = np.cumsum(RNG.uniform(0.01, 0.1, 30))
# The last pieces have far heavier tails, which must not limit the contours of earlier maturities.
ROWS = [(alpha, -0.3 * alpha, RNG.uniform(0.1, 0.6)) for alpha in np.geomspace(60, 2, 30)]
MODEL = lj.Piecewise([lj.NIG(*row) for row in ROWS], TIMES)


def cumulant(s, t):
    durations = np.diff(np.minimum([0, *TIMES[:-1], np.inf], t))
    return sum(independent.nig(*row)(s, time) for row, time in zip(ROWS, durations, strict=True) if time > 0)


def test_prices_at_knots_between_them_and_beyond():
    maturities, strikes = np.array([0.004, TIMES[0], 0.3, TIMES[12], TIMES[-1], 3]), np.linspace(70, 130, 20)
    exact = [independent.exact_calls(cumulant, 100, strikes, t) for t in maturities]
    price = lj.price(MODEL, lj.European(strikes, maturities[:, None]), lj.Market(100))
    np.testing.assert_allclose(price, exact, rtol=1e-9, atol=1e-13)


def test_only_the_pieces_of_a_period_bound_its_moments():
    bounds = jax.jit(MODEL.forward_moment_bounds)(np.array([0, 0, TIMES[3]]), np.array([0, TIMES[4], 9]))
    np.testing.assert_allclose(np.transpose(bounds), [MODEL.models[i].moment_bounds() for i in (0, 4, 29)])


def test_a_program_holds_each_class_of_piece_once():
    program = str(jax.make_jaxpr(lambda model: model.log_characteristic(1 + 0j, 1.0))(MODEL))
    assert program.count("name=sqrt") <= 4


def test_a_bad_piece_is_named():
    model = lj.Piecewise([lj.NIG(10, -4, 0.4), lj.NIG(3, 2.5, 0.4)], [1, 2])
    with pytest.raises(ValueError, match=r"models\[1\]: beta must .* forward to be finite"):
        lj.price(model, lj.European(100, 1), lj.Market(100))
