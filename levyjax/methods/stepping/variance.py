"""Dynamics with one variance factor, whose nodes are the states of the step.

At each frequency a step is the exponential of a matrix over the nodes. That is smooth in the frequency, so
it is worked out at a few dozen and interpolated.
"""

import functools
import math
from typing import Any, ClassVar, final

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.layout import Layout, life
from levyjax.methods.stepping.line import Convolution, LineDynamics, LineStepper
from levyjax.methods.stepping.resolution import Size
from levyjax.methods.stepping.variance_nodes import VarianceNodes, typical_variance
from levyjax.numerics.cell_fourier import convolve_unfolded, harmonics, unfolded_symbol
from levyjax.numerics.cells import TERMS
from levyjax.numerics.elementary import expm1
from levyjax.numerics.fusion import stored
from levyjax.numerics.stiff_exponential import stiff_expm1

_DATED, _BARRED = (Size(256), Size(1024)), (Size(256), Size(512))
_EXERCISED = Size(192), Size(384), Size(768)
# 256 cells get 24 nodes, which give about 1e-6 unless the model is hard: see `is_easy`.
_NODES_BY_DOUBLING, _LEAST_NODES, _EASY_CORRELATION = 8, 12, 0.55
# The default tolerance is 20 times that under Lévy models, so the grid may be narrower.
_LESS_RARE = 4.0
# A step's matrices take a gigabyte at this size.
_MOST_CELLS = 4096
# Samples are evenly spaced in asinh(harmonic/scale): one for each of the first harmonics, and ten to each
# factor of e beyond. Through this many of them, a polynomial is right to about 1e-8.
_HARMONIC_SCALE, _SAMPLE_SPACING, _STENCIL = 10.0, 0.1, 8


@final
class Variance(LineDynamics):
    """A model with one square-root factor."""

    longest_run: ClassVar[int] = 128
    refinement: ClassVar[tuple[int, int]] = 4, 4096
    boundary_cells: ClassVar[int] = 512
    slack: ClassVar[float] = 100.0
    # On random models twice as many gain nothing: the error is the grid's.
    least_exercise_dates: ClassVar[int] = 128

    @classmethod
    def suits(cls, claim: Claim) -> bool:
        return True

    def is_stationary(self) -> bool:
        return False

    def exponents(self, u: Array, maturity: Array) -> Array:
        return (self.model.log_return_characteristic(u, maturity) / maturity)[None]

    def step_exponents(self, u: Array, maturity: Array, length: Array) -> Array:
        return (self.model.log_forward_characteristic(u, maturity - length, maturity) / length)[None]

    def fine_exponents(self, u: Array, maturity: Array) -> Array:
        level = typical_variance(self.model.factor(), maturity)
        return (level * self.model.scaled_exponent(u) + self.model.steady_exponent(u))[None]

    def rarity(self, claim: Claim) -> float:
        return super().rarity(claim) - _LESS_RARE

    def is_easy(self, claim: Claim) -> Array | bool:
        """A jump in the value stays sharp in v where v is often near zero and moves with the price."""
        _, kappa, theta, xi, rho = self.model.factor()
        return claim.schedule.has_choice | (2 * kappa * theta > xi**2) | (jnp.abs(rho) < _EASY_CORRELATION)

    def sizes(self, claim: Claim) -> tuple[Size, ...]:
        if not claim.schedule.continuous:
            return _DATED
        return _EXERCISED if claim.schedule.has_choice else _BARRED

    def stepper(self, claim: Claim, layout: Layout, cells: int, steps: int) -> LineStepper:
        if cells > _MOST_CELLS:
            most = TERMS * _MOST_CELLS // 2
            raise ValueError(f"points must be <= {most} for a model with a variance factor to fit in memory")
        # Nodes and cells grow together, so that a finer solve shows the error of both.
        count = max(round(_NODES_BY_DOUBLING * math.log2(cells / 32)), _LEAST_NODES)
        return _VarianceStepper(
            VarianceNodes.of(self.model.factor(), life(claim), count), self, claim, layout, cells
        )


class _VarianceStepper(Convolution):
    def __init__(self, nodes: VarianceNodes, *problem: Any) -> None:
        super().__init__(*problem)
        self.nodes, self.steady = nodes, stored(self.model.steady_exponent(self.u))
        samples, interpolation = _interpolation(self.grid.cells)
        self.interpolation = interpolation.copy()  # JAX remembers the precision at which it met an array.
        u = (samples * (2 * np.pi / (self.grid.cells * self.grid.width)) - 1j * self.grid.tilt)[:, None, None]
        self.generators = stored(
            nodes.generator + 1j * u * nodes.covariance + self.model.scaled_exponent(u) * nodes.variance
        )

    def weights(self) -> Array:
        return self.nodes.today

    def change(self, start: Array, length: Array) -> Array:
        sampled = stiff_expm1(length * self.generators) * (self.nodes.scales / self.nodes.scales[:, None])
        real, imaginary = (
            jnp.einsum("sab,sf->abf", part, self.interpolation, precision="highest")
            for part in (sampled.real, sampled.imag)
        )
        # A real operator's multiplier at minus a frequency is the conjugate.
        own = jax.lax.complex(real, imaginary * np.sign(harmonics(self.grid.cells)))
        common = stored(expm1(length * self.steady + self.log_market_factor(start, length)))
        return own + common * (own + jnp.eye(len(own))[..., None])

    def symbol(self, change: Array) -> Any:
        return unfolded_symbol(change, self.grid.cells)

    def step(self, multiplier: Any, state: Array, start: Array, length: Array) -> Array:
        return state + convolve_unfolded(state, multiplier)

    def shown(self, state: Array) -> Array:
        """The values at today's variance."""
        return (self.weights()[:, None, None] * state).sum(0, keepdims=True)

    def shown_weights(self) -> Array:
        return jnp.ones(1)


@functools.lru_cache(maxsize=4)
def _interpolation(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The harmonics to sample, and the matrix from them to all of the grid's. Beyond its own, values stay."""
    wanted = np.minimum(np.abs(harmonics(cells)), TERMS * cells)
    places = np.arcsinh(wanted / _HARMONIC_SCALE) / _SAMPLE_SPACING + (_STENCIL // 2 - 1)
    first = places.astype(int) - (_STENCIL // 2 - 1)
    matrix, stencil = np.zeros((first.max() + _STENCIL, len(places))), np.arange(_STENCIL)
    for own in stencil:
        others = np.delete(stencil, own)[:, None]
        matrix[first + own, np.arange(len(places))] = ((places - first - others) / (own - others)).prod(0)
    return _HARMONIC_SCALE * np.sinh(_SAMPLE_SPACING * (np.arange(len(matrix)) - (_STENCIL // 2 - 1))), matrix
