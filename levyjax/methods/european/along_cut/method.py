"""The method: picks a path for each strike, sums it and adds the residues."""

import functools
import math
from collections.abc import Iterator
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax._core.chunks import in_chunks
from levyjax._core.precision import epsilon
from levyjax._core.records import replaced
from levyjax._core.rules import Interval, Rule
from levyjax.contracts.base import Contract
from levyjax.contracts.european import European
from levyjax.markets.market import Feature, Market
from levyjax.methods.base import Estimate, Method, Plan
from levyjax.methods.european.along_cut import paths
from levyjax.methods.european.along_cut.terms import Sizes, Terms, along_cut, around_branch_point, integrate
from levyjax.models.base import FourierModel, Model
from levyjax.models.capabilities import HasCuts, offers
from levyjax.numerics.derivatives import not_below
from levyjax.numerics.fusion import stored

_PARTS = along_cut, around_branch_point
_MATURITIES_AT_ONCE, _OPTIONS_AT_ONCE = 256, 256
_PROBE_NODES = {"cut": 20, "circle": 4}
# A circle is taken only where it promises this much less noise, in logs, than the cut alone.
_CIRCLE_HANDICAP = 3.0
# The default tolerance, and that whose nodes a refinement has.
_TOLERANCE, _REFINED_TOLERANCE = 1e-8, 1e-12
# An error of this many roundings of the forward and the strike is allowed however small the price.
_ROUNDINGS = 64
# In 32 bits the relative error can be no less than this many roundings.
_RELATIVE_ROUNDINGS = 1e4


class _CutModel(FourierModel, HasCuts):
    """For type checkers: what `AlongCut` supports."""


class AlongCut(Method[_CutModel, European, Market]):
    """European options by a real integral along a branch cut (Levendorskii and Xie, 2010).

    With k = log(strike/forward) and m(p) = E (S/forward)^p, continued to the cut that starts at the
    upper moment bound M,

        call = discount·forward/π · ∫ exp((1 − p)·k)·Im m(p + i0)/(p·(p − 1)) dp

    over p > M. Strikes below the drift use the lower cut, and parity gives the other option. Where the
    branch point is not integrable, or would cost digits, a half circle goes around it. The strikes of
    a maturity share every evaluation of m.

    It serves `VarianceGamma`, `BilateralGamma` and `NIG`, and `CGMY`, `KoBoL` and
    `NormalTemperedStable` up to Y = 1. `tolerance`, the relative error to reach, sets the number of
    nodes. A price whose estimated relative error exceeds its square root is NaN.

    >>> options = lj.European(strike=[130, 200], maturity=0.5)
    >>> print(np.round(lj.price(lj.CGMY(2, 5, 10, 0.5), options, lj.Market(100, 0.03), lj.AlongCut()), 4))
    [3.6628 0.1764]
    """

    tolerance: float = eqx.field(default=_TOLERANCE, static=True)
    voids_lost_prices: ClassVar[bool] = False

    def rules(self) -> Iterator[Rule]:
        if not isinstance(self.tolerance, int | float | np.floating):
            raise ValueError(f"tolerance must be a plain number, but is {self.tolerance!r:.60}")
        yield Interval(0.0, 1.0).rule("tolerance", self.tolerance)

    def supports(self, model: Model, contract: Contract) -> bool:
        return offers(model, HasCuts) and isinstance(contract, European)

    def honours(self, model: _CutModel, contract: European) -> Feature:
        return Feature.CURVES | Feature.ESCROW | Feature.OWN_FORWARD

    def domain_rules(self, model: _CutModel, contract: European, market: Market) -> Iterator[Rule]:
        order = model.cut_order()
        yield Rule("the order Y", order, order <= 1, "be <= 1 for AlongCut (Sinh takes any order)")

    def allowed_error(self, price: Array, model: _CutModel, contract: European, market: Market) -> Array:
        relative = max(self.tolerance, _TOLERANCE, _RELATIVE_ROUNDINGS * epsilon())
        return relative * price + _ROUNDINGS * epsilon() * (market.spot + contract.strike)

    def plan(self, model: _CutModel, contract: European, market: Market) -> Plan:
        finer = [replaced(self, tolerance=_REFINED_TOLERANCE)] if self.tolerance > _REFINED_TOLERANCE else []
        return Plan(iter([self, *finer]))

    def estimate(self, model: _CutModel, contract: European, market: Market) -> Estimate:
        tolerance = min(max(self.tolerance, 8 * epsilon()), 1e-2)
        forward = model.forward(market, contract.maturity)
        live = (contract.maturity > 0) & (contract.strike > 0)
        t = jnp.where(contract.maturity > 0, contract.maturity, 1.0)
        k = jnp.log(jnp.where(live, contract.strike / forward, 1.0))
        t = jnp.expand_dims(t, range(k.ndim - t.ndim))
        on_best_paths = functools.partial(_integral, model, Sizes.of(tolerance))
        integral, error, crossing = in_chunks(on_best_paths, _MATURITIES_AT_ONCE, t, k)

        # An option with nothing left to chance is its out-of-the-money side, zero, plus parity.
        crossing = jnp.where(live, crossing, jnp.where(contract.strike < forward, -1.0, 2.0))
        forwards = jnp.where(contract.call, 1.0, 0.0) - (crossing > 1)
        strikes = jnp.where(contract.call, 0.0, 1.0) - (crossing < 0)
        price = forward * jnp.where(live, integral, 0.0) + (forwards * forward + strikes * contract.strike)
        parity = jnp.abs(forwards) * forward + jnp.abs(strikes) * contract.strike
        error = forward * jnp.where(live, error, 0.0) + 4 * epsilon() * parity

        trusted = error <= math.sqrt(tolerance) * price + _ROUNDINGS * epsilon() * (forward + contract.strike)
        discount = market.discount(contract.maturity) * jnp.where(trusted & jnp.isfinite(price), 1.0, jnp.nan)
        return Estimate(discount * not_below(price, 0), discount * error)


def _integral(model: HasCuts, sizes: Sizes, t: Array, k: Array) -> tuple[Array, Array, Array]:
    """The integral on each strike's best path, its error, and where that path leaves the real axis."""
    # A path is fixed relative to its branch point, and so moves with it under differentiation.
    held_model, held_t, held_k = jax.lax.stop_gradient((model, t, k))
    candidates = paths.lay_out(held_model, held_t, sizes.longest, sizes.last_phase)
    choice = _quietest(held_model, held_t, held_k, candidates, sizes)
    rows = choice + len(paths.UPPER) * np.arange(t.size).reshape(t.shape)
    chosen = jax.tree.map(lambda field: field.ravel()[rows], candidates)

    # The terms are the same either way: work out every path's, or every option's if that is fewer.
    if k.size <= candidates.upper.size:
        return *_summed([part(model, t, chosen, sizes) for part in _PARTS], k), chosen.crossing
    tables = stored([part(model, t[..., None], candidates, sizes) for part in _PARTS])

    def from_tables(k: Array, rows: Array) -> tuple[Array, Array]:
        return _summed(jax.tree.map(lambda table: table.reshape(-1, table.shape[-1])[rows], tables), k)

    return *in_chunks(from_tables, _OPTIONS_AT_ONCE, k, rows), chosen.crossing


def _summed(parts: list[Terms], k: Array) -> tuple[Array, Array]:
    (cut, cut_error), (circle, circle_error) = (integrate(terms, k) for terms in parts)
    return cut + circle, cut_error + circle_error


def _quietest(model: HasCuts, t: Array, k: Array, candidates: paths.Path, sizes: Sizes) -> Array:
    """For each strike, the path whose noisiest term is least, on a few nodes. That also finds the side."""
    probe = sizes._replace(**_PROBE_NODES)
    loudest = jnp.asarray(-jnp.inf)
    for part in _PARTS:
        terms = part(model, t[..., None], candidates, probe)
        floor = jnp.finfo(k.dtype).eps ** 2 if part is along_cut else 0.0
        level = terms.level.real + jnp.log(terms.noise + floor)
        level, p = stored((jnp.where(jnp.isnan(level), jnp.inf, level), terms.p.real))
        loudest = jnp.maximum(loudest, jnp.max(level - p * k[..., None, None], axis=-1))
    # Below order zero the branch point is an essential singularity, which the cut alone never sees.
    bare = jnp.where(model.cut_order() < 0, jnp.inf, 0.0)
    return jnp.argmin(loudest + jnp.where(paths.CIRCLES, _CIRCLE_HANDICAP, bare), axis=-1)
