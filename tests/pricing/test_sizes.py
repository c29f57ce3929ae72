import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj
from levyjax._core.programs.arguments import split
from levyjax._core.programs.compiled import compiled
from levyjax.methods.base import Estimate
from levyjax.pricing import entry, groups, padding
from levyjax.pricing.padding import in_padded_book
from levyjax.pricing.validation import shape_of
from tests.pricing.closed_forms import TRACED, Costly, Vectorised, formula

MODEL, MARKET = lj.BlackScholes(0.25), lj.Market(100, 0.03)
NIG = lj.NIG(10, -4, 0.4)
BOOKS = {
    "strip": lambda n: lj.European(np.linspace(80, 120, n), 1),
    "strip of JAX's": lambda n: lj.European(jax.device_put(np.linspace(80, 120, n)), 1),
    "maturities": lambda n: lj.European(100, np.linspace(1, 2, n)),
    "rows": lambda n: lj.European([90, 100, 110], np.linspace(1, 2, n)[:, None]),
    "columns": lambda n: lj.European(np.linspace(80, 120, n), [[1], [2]]),
}


@pytest.mark.parametrize("book", BOOKS)
def test_every_length_to_300_takes_five_programs(book, without_store):
    compiles = []
    padding._count_of_calls.cache_clear()  # A shape that other tests used often would be cut by a program.

    def listen(event, *_, **__):
        compiles.append("backend_compile" in event)

    lj.price(MODEL, lj.European(100, 1), MARKET, Vectorised())
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        for options in map(BOOKS[book], range(1, 301)):
            price = lj.price(MODEL, options, MARKET, Vectorised())
            assert isinstance(price, jax.Array)
            np.testing.assert_allclose(
                price, formula(MODEL, jax.device_get(options), MARKET), rtol=1e-15, strict=True
            )
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert sum(compiles) <= 5


@pytest.mark.parametrize("book", ["strip", "maturities", "rows"])
@pytest.mark.parametrize(
    ("kind", "model"),
    [
        (lj.European, NIG),
        (lj.European, lj.Heston(0.04, 1, 0.04, 0.5, -0.5)),
        (lj.American, NIG),
        (lj.American, MODEL),
    ],
    ids=["European-NIG", "European-Heston", "American-NIG", "American-BlackScholes"],
)
def test_the_sizes_that_default_methods_choose_add_no_programs(kind, model, book, monkeypatch):
    programs = set()

    def noted(*problem):
        arrays, static = split(problem)
        programs.add((static, *(array.shape for array in arrays)))
        return 2 * (jax.device_put(np.zeros(shape_of(*problem[:3]))),)

    monkeypatch.setattr(entry, "_price", noted)
    for options in map(BOOKS[book], [1, 2, 3, 5, 8, 9, 16, 17, 21, 33, 41, 73, 105, 145, 300]):
        lj.price(model, kind(options.strike, options.maturity, False), MARKET)
    assert 0 < len(programs) <= 5


def random_books():
    """Fields that vary along random axes, with few distinct values so that groups form."""
    rng = np.random.default_rng(0)
    for shape in [(), (1,), (7,), (1, 1), (3, 9), (2, 3, 5), (2, 1, 4), (40,)]:

        def field(values, shape=shape):
            return rng.choice(values, [n if rng.random() < 0.6 else 1 for n in shape])

        yield (
            lj.European(rng.uniform(80, 120, shape), field([1, 2, 3]), field([True, False])),
            lj.Market(field([90, 99])),
        )


@pytest.mark.parametrize(
    ("method", "accelerator"),
    [(Vectorised(), False), (Costly(), False), (Costly(), True), (Costly(()), False), (Costly(()), True)],
)
def test_each_option_gets_its_own_results(method, accelerator, monkeypatch):
    monkeypatch.setattr(groups, "on_accelerator", lambda: accelerator)
    for options, market in random_books():
        found = lj.greeks(MODEL, options, market, method)
        exact = formula(MODEL, options, market)
        np.testing.assert_allclose(found.price, exact, rtol=1e-15, strict=True)
        np.testing.assert_array_equal(found.delta, np.broadcast_to(market.spot / 2, exact.shape), strict=True)
        np.testing.assert_array_equal(found.model.sigma, np.broadcast_to(market.spot**2, exact.shape))


def test_a_flat_list_takes_a_solve_for_each_maturity_and_one_program(monkeypatch):
    monkeypatch.setattr(groups, "on_accelerator", lambda: False)
    calls, program = [], entry._price
    monkeypatch.setattr(entry, "_price", lambda *problem: calls.append(1) or program(*problem))
    TRACED.clear()
    for count in (1, 2, 7, 60):
        maturity = np.random.default_rng(0).permutation(np.repeat(1.0 + np.arange(count), 20))
        calls.clear()
        lj.price(MODEL, lj.European(np.arange(maturity.size), maturity), MARKET, Costly(("strike",)))
        assert len(calls) == count
    assert TRACED == [((72,), ())]


@pytest.mark.parametrize(("shared", "traced"), [(("strike",), ((2, 3), (2, 1))), ((), ((3, 1), (3, 1)))])
def test_a_flat_list_is_grouped_where_the_model_alone_is_traced(shared, traced):
    TRACED.clear()
    options = lj.European([90, 100, 110, 90], [1, 2, 1, 1])
    price, slope = jax.jit(
        lambda model: jax.jvp(lambda m: lj.price(m, options, MARKET, Costly(shared)), [model], [model])
    )(MODEL)
    np.testing.assert_allclose(price, formula(MODEL, options, MARKET), rtol=1e-15, strict=True)
    assert slope.tolist() == [2500] * 4 and [traced] == TRACED


def test_each_solve_is_settled_for_its_own_options(monkeypatch):
    monkeypatch.setattr(groups, "on_accelerator", lambda: False)  # There, sixteen are settled together.

    class Sized(Costly):
        size: float = 0.0

        def estimate(self, *problem):
            price, error = super().estimate(*problem)
            return Estimate(price, error + self.size)

        def settled(self, model, contract, market):
            return Sized(size=np.max(contract.maturity))

    assert lj.price_with_error(MODEL, lj.European(100, [3, 1, 3]), MARKET, Sized()).error.tolist() == [
        3,
        1,
        3,
    ]


def test_a_shape_that_comes_often_or_is_large_is_cut_on_the_device():
    for length in [11] * 12 + [5000]:
        options = BOOKS["strip"](length)
        np.testing.assert_allclose(
            lj.price(MODEL, options, MARKET, Vectorised()), formula(MODEL, options, MARKET)
        )


def test_a_long_thin_table_is_hardly_padded():
    TRACED.clear()
    lj.price(MODEL, lj.European([90, 100, 110], np.ones((10**5, 1))), MARKET, Vectorised())
    assert TRACED == [((3,), (106_496, 1))]


def test_arrays_beside_the_contract_are_padded_too():
    shapes = []
    scaled = compiled(lambda factor, options: shapes.append(factor.shape) or factor * options.strike)
    for n in (40, 41):
        found = in_padded_book(scaled, jnp.arange(n), lj.European(np.arange(n), 1))
        np.testing.assert_array_equal(found, np.arange(n) ** 2)
    assert shapes == [(72,)]


@pytest.mark.parametrize(("reads_model", "expected"), [(False, 3e4), (True, 1e4)])
def test_a_method_is_settled_under_grad_if_it_does_not_read_the_model(reads_model, expected):
    class Scaled(Vectorised):
        scale: float = 1.0

        def estimate(self, *problem):
            return jax.tree.map(lambda part: self.scale * part, super().estimate(*problem))

        def settled(self, model, contract, market):
            return Scaled(float(np.asarray(model.sigma if reads_model else contract.maturity)))

    slope = jax.grad(lambda model: lj.price(model, lj.European(100, 3), MARKET, Scaled()))(MODEL)
    assert slope.sigma == expected


def test_real_prices_do_not_depend_on_padding():
    strike = np.linspace(60, 160, 72)
    for n in (33, 41, 72):
        options = lj.European(strike[-n:], 0.5)
        np.testing.assert_allclose(
            lj.price(MODEL, options, MARKET),
            lj.price(MODEL, lj.European(strike, 0.5), MARKET)[-n:],
            rtol=1e-15,
        )
    np.testing.assert_allclose(
        lj.price(MODEL, options, MARKET), lj.black_price(0.25, options, MARKET), rtol=1e-10
    )
