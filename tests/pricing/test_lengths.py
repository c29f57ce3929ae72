import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.programs.arguments import split
from levyjax._core.records import replaced
from levyjax._core.rules import hold_throughout
from levyjax.pricing.lengths import with_padded_lists

NIG, FLAT = lj.NIG(10, -4, 0.4), lj.Market(100, 0.03, 0.01)
CURVED = lj.Market(100, lj.Curve([0.2, 0.45, 0.6], [0.031, 0.044, 0.037]), lj.Curve([0.3], [0.012]))
STEPPING = lj.FourierStepping()


def days(count):
    return np.arange(1, count + 1) / 252


def on_curves(count):
    return lj.Market(100, *(lj.Curve(days(n), np.full(n, 0.03)) for n in (count, count + 1)))


def with_cash(count):
    return lj.Market(100, cash=lj.Dividends(days(count), np.full(count, 0.1), escrowed=True))


def in_pieces(count):
    return lj.Piecewise([NIG] * count, days(count))


def count_shapes(problems, method):
    padded = (split(with_padded_lists(*problem, method)) for problem in problems)
    return len({(static, *(array.shape for array in arrays)) for arrays, static in padded})


class Note(lj.Stepped):
    maturity: float = lj.real()
    dates: int = lj.schedule()

    def payout(self):
        return 1.0

    def events(self, time):
        return [lj.Coupon(0.02 + time)]


def value_of_note(maturity, dates):
    return np.exp(-0.03 * maturity) + ((0.02 + dates) * np.exp(-0.03 * dates)).sum()


DATED = [
    (STEPPING, lambda dates: lj.Barrier(100, 2, dates=dates, lower=80)),
    (STEPPING, lambda dates: lj.Touch(2, dates=dates, lower=80)),
    (STEPPING, lambda dates: lj.Bermudan(100, 2, dates=dates)),
    (STEPPING, lambda dates: Note(2, dates)),
    (lj.AverageRecursion(), lambda dates: lj.Asian(100, 2, dates=dates, past=np.ones(330 - np.size(dates)))),
    (lj.WeightedReturns(), lambda dates: lj.Asian(100, 2, dates=dates, geometric=True)),
    (lj.ExtremeRecursion(), lambda dates: lj.Lookback(100, 2, dates=dates)),
    (lj.ExtremeRecursion(), lambda dates: lj.FloatingLookback(2, dates=dates)),
    (lj.ClippedReturns(), lambda dates: lj.Cliquet(2, dates=dates, local_cap=0.1)),
    (lj.ReturnMoments(), lambda dates: lj.VarianceSwap(0.04, 2, dates=dates)),
    (lj.SquaredReturns(), lambda dates: lj.VarianceOption(0.04, 2, dates=dates)),
]


@pytest.mark.parametrize("as_dates", [int, days])
@pytest.mark.parametrize(("method", "contract"), DATED)
def test_twenty_numbers_of_dates_take_few_shapes(method, contract, as_dates):
    for first in (1, 2, 7, 21, 41, 130, 233):
        problems = ((NIG, contract(as_dates(n)), FLAT) for n in range(first, first + 20))
        # Stepping has two programs for each shape.
        assert count_shapes(problems, method) <= (1 if method is STEPPING else 3)


@pytest.mark.parametrize(
    ("method", "contract"),
    [
        (lj.Sinh(), lj.European(100, 1)),
        (STEPPING, lj.American(100, 1)),
        (lj.WienerHopf(), lj.Barrier(100, 1, lower=80)),
    ],
)
def test_twenty_numbers_of_knots_dividends_or_pieces_take_few_shapes(method, contract):
    for counts in (range(1, 21), range(2, 22), range(41, 61), range(233, 253)):
        for problems in (
            ((NIG, contract, on_curves(n)) for n in counts),
            ((NIG, contract, with_cash(n)) for n in counts),
            ((in_pieces(n), contract, FLAT) for n in counts),
        ):
            assert count_shapes(problems, method) <= (1 if method is STEPPING else 3)


def test_a_users_contract_compiles_two_programs_in_twenty_days(without_store):
    compiles = []

    def listen(event, *_, fun_name="", **__):
        # Once in a process, an empty function tries out the compiler's options.
        compiles.append("backend_compile" in event and "<lambda>" not in fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        for count, maturity in ((n, n / 19) for n in range(20, 0, -1)):
            # Each knot is on a date, and the curve is flat so that the coupons' value is plain.
            market = lj.Market(100, lj.Curve(np.arange(1, count + 1) / 19, np.full(count, 0.03)))
            exact = value_of_note(maturity, maturity * np.arange(1, count + 1) / count)
            price = lj.price(lj.BlackScholes(0.2), Note(maturity, count), market)
            np.testing.assert_allclose(price, exact, rtol=1e-7)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert sum(compiles) <= 2


@pytest.mark.parametrize(
    ("dates", "maturity"), [([0.0, 0.31, 0.45], 0.71), ([0.17, 0.83], 0.83), ([0.83], 0.83), ([0.0], 0.0)]
)
def test_listed_dates_that_tie_with_today_an_ex_date_or_the_maturity_count_once(dates, maturity):
    market = lj.Market(100, 0.03, cash=lj.Dividends([0.0, 0.31, 0.83], [3.0, 1.3, 0.7], escrowed=True))
    price = lj.price(
        lj.BlackScholes(0.2), Note(maturity, dates), market, lj.FourierStepping(64, checked=True)
    )
    np.testing.assert_allclose(price, value_of_note(maturity, np.array(dates)), rtol=1e-12)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (lj.Asian(98, 0.71, dates=[0.0, 0.2, 0.53], past=[97.0, 104.0]), CURVED),
        (lj.FloatingLookback(0.71, dates=11), FLAT),
        (lj.Cliquet(0.71, dates=11, local_floor=-0.02, local_cap=0.03, global_floor=0.01), FLAT),
        (lj.VarianceSwap(0.03, 0.71, dates=37), CURVED),
    ],
    ids=lambda value: type(value).__name__,
)
def test_padding_leaves_prices_on_returns_as_they_are(contract, market):
    model = lj.BlackScholes(0.23)
    np.testing.assert_allclose(
        lj.price(model, contract, market), jax.jit(lj.price)(model, contract, market), rtol=1e-11
    )


def test_greeks_have_the_users_own_pieces():
    sigmas, breaks, dates, past = (
        np.array([0.21, 0.34]),
        np.array([0.2, 0.5]),
        days(150)[9::14],
        [97.0, 104.0],
    )
    model = lj.Piecewise([lj.BlackScholes(sigma) for sigma in sigmas], breaks)

    @jax.value_and_grad
    def exact(numbers):
        """Black's formula for the geometric mean, whose logarithm is normal."""
        (first, second), change = numbers[0] ** 2, numbers[1][0]
        variances = first * jnp.minimum(dates, change) + second * jnp.maximum(dates - change, 0)
        count = len(dates) + len(past)
        mean = (np.log(past).sum() + (np.log(100) + 0.02 * dates - variances / 2).sum()) / count
        earlier = np.minimum.outer(*2 * [np.arange(len(dates))])
        spread = jnp.sqrt(variances[earlier].sum()) / count
        d, cdf = (mean - np.log(98)) / spread, jax.scipy.special.ndtr
        return np.exp(-0.03 * 0.71) * (jnp.exp(mean + spread**2 / 2) * cdf(d + spread) - 98 * cdf(d))

    found = lj.greeks(model, lj.Asian(98, 0.71, dates=dates, past=past, geometric=True), FLAT)
    price, (in_sigmas, in_breaks) = jax.jit(exact)((sigmas, breaks))
    assert jax.tree.structure(found.model) == jax.tree.structure(model)
    np.testing.assert_allclose(found.price, price, rtol=1e-9)
    np.testing.assert_allclose([piece.sigma for piece in found.model.models], in_sigmas, rtol=1e-7)
    np.testing.assert_allclose(found.model.times, in_breaks, rtol=1e-7, strict=True)


class ReadsInEvents(Note):
    def events(self, time):
        return [lj.Coupon(0.08 / self.dates)]


class ReadsInPayoff(Note):
    def payout(self):
        return lambda spot: spot / len(self.times())


class AsksItsType(Note):
    def payout(self):
        return 1.0 if isinstance(self.dates, int) else 2.0


class HasOwnTimes(Note):
    def times(self):
        return super().times()


class OwnMethod(lj.Sinh):
    pass


class OwnForward(lj.BlackScholes):
    def forward(self, market, t):
        return market.forward(t)


@pytest.mark.parametrize("kind", [ReadsInEvents, ReadsInPayoff, AsksItsType, HasOwnTimes])
def test_a_contract_that_reads_its_dates_keeps_them(kind):
    contract = kind(1, 4)
    assert with_padded_lists(NIG, contract, FLAT, STEPPING)[1] is contract


@pytest.mark.parametrize("method", [OwnMethod(), lj.MonteCarlo()])
def test_users_methods_and_monte_carlo_meet_no_padding(method):
    problem = in_pieces(2), lj.Asian(100, 1, dates=3), CURVED
    assert all(a is b for a, b in zip(with_padded_lists(*problem, method), problem, strict=True))


def test_a_users_forward_meets_no_padding():
    assert with_padded_lists(OwnForward(0.2), lj.European(100, 1), CURVED, lj.Sinh())[2] is CURVED


@pytest.mark.parametrize("last", [0.7, 0.4, 0.1, np.nan, np.inf])
def test_padded_lists_break_the_same_rules(last):
    good, times = np.array([0.2, 0.4, 0.6]), np.array([0.2, 0.4, last])
    asian = lj.Asian(100, 1, dates=good, past=good)
    problems = [
        (replaced(in_pieces(3), times=times), asian, FLAT),
        (NIG, replaced(asian, dates=times), FLAT),
        (NIG, replaced(asian, past=times - 0.15), FLAT),
        (NIG, asian, replaced(FLAT, rate=replaced(CURVED.rate, times=times))),
        (NIG, asian, replaced(FLAT, cash=replaced(lj.Dividends(good, good), times=times))),
    ]
    for problem in problems:
        with np.errstate(invalid="ignore"):
            padded = with_padded_lists(*problem, lj.AverageRecursion())
            for own, other in zip(problem, padded, strict=True):
                assert hold_throughout(own.rules()) == hold_throughout(other.rules())


def test_an_error_shows_the_users_own_list():
    contract = replaced(lj.VarianceSwap(0.03, 1, dates=[0.2, 0.4]), dates=np.array([0.4, 0.2]))
    with pytest.raises(ValueError, match=r"dates must be in increasing order, but is \[0.4, 0.2\]"):
        lj.price(NIG, contract, FLAT)
