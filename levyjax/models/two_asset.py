"""Lévy models of two assets."""

import abc
from collections.abc import Iterator
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.records import Real, as_real, real
from levyjax._core.rules import CORRELATION, FINITE, NON_NEGATIVE, Rule, enforce, is_concrete
from levyjax.models.base import Model
from levyjax.models.capabilities import HasFactors
from levyjax.models.diffusions import BlackScholes
from levyjax.models.levy import LevyModel, require_levy


class TwoAssetModel(Model):
    """A Lévy process X in the plane of two log prices. Its market is a pair of `Market`s."""

    @abc.abstractmethod
    def joint_exponent(self, u1: Array, u2: Array) -> Array:
        """log E exp(i·u1·X_1 + i·u2·X_2) over one year, up to drift, for complex arguments."""

    @abc.abstractmethod
    def has_moment(self, a1: Real, a2: Real) -> Array:
        """Whether E exp(a1·X_1 + a2·X_2) is finite."""

    def returns(self) -> "JointReturns":
        """The model with its mean-correcting drifts, which are worked out here, once."""
        return JointReturns(self, self.joint_exponent(jnp.array([-1j, 0]), jnp.array([0, -1j])).real)


class JointReturns(NamedTuple):
    """The law of Z_j = log(S_j/forward_j) = X_j − corrections[j]·t."""

    model: TwoAssetModel
    corrections: Array

    def exponent(self, u1: Array, u2: Array) -> Array:
        """log E exp(i·u1·Z_1 + i·u2·Z_2) over one year."""
        return self.model.joint_exponent(u1, u2) - 1j * (self.corrections[0] * u1 + self.corrections[1] * u2)

    def log_moment(self, a1: Array, a2: Array) -> Array:
        """log E exp(a1·Z_1 + a2·Z_2) over one year, infinite where it does not exist."""
        value = self.exponent(-1j * a1, -1j * a2).real
        return jnp.where(self.model.has_moment(a1, a2) & ~jnp.isnan(value), value, jnp.inf)


class FactorModel(TwoAssetModel, HasFactors):
    """Two assets with log prices X_j = own_j + loadings[j]·common, each corrected for drift.

    `first`, `second` and `common` are independent Lévy models, so that before the correction

        ψ(u1, u2) = ψ_first(u1) + ψ_second(u2) + ψ_common(loadings[0]·u1 + loadings[1]·u2)

    (Ballotta and Bonfiglioli, 2016).

    >>> own, common = lj.NIG(15, -5, 0.5), lj.BlackScholes(0.2)
    >>> model = lj.FactorModel(own, own, common, loadings=[0.8, 0.6])
    >>> lj.price(model, lj.Spread([-5, 0, 5], 1), (lj.Market(100), lj.Market(96))).shape
    (3,)
    """

    first: LevyModel
    second: LevyModel
    common: LevyModel
    loadings: Real = real()

    @classmethod
    def black_scholes(cls, sigma1: Real, sigma2: Real, correlation: Real) -> Self:
        """Two geometric Brownian motions with these volatilities and this correlation.

        >>> lj.FactorModel.black_scholes(0.2, 0.1, correlation=0.5).loadings.tolist()
        [0.2, 0.05]
        """
        sigma1, sigma2 = as_real(sigma1, "sigma1"), as_real(sigma2, "sigma2")
        rho = as_real(correlation, "correlation")
        enforce([NON_NEGATIVE.rule("sigma1", sigma1), NON_NEGATIVE.rule("sigma2", sigma2)])
        enforce([CORRELATION.rule("correlation", rho)])
        # The first asset is all common factor, which keeps the price smooth through zero correlation.
        second = BlackScholes(sigma2 * (1 - rho**2) ** 0.5)
        common = BlackScholes(jnp.where((sigma1 >= 0) & (sigma2 >= 0), 1.0, jnp.nan))
        return cls(BlackScholes(0.0), second, common, [sigma1, rho * sigma2])

    def joint_exponent(self, u1: Array, u2: Array) -> Array:
        first, second, common = (factor.reduced_exponent(u) for factor, u in self._arguments(u1, u2))
        return first + second + common

    def factors(self) -> tuple[LevyModel, ...]:
        return self.first, self.second, self.common

    def exposures(self) -> Array:
        return jnp.column_stack([jnp.eye(2), self.loadings])

    def has_moment(self, a1: Real, a2: Real) -> Array:
        finite = jnp.asarray(True)
        for factor, order in self._arguments(a1, a2):
            lower, upper = factor.moment_bounds()
            finite &= ((lower < order) & (order < upper)) | (order == 0)
        return finite

    def rules(self) -> Iterator[Rule]:
        for name in ("first", "second", "common"):
            require_levy(name, factor := getattr(self, name), sets_forward=True)
            yield from factor.rules()
        if np.shape(self.loadings)[-1:] != (2,):
            raise ValueError(f"loadings must be two numbers, but has shape {np.shape(self.loadings)}")
        yield FINITE.rule("loadings", self.loadings)

    def pricing_rules(self) -> Iterator[Rule]:
        factors = jax.tree.leaves((self.first, self.second, self.common))
        if np.ndim(self.loadings) > 1 or any(np.ndim(leaf) for leaf in factors):
            raise ValueError(
                "the factors' parameters and each loading must be scalars: price many with jax.vmap"
            )
        yield from self.first.pricing_rules()
        yield from self.second.pricing_rules()
        lower, upper = self.common.moment_bounds()
        finite = ((lower < self.loadings) & (self.loadings < upper)) | (self.loadings == 0)
        bounds = f" ({lower:.6g}, {upper:.6g})" if is_concrete(lower) and is_concrete(upper) else ""
        demand = f"lie inside the common factor's moment bounds{bounds} for the asset's forward to be finite"
        yield Rule("loadings", self.loadings, finite, demand)

    def _arguments(self, first: Real, second: Real) -> list[tuple[LevyModel, Real]]:
        """Each factor, with its coefficient in first·X_1 + second·X_2."""
        shared = self.loadings[0] * first + self.loadings[1] * second
        return [(self.first, first), (self.second, second), (self.common, shared)]
