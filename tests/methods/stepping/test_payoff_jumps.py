"""Jumps in a user's payoff: close together, and as its terms or an escrow move them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

MODEL, CASH = lj.BlackScholes(0.25), lj.Dividends([0.11, 0.63], [2.0, 3.2], escrowed=True)


def digital(spot, strike):
    return jnp.where(spot >= 1.03 * strike, strike, 0.0)


@pytest.mark.parametrize("cash", [None, CASH], ids=["plain", "escrowed"])
def test_a_bermudan_digital_has_the_slopes_of_its_price(cash):
    def price(terms):
        strike, rate = terms
        return lj.price(
            MODEL, lj.Bermudan(strike, 0.9, payoff=digital, dates=10), lj.Market(99, rate, cash=cash)
        )

    terms, steps = np.array([104.3, 0.041]), np.diag([1e-2, 1e-3])
    differences = [(price(terms + step) - price(terms - step)) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(jax.grad(price)(terms), differences, rtol=1e-4)


class Ladder(lj.Stepped):
    """Pays 1 on each date for each level that the price is above, and after half a year for `extra` too."""

    maturity: float = lj.real()
    extra: float = lj.real()
    levels: jax.tree_util.Partial
    dates: int = lj.schedule()

    def events(self, time):
        return [lj.Coupon(lambda spot: self.levels(spot) + (time > 0.5) * (spot > self.extra))]

    def payout(self):
        return 0.0


def count_below(levels, spot):
    return (spot > levels).sum()


@pytest.mark.parametrize("count", [2, 20])
def test_levels_that_a_function_holds_or_closes_over(count):
    market, dates = lj.Market(99, 0.041), np.array([0.25, 0.5, 0.75, 1])

    def stepped(levels, extra, maturity):
        ladder = Ladder(maturity, extra, jax.tree_util.Partial(count_below, levels), 4)
        return lj.price(MODEL, ladder, market)

    def digitals(levels, extra, maturity):
        each = lj.price(MODEL, lj.Digital(jnp.append(levels, extra)[:, None], maturity * dates), market)
        return each[:-1].sum() + each[-1, 2:].sum()

    terms = np.linspace(81.3, 127.9, count), 104.7, 1.0
    found, expected = (jax.grad(price, (0, 1, 2))(*terms) for price in (stepped, digitals))
    np.testing.assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-4)


def band(width, spot, strike):
    return jnp.where((spot > strike) & (spot < strike + width), 1.0, 0.0)


@pytest.mark.parametrize("width", [0.5, 0.1, 0.01])
def test_a_narrow_band_is_the_difference_of_two_digitals(width):
    strikes, market = np.array([96.33, 101.2, 104.7]), lj.Market(99, 0.041)
    found = lj.price(
        MODEL, lj.Bermudan(strikes, 1, payoff=jax.tree_util.Partial(band, width), dates=1), market
    )
    wide, narrow = lj.price(MODEL, lj.Digital([strikes, strikes + width], 1), market)
    np.testing.assert_allclose(found, wide - narrow, rtol=1e-6)


def on_level(terms, spot, strike):
    shift, share, gearing, index = terms
    return spot > share * strike + shift + gearing * (index - 100)


def stepped_digital(terms):
    option = lj.Bermudan(100, 1, payoff=jax.tree_util.Partial(on_level, terms), dates=1)
    return lj.price(MODEL, option, lj.Market(99, 0.041))


def plain_digital(terms):
    shift, share, gearing, index = terms
    return lj.price(MODEL, lj.Digital(share * 100 + shift + gearing * (index - 100), 1), lj.Market(99, 0.041))


@pytest.mark.parametrize("shift", [0, 0.1 + 0.2 - 0.3, 1e-7, -3.7])
@pytest.mark.parametrize("gearing", [0.01, 35, 5000])
def test_a_term_of_any_size_moves_a_jump_at_any_rate(shift, gearing):
    terms = np.array([shift, 1.03, gearing, 100])
    found, expected = (jax.grad(price)(terms) for price in (stepped_digital, plain_digital))
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-12)


def test_second_derivatives_of_a_level_that_is_a_product():
    terms = np.array([0.4, 1.03, 1.7, 102.1])
    found, expected = (jax.hessian(price)(terms) for price in (stepped_digital, plain_digital))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_the_two_ends_of_a_band_move_apart_in_32_bits():
    def price(width):
        option = lj.Bermudan(101.2, 1, payoff=jax.tree_util.Partial(band, width), dates=1)
        return lj.price(MODEL, option, lj.Market(99, 0.041))

    with jax.enable_x64(False):
        found = float(jax.grad(price)(0.5))
    expected = -jax.grad(lambda strike: lj.price(MODEL, lj.Digital(strike, 1), lj.Market(99, 0.041)))(101.7)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_payoff_may_close_over_a_traced_number(dtype):
    def price(level):
        option = lj.Bermudan(100, 1, payoff=lambda spot, strike: spot > level, dates=1)
        return lj.price(MODEL, option, lj.Market(99, 0.041))

    expected = jax.grad(plain_digital)(np.array([3.1, 1, 0, 0]))[0]
    np.testing.assert_allclose(jax.grad(price)(dtype(103.1)), expected, rtol=1e-5)


def curved(terms, spot, strike):
    return spot > strike + jnp.sqrt(terms[0]) + terms[1] ** 3 + jnp.exp(terms[2])


@pytest.mark.parametrize("strike", [100.0, 40_000.0])
def test_a_level_that_is_far_from_linear_in_its_terms(strike):
    market, terms = lj.Market(0.99 * strike, 0.041), np.array([0.5, 0.5, 0.0])

    def stepped(terms):
        option = lj.Bermudan(strike, 1, payoff=jax.tree_util.Partial(curved, terms), dates=1)
        return lj.price(MODEL, option, market)

    def plain(terms):
        level = strike + jnp.sqrt(terms[0]) + terms[1] ** 3 + jnp.exp(terms[2])
        return lj.price(MODEL, lj.Digital(level, 1), market)

    np.testing.assert_allclose(jax.grad(stepped)(terms), jax.grad(plain)(terms), rtol=1e-4)


def test_a_price_does_not_depend_on_where_in_its_cell_a_jump_falls():
    model, units = lj.Kou(0.19, 1.7, 0.5, 10.2, 4.8), np.array([1, 2, 5, 11, 37.3])

    def price(unit, method=None):
        option = lj.Bermudan(53.2 * unit, 1 / 6, payoff=digital, dates=np.array([1, 3, 7, 11]) / 66)
        return lj.price(model, option, lj.Market(52.8 * unit), method) / unit

    right = price(1, lj.FourierStepping(points=2**15))
    np.testing.assert_allclose([price(unit) for unit in units], right, rtol=1e-6)
