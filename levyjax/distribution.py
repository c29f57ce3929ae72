"""The density and distribution function of a model's X_t, by the inversion that prices options."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.precision import epsilon
from levyjax._core.programs.compiled import compiled
from levyjax._core.records import Real, as_real
from levyjax._core.rules import FINITE, POSITIVE, common_shape, enforce, hold_throughout
from levyjax.methods.european.sinh.inversion import Settings, invert
from levyjax.methods.european.sinh.law import Law
from levyjax.methods.european.sinh.sums import Integral
from levyjax.models.base import FourierModel
from levyjax.models.capabilities import offers
from levyjax.pricing.padding import in_padded_book


def density(model: FourierModel, x: Real, t: Real = 1.0) -> Array:
    """The density of X_t at `x`. X is the model's own process, with no risk-neutral drift.

    It keeps its relative accuracy far into the tails. It is NaN where the integral does not
    converge, as on an atom or at the pole of variance gamma's density.

    >>> print(f"{lj.density(lj.BlackScholes(1.0), 0.0):.12f}")
    0.398942280401
    """
    return in_padded_book(functools.partial(_density, model), *_checked(model, x, t))


def cdf(model: FourierModel, x: Real, t: Real = 1.0) -> Array:
    """The probability that X_t ≤ `x`, with X as in `density`.

    >>> print(f"{lj.cdf(lj.BlackScholes(1.0), -10.0):.8e}")
    7.61985302e-24
    """
    return in_padded_book(functools.partial(_cdf, model), *_checked(model, x, t))


def _checked(model: FourierModel, x: Real, t: Real) -> tuple[Real, Real]:
    if not offers(model, FourierModel):
        raise TypeError(f"model must have a characteristic function, but is {model!r:.60}")
    x, t = as_real(x, "x"), as_real(t, "t")
    common_shape({"x": x, "t": t})
    with np.errstate(all="ignore"):
        enforce([*model.rules(), FINITE.rule("x", x), POSITIVE.rule("t", t)])
    return x, t


def _inverted(model: FourierModel, x: Array, t: Array, poles: tuple[float, ...]) -> Integral:
    valid = hold_throughout(model.rules()) & jnp.isfinite(x) & (t > 0)
    x, t = jnp.where(valid, -x, 0.0), jnp.where(t > 0, t, 1.0)
    integral = invert(Law(model, of_returns=False), poles, x, t, Settings(per_strike=True, nodes=None))
    converged = integral.error <= epsilon() ** 0.4 * (jnp.abs(integral.value) + 1e-2)
    return integral._replace(value=jnp.where(valid & converged, integral.value, jnp.nan))


@compiled
def _density(model: FourierModel, x: Array, t: Array) -> Array:
    return jnp.maximum(_inverted(model, x, t, poles=()).value, 0)


@compiled
def _cdf(model: FourierModel, x: Array, t: Array) -> Array:
    integral = _inverted(model, x, t, poles=(0.0,))
    return jnp.clip((integral.crossing > 0) - integral.value, 0, 1)
