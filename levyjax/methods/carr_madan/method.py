"""The method: its grid, its transform and its error."""

import functools
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc

from levyjax.checks import FINITE, POSITIVE, Rule, enforce, is_concrete
from levyjax.contracts.european import European
from levyjax.market import Market
from levyjax.methods.base import Estimate, Method
from levyjax.methods.carr_madan.tails import Tails
from levyjax.models.base import FourierModel
from levyjax.numerics import spline
from levyjax.numerics.chirp import fractional_fft
from levyjax.numerics.chunks import in_chunks
from levyjax.numerics.elementary import exp
from levyjax.numerics.fusion import stored
from levyjax.pytrees import Real, compiled, real

# A put, a covered call and a call: each is midway between the poles or half a unit beyond them.
_DAMPINGS = np.array([-1.5, -0.5, 0.5])
_NODES_AT_ONCE = 2**20


class _Grid(NamedTuple):
    """One entry a maturity. Log strikes are counted from the forward; `first` to `last` are covered."""

    damping: Array
    spacing: Array
    strike_spacing: Array
    period: Array
    first: Array
    last: Array


class CarrMadan(Method):
    """European options by one FFT for each maturity (Carr and Madan, 1999).

    With k = log(strike/forward), φ the characteristic function of log(S/forward) and α the damping,

        call = discount·forward·exp(−αk)/π · Re ∫ exp(−ivk)·φ(v − i(α + 1))/((α + iv)(α + 1 + iv)) dv

    over v > 0. The integral is summed on `size` frequencies `spacing` apart, with "trapezoid" or
    "simpson" `weights`, and a quintic spline joins the resulting strikes. They are 2π/(size·spacing)
    apart in k, unless `strike_spacing` asks for the fractional transform (Chourdakis, 2004).

    What is left unset is chosen from the model's moments, and the known part of the aliasing is taken
    out. Setting both `damping` and `spacing` gives the textbook sum, faults included.

    >>> problem = lj.CGMY(2, 5, 10, 0.5), lj.European(130, 0.5), lj.Market(100, 0.03)
    >>> textbook = lj.CarrMadan(damping=0.75, spacing=0.25, weights="simpson")
    >>> print(f"{lj.price(*problem, lj.CarrMadan()):.4f} {lj.price(*problem, textbook):.4f}")
    3.6628 3.6601
    """

    damping: Real = real(default=None)
    size: int = eqx.field(default=4096, static=True)
    spacing: Real = real(default=None)
    strike_spacing: Real = real(default=None)
    weights: Literal["trapezoid", "simpson"] = eqx.field(default="trapezoid", static=True)

    def rules(self) -> Iterator[Rule]:
        whole = isinstance(self.size, int | np.integer)
        yield Rule("size", self.size, whole and 16 <= self.size <= 2**24, "be an integer from 16 to 2**24")
        yield Rule(
            "weights", self.weights, self.weights in ("trapezoid", "simpson"), "be trapezoid or simpson"
        )
        for name, domain in (("damping", FINITE), ("spacing", POSITIVE), ("strike_spacing", POSITIVE)):
            if (value := getattr(self, name)) is not None:
                if np.ndim(value):
                    raise ValueError(f"{name} must be a scalar, but has shape {np.shape(value)}")
                yield domain.rule(name, value)
        if self.damping is not None:
            off_poles = (self.damping != 0) & (self.damping != -1)
            yield Rule("damping", self.damping, off_poles, "not be 0 or -1, the poles of the transform")

    def supports(self, model: Any, contract: Any) -> bool:
        return isinstance(model, FourierModel) and isinstance(contract, European)

    def domain_rules(self, model: Any, contract: Any, market: Any) -> Iterator[Rule]:
        if self.damping is None:
            return
        lower, upper = (bound - 1 for bound in model.moment_bounds_at(contract.maturity))
        demand = "keep E S^(1 + damping) finite"
        if is_concrete(lower) and is_concrete(upper):
            demand = f"lie between {np.max(lower):.6g} and {np.min(upper):.6g}, to {demand}"
        yield Rule("damping", self.damping, (lower < self.damping) & (self.damping < upper), demand)

    def strikes(self, model: FourierModel, maturity: Real, market: Market) -> Array:
        """The transform's own `size` strikes along a new last axis. Their prices involve no interpolation.

        >>> method, model, market = lj.CarrMadan(size=256), lj.BlackScholes(0.2), lj.Market(100)
        >>> strikes = method.strikes(model, 1.0, market)
        >>> lj.price(model, lj.European(strikes, 1.0), market, method).shape
        (256,)
        """
        contract = European(1.0, maturity)
        enforce([*model.pricing_rules(), *self.domain_rules(model, contract, market)])
        return _strikes(self, model, contract.maturity, market)

    def estimate(self, model: Any, contract: Any, market: Any) -> Estimate:
        forward = model.forward(market, contract.maturity)
        live = (contract.maturity > 0) & (contract.strike > 0)
        t = jnp.where(contract.maturity > 0, contract.maturity, 1.0)
        k = jnp.log(jnp.where(live, contract.strike / forward, 1.0))
        t = jnp.expand_dims(t, range(k.ndim - t.ndim))
        on_grids = functools.partial(self._on_grids, model)
        call, error, covered = in_chunks(on_grids, max(1, _NODES_AT_ONCE // self.size), t, k)
        covered, error = covered & live, jnp.where(live, error, 0.0)

        # Where the grid ends the option is its forward payoff, if the bound says that little is missing.
        gain = forward - contract.strike
        payoff = jnp.where(contract.call, gain, -gain)
        floor = jnp.where(payoff > 0, payoff, 0.0)
        price = jnp.where(covered, forward * call - jnp.where(contract.call, 0.0, gain), floor)
        if not self._textbook:
            price += jax.lax.stop_gradient(jnp.maximum(floor - price, 0))
        lost = ~covered & (error > _tolerance() ** 0.5 * jnp.maximum(1, jnp.exp(k)))
        rounding = (4 * _epsilon() + _tolerance() / 10) * (forward + contract.strike)
        error = forward * error + rounding
        discount = market.discount(contract.maturity) * jnp.where(lost, jnp.nan, 1.0)
        return Estimate(discount * price, discount * error)

    @property
    def _textbook(self) -> bool:
        return self.damping is not None and self.spacing is not None

    @property
    def _stride(self) -> int:
        """Simpson's rule mixes in the trapezoid rule on every second node, and aliases as that does."""
        return 2 if self.weights == "simpson" else 1

    def _on_grids(self, model: FourierModel, t: Array, k: Array) -> tuple[Array, Array, Array]:
        """Calls, errors, and where the grid covers the strike. Elsewhere the error bounds the time value."""
        tails, grid = self._plan(model, t)
        bound = jnp.exp(tails.log_bound(jax.lax.stop_gradient(k)))
        slack = 1e-3 * grid.strike_spacing
        covered = (grid.first - slack <= k) & (k <= grid.last + slack)
        if not self._textbook:
            covered &= bound > _tolerance()
        k = jnp.where(covered, k, 0.0)
        calls, error = self._calls(model, t, grid, k)
        return calls, jnp.where(covered, error + self._images(tails, grid, k), bound), covered

    def _plan(self, model: FourierModel, t: Array) -> tuple[Tails, _Grid]:
        """The grid for each maturity. The price does not depend on it, so it has no derivatives."""
        method, model, t = jax.tree.map(_held, (self, model, t))
        tails = stored(Tails.of(model, t))
        damping = _best_damping(model, t, tails) if method.damping is None else method.damping
        damping = jnp.broadcast_to(damping, t.shape)
        first, last = tails.support(damping, _tolerance())
        # A very short period would make the first term, and so the rounding, large.
        shortest = 4 * _epsilon() ** 0.25
        first, last = jnp.minimum(first, -shortest), jnp.maximum(last, shortest)
        spacing = 2 * np.pi / (self._stride * (last - first)) if method.spacing is None else method.spacing
        spacing = jnp.broadcast_to(spacing, t.shape)
        period = 2 * np.pi / (self._stride * spacing)

        if method.strike_spacing is None:
            step = 2 * np.pi / (self.size * spacing)
            centred = self._textbook or self.weights == "simpson"
            below = self.size // 2 if centred else jnp.round(self.size * first / (first - last))
            first, last = -below * step, (self.size - 1 - below) * step
        else:
            step = jnp.broadcast_to(method.strike_spacing, t.shape)
            # These strikes do not wrap around, so the spline stops short of the ends.
            first, last = -(self.size // 2 - spline.REACH) * step, (self.size // 2 - spline.REACH - 1) * step
        return tails, stored(_Grid(damping, spacing, step, period, first, last))

    def _calls(self, model: FourierModel, t: Array, grid: _Grid, k: Array) -> tuple[Array, Array]:
        """Calls per unit of forward, and their errors from truncation, interpolation and rounding."""
        damping, spacing, step = (x[..., None] for x in (grid.damping, grid.spacing, grid.strike_spacing))
        v = spacing * np.arange(self.size)
        log_characteristic = stored(model.log_return_characteristic(v - 1j * (damping + 1), t[..., None]))
        transform = exp(log_characteristic) / ((damping + 1j * v) * (damping + 1 + 1j * v))
        terms = transform * (spacing / np.pi * self._rule())
        # A sharp end would ring at every strike. A smooth one errs only next to a spike in the density.
        taper = 1.0 if self._textbook else erfc((jnp.arange(self.size) / self.size - 0.7) / 0.07) / 2
        if self.strike_spacing is None:
            angle = 2 * np.pi / self.size * jnp.arange(self.size)
            sums = jnp.fft.fft(terms * taper * spline.prefilter(angle))
        else:
            angle = v * step
            sums = fractional_fft(terms * taper * spline.prefilter(angle), spacing * step / (2 * np.pi))
        undamped = jnp.exp(-grid.damping * k)
        calls = undamped * spline.evaluate(sums.real, k / grid.strike_spacing)

        height = jnp.abs(terms)
        rounding = _epsilon() * (16 + 4 * jnp.abs(log_characteristic) + v * grid.period[..., None])
        misfit = jnp.sum(height * (1 - taper + taper * spline.interpolation_error(angle) + rounding), axis=-1)
        # Beyond the last frequency the terms fall at least as fast as 1/v².
        tail = self.size * height[..., -(self.size // 8) :].max(axis=-1)
        error = undamped * (misfit + tail)

        residues = jnp.where(grid.damping < 0, 1.0, 0.0) - jnp.where(grid.damping < -1, jnp.exp(k), 0.0)
        aliased = _aliased_residues(grid.damping, grid.period, k)
        if self.weights == "simpson":
            aliased = (4 * _aliased_residues(grid.damping, 2 * grid.period, k) - aliased) / 3
        if self._textbook:
            return calls + residues, error + jnp.abs(aliased - residues)
        return calls + aliased, error

    def _rule(self) -> np.ndarray:
        """The quadrature weights, in units of the spacing."""
        if self.weights == "simpson":
            return np.append(1, np.resize([4, 2], self.size - 1)) / 3
        return np.concatenate([[0.5], np.ones(self.size - 2), [0.5]])

    def _images(self, tails: Tails, grid: _Grid, k: Array) -> Array:
        """A bound on the options a period away on each side, which the sum cannot tell from this one."""
        images = sum(
            jnp.exp(grid.damping * shift + tails.log_bound(k + shift))
            for shift in (grid.period, -grid.period)
        )
        return jnp.where(jnp.abs(k) <= grid.period, 2 * images, jnp.inf)


def _aliased_residues(damping: Array, period: Array, k: Array) -> Array:
    """The two poles' share of a call, summed over every image of the forward payoff."""

    def share(x: Array) -> Array:
        return -1 / jnp.expm1(x * period)

    return share(damping) - jnp.exp(k) * share(damping + 1)


def _best_damping(model: FourierModel, t: Array, tails: Tails) -> Array:
    """The damping with the least truncation error, which goes as its moment times the period squared."""
    dampings = jnp.asarray(_DAMPINGS).reshape((-1,) + (1,) * t.ndim)
    first, last = tails.support(dampings, _tolerance())
    cost = model.log_return_characteristic(-1j * (dampings + 1), t).real + 2 * jnp.log(last - first + 1)
    inside = (tails.order[..., 0, -1] < dampings + 1) & (dampings + 1 < tails.order[..., 1, -1])
    # The outer two magnify errors on one side of the money, so they must earn their place.
    cost = jnp.where(inside, cost + jnp.abs(dampings + 0.5), jnp.inf)
    return jnp.asarray(_DAMPINGS)[jnp.argmin(cost, axis=0)]


@compiled
def _strikes(method: CarrMadan, model: FourierModel, t: Array, market: Market) -> Array:
    _, grid = method._plan(model, t)
    count = method.size if method.strike_spacing is None else method.size // 2 * 2 - 2 * spline.REACH
    k = grid.first[..., None] + grid.strike_spacing[..., None] * np.arange(count)
    return model.forward(market, t)[..., None] * jnp.exp(k)


def _held(leaf: Any) -> Any:
    return jax.lax.stop_gradient(leaf) if eqx.is_array(leaf) else leaf


def _epsilon() -> float:
    return float(jnp.finfo(jnp.result_type(float)).eps)


def _tolerance() -> float:
    """The aliasing that the chosen grid allows, per unit of forward."""
    return max(1e-12, _epsilon())
