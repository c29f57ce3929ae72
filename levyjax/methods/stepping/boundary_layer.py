"""Today's value at spots within a cell or two of the exercise boundary.

There a cubic straddles the boundary, and the holder of a Bermudan feels each date, so gamma is blurred. But
the value exceeds the payoff by a power of the distance to the boundary: the square under a diffusion, and
less under pure jumps. That root of the excess is smooth, so it is fitted further out and carried inwards.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.contracts.payoffs import Payoff
from levyjax.methods.stepping.boundary import crossings
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.layout import life
from levyjax.methods.stepping.line import LineDynamics, LineStepper
from levyjax.methods.stepping.timeline import Grading
from levyjax.numerics.cell_fourier import smooth_at
from levyjax.numerics.fusion import stored
from levyjax.numerics.products import product

# Boundaries are sought within this share of the grid from the spots, which is five cells of the least grid.
_REACH = 0.02
# Distances run from the finest Bermudan's boundary, towards where the option is held. Their unit is a cell,
# or this many times the gap to the coarsest Bermudan's boundary: between the two, extrapolation fails.
_SPREADS = 1.5
# A cubic through these nodes beat other degrees and spans on eleven models, against `FreeBoundary`.
_NODES = np.linspace(0.75, 3.5, 12)
_TO_CUBIC = np.linalg.pinv(np.vander(_NODES, 4))
# The fit starts at the first distance, and hands over to the grid between the other two.
_START, _HANDOVER = -1.5, (2.0, 3.5)
# The gap between fit and grid at these distances, times the margin, is the error of spots within the span.
_PROBES, _MARGIN, _SPAN = np.linspace(-0.5, 0.5, 5), 2.0, (-1.0, 2.0)
# From this distance the grid is right, so the fit must agree with it to this share of the excess. It does so
# to 4e-4, unless the value has another kink nearby, as just before an ex-date. The fit is then not used.
_CLEAR, _MOST_MISFIT = 1.5, 6e-4
# Frequencies, times a cell's width: one to set the dates by, and two between which the power is measured.
_FREQUENCIES = 1.0, 4.5, 5.5
# The most that the first of those may decay between dates, for the dates to blur less than a cell.
_MOST_DECAY = 0.8
# The option is held above a put's boundary, and below a call's.
_SIDES = 1.0, -1.0


class BoundaryLayer:
    """For a claim that may be exercised at any time, on one grid."""

    def __init__(self, dynamics: LineDynamics, claim: Claim, stepper: LineStepper) -> None:
        self.dynamics, self.claim, self.stepper = dynamics, claim, stepper
        law, maturity, width = jax.lax.stop_gradient((dynamics, life(claim), stepper.grid.width))
        self.exponents = stored(law.first_exponents(np.array(_FREQUENCIES) / width + 0j, maturity))

    def graded(self, grading: Grading, coarsest_steps: Array | float) -> Grading:
        """The grading, with dates near today as close as a grid finer than the least needs them."""
        most = math.ceil(math.log2(self.stepper.grid.cells / self.dynamics.sizes(self.claim)[0].cells))
        if most <= 0:
            return grading
        length = life(self.claim) * grading.parts[1] / (grading.shares[1] * jnp.maximum(coarsest_steps, 1))
        decay = jnp.abs(self.exponents[:, 0]).max() * jax.lax.stop_gradient(length)
        return grading.closer_at_first(decay / _MOST_DECAY, most)

    def read(self, payoff: Payoff, limit: Array, states: Array, held: Array) -> tuple[Array, Array]:
        """The values at the spots, which the grid gives as `held`, and the errors of those in the layer.

        `states` are the Bermudans' values, the coarsest first, and `limit` is extrapolated from them.
        """
        stepper, market = self.stepper, self.dynamics.market
        x, grid, escrow = stepper.x, stepper.grid, market.escrow(self.claim.contract.maturity)
        reach = _REACH * grid.cells * grid.width

        def boundaries(state: Array) -> Array:
            return crossings(stepper, payoff, state, escrow, x.min() - reach, x.max() + reach).T

        coarsest, finest = jax.lax.stop_gradient(jax.vmap(boundaries)(states[np.array([0, -1])]))
        units = jnp.fmax(jax.lax.stop_gradient(grid.width), _SPREADS * jnp.abs(coarsest - finest)) * np.array(
            _SIDES
        )

        def in_regime(values: Array, edges: Array, units: Array, powers: Array) -> tuple[Array, Array, Array]:
            found, edges = ~jnp.isnan(edges), jnp.nan_to_num(edges, nan=jax.lax.stop_gradient(x[0]))
            samples = edges[:, None] + units[:, None] * np.r_[_NODES, _PROBES]
            places, distances = jnp.append(x, samples), (x - edges[:, None]) / units[:, None]
            excess = smooth_at(values, grid, places) - payoff.gain(jnp.exp(places) + escrow)
            plain = jnp.where(excess[: len(x)] > 0, excess[: len(x)], 0.0)
            sampled = excess[len(x) :].reshape(samples.shape)
            fitted, errors = jax.vmap(_fitted, (0, 0, 0, None))(sampled, powers, distances, plain)
            near = found[:, None] & _between(distances, _START, _HANDOVER[1])
            return near.any(0), jnp.select(list(near), list(fitted), plain), (near * errors).max(0)

        powers = jnp.broadcast_to(self._powers(), finest.shape)
        near, excess, errors = jax.vmap(in_regime)(stepper.shown(limit), finest, units, powers)
        weights, gain = stepper.shown_weights(), payoff.gain(*self.dynamics.spots())
        values = jnp.where(near.any(0), gain + product(weights, excess), held)
        return values, jax.lax.stop_gradient(product(weights, errors))

    def _powers(self) -> Array:
        """For each regime and side: 1, plus the order of the Wiener-Hopf factor that looks that way."""
        _, low, high = self.exponents.T
        order = jnp.log(jnp.abs(high / low)) / np.log(_FREQUENCIES[2] / _FREQUENCIES[1])
        powers = 1 + order[:, None] / 2 + np.array(_SIDES) * jnp.angle(-high)[:, None] / np.pi
        return jnp.clip(jnp.nan_to_num(powers, nan=1.0), 1.0, 2.0)


def _fitted(sampled: Array, power: Array, distances: Array, plain: Array) -> tuple[Array, Array]:
    """The excess at these distances and its error, from its samples at the nodes and the probes."""
    at_nodes, at_probes = sampled[: len(_NODES)], jnp.maximum(sampled[len(_NODES) :], 0.0)
    positive = (at_nodes > 0).all()
    # Constants are copied, as JAX remembers the precision at which it met an array.
    cube, square, slope, level = product(_TO_CUBIC.copy(), jnp.where(positive, at_nodes, 1.0) ** (1 / power))

    def excess(distance: Array) -> Array:
        root = level + distance * (slope + distance * (square + distance * cube))
        is_held = (root > 0) & (slope + distance * (2 * square + 3 * distance * cube) > 0)
        return jnp.where(is_held, jnp.where(is_held, root, 1.0) ** power, 0.0)

    t = jnp.clip((distances - _HANDOVER[0]) / (_HANDOVER[1] - _HANDOVER[0]), 0.0, 1.0)
    fit = excess(jnp.clip(distances, _START, _HANDOVER[1]))
    blended = fit + t**3 * (10 - 15 * t + 6 * t**2) * (plain - fit)
    gap = jnp.where(
        positive, jnp.abs(excess(jnp.asarray(_PROBES.copy())) - at_probes).max(), jnp.abs(at_nodes).max()
    )
    misfit = jnp.abs(excess(jnp.asarray(_NODES.copy())) - at_nodes)[_NODES >= _CLEAR].max()
    fits = positive & (misfit < _MOST_MISFIT * at_nodes[-1])
    error = jnp.maximum(gap * _between(distances, *_SPAN), fits * misfit)
    return jnp.where(fits, blended, plain), _MARGIN * error


def _between(values: Array, low: float, high: float) -> Array:
    return (values > low) & (values < high)
