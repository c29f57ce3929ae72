"""Early exercise and any payoff on two assets, by the stepping loop on a two-dimensional grid."""

import functools
import math
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.contracts.early_exercise import American, Bermudan
from levyjax.market import Market
from levyjax.methods.base import Estimate
from levyjax.methods.stepping import american
from levyjax.methods.stepping.loop import roll_back
from levyjax.methods.stepping.plane import NUMERAIRES, Cloud, Plane
from levyjax.models.two_asset import JointReturns, TwoAssetModel

Option = American | Bermudan
Pair = tuple[Market, Market]

_POINTS = 256
_MOST_POINTS = 2048
_STEPS = 64
_ESCAPE = 2e-5

# Every second node, so that differences do not see the shortest wave. Each row gives one coefficient.
_STENCIL = np.arange(-4, 5, 2)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STENCIL))


def estimate(
    model: TwoAssetModel, contract: Option, markets: Pair, points: int | None, steps: int | None
) -> Estimate:
    """Price each option by its own solve on `points`² nodes. An American is the limit from `steps` dates."""
    size, dates = points or _POINTS, 16 * math.ceil((steps or _STEPS) / 16)
    if size > _MOST_POINTS:
        raise ValueError(
            f"points must be <= {_MOST_POINTS} for a grid of two assets to fit in memory, but is {size}"
        )

    def entries(problem: tuple[Option, Pair]) -> list[Array]:
        contract, markets = problem
        return [value for record in (contract, *markets) for value in record.entries().values()]

    def one(values: list[Array]) -> Estimate:
        option, pair = eqx.tree_at(entries, (contract, markets), values)
        return _estimate_one(returns, option, pair, size, dates)

    returns = model.returns()
    values = jnp.broadcast_arrays(*entries((contract, markets)))
    flat = jax.lax.map(jax.checkpoint(one, prevent_cse=False), [value.ravel() for value in values])
    return Estimate(*(part.reshape(values[0].shape) for part in flat))


def _estimate_one(returns: JointReturns, option: Option, markets: Pair, size: int, steps: int) -> Estimate:
    """The error is the change from a smaller, coarser grid, and from fewer dates."""
    maturity = jnp.where(option.maturity > 0, option.maturity, 1.0)
    cloud = Cloud.of(*jax.lax.stop_gradient((returns, maturity)), size)
    fine = _Solver(returns, option, markets, maturity, cloud.plane(size, _ESCAPE), size)
    coarse = _Solver(returns, option, markets, maturity, cloud.plane(size // 2, 10 * _ESCAPE), size // 2)
    if isinstance(option, American):
        few, some, many = (fine.graded(count) for count in (steps // 4, steps // 2, steps))
        # A Bermudan's shortfall is taken as a quadratic in its step.
        change = (2 * many - some) - (2 * some - few)
        price = 2 * many - some + change / 3
        # Next to the exercise boundary the limit is off by a share of the last doubling's gain.
        error = 2 * jnp.abs(few - coarse.graded(steps // 4)) + jnp.abs(change) + jnp.abs(many - some) / 8
        today = jnp.asarray(True)
    else:
        dates = option.times()
        times = jnp.concatenate(
            [jnp.zeros(1), dates, jnp.zeros(0) if option.evenly_spaced else maturity[None]]
        )
        price = fine.held(times, option.evenly_spaced)
        error = 2 * jnp.abs(price - coarse.held(times, option.evenly_spaced))
        today = dates[0] == 0

    spots = [market.spot for market in markets]
    gain = option.gain(*spots)
    payoff = gain if option.payoff is not None else jnp.where(gain > 0, gain, 0.0)
    if option.payoff is None:
        price += jax.lax.stop_gradient(jnp.maximum(-price, 0))
    price = jnp.where((option.maturity == 0) | (today & (payoff > price)), payoff, price)
    floor = _ESCAPE / 10 + steps * float(jnp.finfo(price.dtype).eps)
    return Estimate(price, jnp.where(option.maturity > 0, error + floor * sum(spots), 0.0))


class _Solver:
    """One option on one grid. The grid has no derivatives, so those in the spots cost no further solve."""

    def __init__(
        self, returns: JointReturns, option: Option, markets: Pair, maturity: Array, plane: Plane, size: int
    ) -> None:
        held = jax.lax.stop_gradient
        self.option, self.maturity, self.plane = option, maturity, plane
        self.spots = jnp.stack([market.spot for market in markets])
        carry = jnp.stack([market.rate - market.dividend for market in markets])
        self.speed = held(carry) + self.plane.drift
        self.nodes = held(self.spots)[:, None, None] * self.plane.growths(size)
        self.cash = held(self.spots.mean() + jnp.abs(option.strike))

        u1, u2 = self.plane.frequencies(size)[:, None] - 1j * NUMERAIRES.T[..., None, None]
        slip = carry - self.speed
        self.generator = returns.exponent(u1, u2) + 1j * (slip[0] * u1 + slip[1] * u2) - markets[0].rate

    def graded(self, count: int) -> Array:
        """`held` on this many dates, spaced evenly within each of four periods that grow in length."""

        def period(values: Array, ends: Array) -> tuple[Array, None]:
            times = self.maturity * jnp.linspace(ends[0], ends[1], count // 4 + 1)
            return self._roll(values, times, evenly_spaced=True), None

        edges = american.dates(4)
        ends = jnp.stack([edges[:-1], edges[1:]], axis=1)
        return self._at_spots(jax.lax.scan(period, self._payoff(), ends, reverse=True)[0])

    def held(self, times: Array, evenly_spaced: bool) -> Array:
        """Today's value if the option may be exercised at `times[1:]`, but not today."""
        return self._at_spots(self._roll(self._payoff(), times, evenly_spaced))

    def _roll(self, values: Array, times: Array, evenly_spaced: bool) -> Array:
        def on_date(values: Array, time: Array) -> tuple[Array, None]:
            return jnp.where(time > 0, jnp.maximum(values, self._gain(time)), values), None

        return roll_back(values, times, self._transition, on_date, evenly_spaced=evenly_spaced)[0]

    def _payoff(self) -> Array:
        gain = self._gain(self.maturity)
        return gain if self.option.payoff is not None else jnp.maximum(gain, 0)

    def _gain(self, time: Array) -> Array:
        return self.option.gain(*(self.nodes * jnp.exp(self.speed * time)[:, None, None]))

    def _transition(self, length: Array) -> Callable[[Array, Array], Array]:
        return functools.partial(self._step, jnp.exp(length * self.generator), length)

    def _step(self, multipliers: Array, length: Array, values: Array, start: Array) -> Array:
        """Values grow like either asset, which an FFT would wrap around. So what is transformed is
        their bounded share of cash + S₁ + S₂, and each of those three carries its part back.
        """
        assets = self.nodes * jnp.exp(self.speed * (start + length))[:, None, None]
        share = jnp.fft.rfft2(values / (self.cash + assets[0] + assets[1]))
        parts = jnp.fft.irfft2(multipliers * share, values.shape)
        return self.cash * parts[0] + assets[0] * parts[1] + assets[1] * parts[2]

    def _at_spots(self, values: Array) -> Array:
        """The value at the origin, as a polynomial in the spots' distance from it, which is zero."""
        offsets = self.plane.offsets(jnp.log(self.spots / jax.lax.stop_gradient(self.spots)))
        rows, columns = (jnp.polyval(jnp.asarray(_TO_POLYNOMIAL), offset) for offset in offsets)
        patch = values[self.plane.origin[0] + _STENCIL[:, None], self.plane.origin[1] + _STENCIL]
        return jnp.sum(jnp.outer(rows, columns) * patch)
