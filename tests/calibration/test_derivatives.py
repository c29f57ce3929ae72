"""A fit has no derivatives, and must say so. Tracing shows that, so nothing here is compiled."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import levyjax as lj
from levyjax.calibration.problem import stack
from levyjax.calibration.solver import solve

OPTIONS, MARKET = lj.European([90, 100, 110], 0.5), lj.Market(100)
DERIVATIVES = {
    "jvp": lambda f: lambda x: jax.jvp(f, (x,), (x,)),
    "grad": jax.grad,
    "jacfwd": jax.jacfwd,
    "grad of jit": lambda f: jax.grad(jax.jit(f)),
    "jit of jacfwd": lambda f: jax.jit(jax.jacfwd(f)),
}


@pytest.fixture(scope="module")
def quotes():
    return lj.Quotes.from_vols(0.2, OPTIONS, MARKET)


@pytest.fixture(scope="module")
def problems(quotes):
    return stack(lj.BlackScholes(0.3), [quotes])


@pytest.mark.parametrize("derivative", DERIVATIVES.values(), ids=DERIVATIVES)
def test_solve_refuses_a_derivative_in_the_quotes(problems, derivative):
    def sigma(scale):
        target = problems.target._replace(price=scale * problems.target.price)
        return jax.vmap(solve)(problems._replace(target=target)).model.sigma[0]

    with pytest.raises(TypeError, match="a fit cannot be differentiated"):
        jax.eval_shape(derivative(sigma), 1.0)


def test_solve_refuses_a_derivative_in_what_its_optimizer_holds(problems):
    def sigma(rate):
        return jax.vmap(lambda problem: solve(problem, optax.sgd(rate)))(problems).model.sigma[0]

    with pytest.raises(TypeError, match="a fit cannot be differentiated"):
        jax.eval_shape(jax.jacfwd(sigma), 1.0)


def test_a_derivative_that_does_not_pass_through_the_fit_is_taken(problems):
    def scaled(scale):
        return scale * jax.vmap(solve)(problems).model.sigma[0]

    assert jax.eval_shape(jax.grad(jax.jit(scaled)), 1.0).shape == ()


@pytest.mark.parametrize("transform", [jax.grad, jax.jit])
@pytest.mark.parametrize(
    "call",
    [
        lambda x, quotes: lj.Quotes.from_vols(x, OPTIONS, MARKET),
        lambda x, quotes: lj.Quotes.from_prices(np.ones(3), OPTIONS, lj.Market(100, lj.Curve([1], [x]))),
        lambda x, quotes: lj.calibrate(lj.BlackScholes(x), quotes),
        lambda x, quotes: lj.calibrate(lj.BlackScholes, quotes, weights=x * jnp.ones(3)),
        lambda x, quotes: lj.calibrate(lj.VarianceGamma, quotes, fixed={"nu": x}),
        lambda x, quotes: lj.calibrate_batch(lj.BlackScholes(x), [quotes]),
        lambda x, quotes: lj.calibrate_by_expiry(lj.BlackScholes(x), quotes),
        lambda x, quotes: lj.calibrate_piecewise(lj.BlackScholes(x), quotes),
    ],
)
def test_the_entry_points_refuse_traced_numbers(call, transform, quotes):
    with pytest.raises(TypeError, match="cannot be traced"):
        transform(lambda x: call(x, quotes))(0.2)
