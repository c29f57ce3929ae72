"""Under `jit`, `vmap` and `grad` a call gets the answer that it gets eagerly, and says how good that is."""

import copy
import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import checkify

import levyjax as lj
from levyjax.methods.base import Estimate, Method, Plan
from levyjax.pricing import groups, traced
from tests.pricing.closed_forms import Coarse, formula
from tests.reference import cases

MODEL, MARKET = lj.BlackScholes(0.25), lj.Market(100, 0.03)
HESTON = lj.Heston(0.043, 1.37, 0.051, 0.62, -0.71)
OK, INACCURATE, FAILED, INVALID = lj.Status
SOLVES = []
pytestmark = pytest.mark.filterwarnings("error")


def curved(model, contract, market):
    """Every field has derivatives of the first two orders, and no two options have the same."""
    return jnp.sin(model.sigma * contract.maturity**2 + contract.strike * market.rate) + market.spot


class Planned(Method):
    """Strikes share a solve, which is noted. The first attempt is off by 1 for strikes above 100."""

    fine: bool = eqx.field(static=True, default=False)

    def supports(self, model, contract):
        return True

    def estimate(self, model, contract, market):
        jax.debug.callback(lambda t: SOLVES.extend([self.fine] * t.size), contract.maturity)
        price = curved(model, contract, market)
        error = jnp.broadcast_to((contract.strike > 100) * (not self.fine), price.shape) * 1.0
        return Estimate(price + error * model.sigma, error)

    def allowed_error(self, price, model, contract, market):
        return jnp.asarray(0.1)

    def plan(self, model, contract, market):
        return Plan(iter([self, type(self)(fine=True)]), shared={"strike"}, width=6)


def shuffled(kind, count, maturities, **terms):
    rng = np.random.default_rng(count)
    return kind(rng.uniform(80, 120, count), rng.permutation(np.resize(maturities, count)), **terms)


def solves_of(function, *arguments):
    SOLVES.clear()
    result = jax.block_until_ready(function(*arguments))
    jax.effects_barrier()
    return result, (SOLVES.count(False), SOLVES.count(True))


def test_a_flat_list_takes_a_solve_for_each_window_and_finer_ones_only_where_needed():
    price = jax.jit(lambda *problem: lj.price(*problem, Planned()))
    maturity = np.array([2.0, 1, 3, 1, 1, 1, 2, 1, 1, 1, 3])
    for strike, solves in [(np.linspace(80, 99, 11), (4, 0)), (np.where(maturity == 2, 101, 99), (4, 1))]:
        options = lj.European(strike, maturity)
        found, taken = solves_of(price, MODEL, options, MARKET)
        np.testing.assert_allclose(found, curved(MODEL, options, MARKET), rtol=1e-15)
        assert taken == solves


def test_under_vmap_only_the_members_that_miss_are_refined():
    def price(sigma, strike):
        return lj.price(lj.BlackScholes(sigma), lj.European(strike, 1), MARKET, Planned())

    found, taken = solves_of(jax.vmap(jax.jit(price)), jnp.array([0.1, 0.2, 0.3]), jnp.array([90, 110.0, 95]))
    assert taken == (3, 1)
    np.testing.assert_allclose(found, 100 + np.sin([2.8, 3.5, 3.15]), rtol=1e-15)


NESTINGS = {
    "grad": jax.grad,
    "jit grad": lambda f: jax.jit(jax.grad(f)),
    "grad jit": lambda f: jax.grad(jax.jit(f)),
    "hessian": lambda f: jax.jit(jax.hessian(f)),
    "reverse twice": lambda f: jax.jit(jax.jacrev(jax.grad(f))),
    "vmap grad": lambda f: lambda x: jax.vmap(jax.grad(f))(twice(x)),
    "vmap jit grad": lambda f: lambda x: jax.vmap(jax.jit(jax.grad(f)))(twice(x)),
    "grad vmap": lambda f: lambda x: jax.grad(lambda x: jax.vmap(f)(x).prod())(twice(x)),
    "grad map": lambda f: lambda x: jax.grad(lambda x: jax.lax.map(jax.checkpoint(f), x).sum())(twice(x)),
    "vmap vmap": lambda f: lambda x: jax.vmap(jax.vmap(f))(twice(twice(x))),
}


def twice(tree):
    return jax.tree.map(lambda leaf: jnp.stack([leaf, 1.01 * leaf]), tree)


@pytest.mark.parametrize("nesting", NESTINGS)
def test_equal_maturities_keep_their_own_derivatives_through_both_attempts(nesting):
    options, weights = shuffled(lj.European, 9, [0.7, 1.3]), np.linspace(1, 2, 9)

    def total(price):
        def of(numbers):
            sigma, strike, maturity, rate = numbers
            return weights @ price(lj.BlackScholes(sigma), lj.European(strike, maturity), lj.Market(9, rate))

        return NESTINGS[nesting](of)((0.23, options.strike, options.maturity, 0.031))

    found, exact = total(lambda *problem: lj.price(*problem, Planned())), total(curved)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-11, atol=1e-12), found, exact)


def test_an_accelerator_takes_windows_side_by_side(monkeypatch):
    for module in (groups, traced):
        monkeypatch.setattr(module, "on_accelerator", lambda: True)
    options = shuffled(lj.European, 50, np.linspace(1, 2, 19))
    found = jax.jit(lambda *problem: lj.price(*problem, Planned()))(MODEL, options, MARKET)
    np.testing.assert_allclose(found, curved(MODEL, options, MARKET), rtol=1e-15)


def test_a_number_that_a_method_closes_over_is_mapped_and_differentiated():
    def price(scale):
        class Scaled(Planned):
            def estimate(self, *problem):
                price, error = super().estimate(*problem)
                return Estimate(scale * price, error)

        return lj.price(MODEL, options, MARKET, Scaled())

    options = lj.European([90, 110], 1)
    slopes = jax.vmap(jax.jacrev(price))(jnp.array([1.0, 2], np.float32))
    np.testing.assert_allclose(slopes, 2 * [curved(MODEL, options, MARKET)], rtol=1e-7)


@pytest.mark.parametrize("axes", [(0, None), (None, 0)], ids=["models", "strikes"])
def test_a_batch_may_be_empty_or_of_any_length(axes):
    def prices(batch):
        def one(sigma, strike):
            return lj.price(lj.BlackScholes(sigma), lj.Digital(strike, 1), lj.Market(0.3))

        return jax.vmap(one, axes)(*(0.3 if axis is None else batch for axis in axes))

    assert jax.eval_shape(prices, np.zeros(0)).shape == (0,)
    exported = jax.export.export(jax.jit(prices))(jax.ShapeDtypeStruct(jax.export.symbolic_shape("n"), float))
    np.testing.assert_allclose(exported.call(np.full(2, 0.3)), jax.scipy.stats.norm.cdf(-0.15), rtol=1e-12)


def test_checkify_finds_a_check_and_no_tracer_leaks():
    class Checked(Planned):
        def estimate(self, model, contract, market):
            checkify.check(model.sigma < 0.1, "sigma is too large")
            return Estimate(price := curved(model, contract, market), 0 * price)

    options = shuffled(lj.European, 5, [0.7, 1.3])
    error, _ = jax.jit(checkify.checkify(lambda *problem: lj.price(*problem, Checked())))(
        MODEL, options, MARKET
    )
    assert "sigma is too large" in error.get()
    with jax.checking_leaks():
        slopes = jax.jit(jax.grad(lambda k, t: lj.price(MODEL, lj.European(k, t), MARKET, Planned()).sum()))
        assert np.isfinite(slopes(options.strike, options.maturity)).all()


def test_released_hooks_never_meet_a_traced_contract():
    class Reading(Coarse):
        def shared(self, model, contract, market):
            return {"strike"} if market.dividend == 0 else ()

        def settled(self, model, contract, market):
            return {1.0: self}[contract.maturity]

    option = lj.European(0.01, 1)
    for price in (jax.jit(lj.price), lambda m, *rest: jax.jit(lambda m: lj.price(m, *rest))(m)):
        assert price(MODEL, option, MARKET, Reading()) == pytest.approx(
            formula(MODEL, option, MARKET) + 0.005
        )


@pytest.mark.parametrize("kind", [lj.Sinh, lj.CarrMadan, lj.AlongCut, lj.HurdZhou])
def test_a_subclass_of_a_method_is_refined_as_itself(kind):
    own = type("Own", (kind,), {"estimate": lambda *problem: kind.estimate(*problem)})
    attempts = list(own().plan(lj.NIG(10, -4, 0.4), lj.European(100, 1), MARKET).attempts)
    assert len(attempts) > 1 and {type(attempt) for attempt in attempts} == {own}


class Spoilt(Planned):
    """Has no finer attempt, and no digit for strikes above 110."""

    def estimate(self, model, contract, market):
        price, error = super().estimate(model, contract, market)
        return Estimate(price, jnp.where(contract.strike > 110, 1e4, error))

    def plan(self, model, contract, market):
        return Plan(iter([self]))


def test_each_status_is_the_same_however_it_is_called():
    market = lj.Market([100, 100, 100, 1], cash=lj.Dividends(0.5, 2, escrowed=True))
    method = type("Escrowed", (Spoilt,), {"honours": lambda *_: market.features})()

    def evaluate(strike, spot):
        return lj.evaluate(MODEL, lj.European(strike, 1), lj.Market(spot, cash=market.cash), method)

    def beside_gradient(strike, spot):
        return jax.grad(lambda k: ((found := evaluate(k, spot)).price.sum(), found), has_aux=True)(strike)[1]

    for call in (evaluate, jax.jit(evaluate), jax.vmap(evaluate), beside_gradient):
        price, error, status = call(np.array([90.0, 105, 120, 90]), market.spot)
        assert status.tolist() == [OK, INACCURATE, FAILED, INVALID] and status.dtype.kind == "i"
        assert np.isnan(price).tolist() == [False, False, True, True] and error[1] == 1


def test_greeks_tell_their_status_and_still_unpack():
    def greeks(strike):
        return lj.greeks(MODEL, lj.European(strike, 1), MARKET, Spoilt())

    strikes = np.array([90.0, 105, 120, -1])
    for found in (jax.jit(greeks)(strikes), jax.vmap(greeks)(strikes)):
        price, *_, model = found
        assert len(found) == 6 and price is found.price and model is found.model
        for same in (found, found._replace(rho=0), copy.deepcopy(found), pickle.loads(pickle.dumps(found))):
            assert same.status.tolist() == [OK, INACCURATE, FAILED, INVALID]
    with pytest.warns(lj.AccuracyWarning):
        assert greeks(strikes[:3]).status.tolist() == [OK, INACCURATE, FAILED]
    for scale in (0.5, -3):
        assert jax.tree.map(lambda leaf, by=scale: by * leaf[:2], found).status.tolist() == [OK, INACCURATE]
    assert jax.tree.map(lambda leaf: leaf[0], lj.Greeks(*found)).status == OK
    assert jax.jacrev(greeks)(90.0).price == pytest.approx(0.03 * np.cos(2.95))


def test_grad_outside_jit_warns_as_an_eager_call_does():
    with pytest.warns(lj.AccuracyWarning, match="1 of 1 prices"):
        jax.grad(lambda model: lj.price(model, lj.European(105, 1), MARKET, Spoilt()))(MODEL)


@pytest.mark.parametrize("case", cases("traced"), ids=lambda case: case["contract"])
def test_what_needs_a_finer_attempt_is_right_under_jit(case):
    problem = (eval(case[name], {"lj": lj}) for name in ("model", "contract", "market"))
    assert abs(jax.jit(lj.price)(*problem) - case["expected"]) <= case["tolerance"]


def test_a_long_list_of_europeans_is_sorted_in_the_program():
    price = jax.jit(lj.price)
    for maturities in ([0.0, 0.03, 0.31, 1.7], np.geomspace(0.01, 9, 27), np.linspace(0.1, 2, 700)):
        options = shuffled(lj.European, 700, maturities)
        expected = lj.price(HESTON, options, MARKET, lj.Sinh(per_strike=True))
        np.testing.assert_allclose(price(HESTON, options, MARKET), expected, rtol=1e-9, atol=1e-13)


def test_a_vmap_of_surfaces_holds_a_few_at_a_time():
    options = lj.European(np.linspace(50, 150, 11), np.linspace(0.1, 2, 8)[:, None])
    surfaces = jax.vmap(lambda parameters: lj.price(lj.Heston(*parameters), options, MARKET))
    for function, most in [(surfaces, 1e8), (jax.grad(lambda p: (surfaces(p) ** 2).sum()), 3e8)]:
        program = jax.jit(function).lower(jax.ShapeDtypeStruct((5000, 5), float)).compile()
        assert program.memory_analysis().temp_size_in_bytes < most
