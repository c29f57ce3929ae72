"""The trapezoid sums: over the plane for a positive strike, and over a line for its two nearest poles."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, loggamma

from levyjax._core.branches import only_if
from levyjax._core.precision import epsilon
from levyjax._core.sharding import varying_as
from levyjax.methods.european.hurd_zhou.lattice import Lattice, Legs, aliasing_tolerance
from levyjax.numerics.elementary import exp
from levyjax.numerics.fusion import stored

TILE = 32
# A tile is left out if its terms are under this share of the tolerance, as it has a thousand of them. On a
# lattice larger than usual, far more tiles lie at the rim, where the payoff's terms fall by this power.
_SMALLEST_TERM, _USUAL_SIZE, _DECAY = 1e-3, 2048, 2.5
_DIAGONALS = np.add.outer(np.arange(TILE), np.arange(TILE))


class Sums(NamedTuple):
    """A sum, the part of it that lies in the outermost shell of nodes, and a bound on its rounding."""

    whole: Array
    shell: Array
    noise: Array

    def error(self) -> Array:
        """What lies beyond the shell is at most a few times the shell, as terms fall at least as 1/b²."""
        return 4 * jnp.abs(jax.lax.stop_gradient(self.shell)) + self.noise


def near_zero_strike(legs: Legs, lattice: Lattice, x: Array, size: int) -> tuple[Sums, Sums, Array]:
    """The price at strike zero, minus its slope in the strike, and a bound on its curvature."""
    index = np.arange(size)
    b = lattice.b[..., None] + 1j * lattice.step[..., None] * index
    weight = lattice.step[..., None] / np.pi * np.where(index == 0, 0.5, 1.0)
    logs = stored(legs.log_transform(b[..., None, :], jnp.asarray([[0.0], [-1.0]])))
    waves = weight[..., None, :] * exp(logs - (b * x[..., None])[..., None, :])
    whole, shell = _tapers(jnp.asarray(index / size))

    def summed(terms: Array) -> Sums:
        noise = 64 * epsilon() * jnp.abs(jax.lax.stop_gradient(terms)).sum(-1)
        return Sums((terms * whole).sum(-1), (terms * shell).sum(-1), noise)

    curvature = lattice.bend * jnp.abs(jax.lax.stop_gradient(waves[..., 1, :])).sum(-1)
    return summed(waves[..., 0, :] / (b * (b + 1))), summed(waves[..., 1, :] / b), curvature


def over_plane(legs: Legs, lattice: Lattice, x: Array, k: Array, size: int) -> Sums:
    """Σ Γ(b)·Γ(c)/Γ(2 + b + c)·E long^(1 + b + c)·short^(−b)·exp(−bx − ck), over Im(b + c) ≥ 0.

    The gamma functions confine the terms to the first quadrant and a margin. That is cut into tiles,
    and a tile is summed only if terms that matter reach its edge, so the work follows the integrand.
    A row of tiles is summed over b once for all strikes.
    """
    count = size // TILE
    margin = jnp.minimum(jnp.ceil((3 - np.log(aliasing_tolerance())) / np.pi / lattice.step), size // 4)
    floor = _SMALLEST_TERM * aliasing_tolerance() * min(1, _USUAL_SIZE / size) ** _DECAY
    nothing = varying_as(jnp.zeros(legs.t.shape, bool), legs, x, k)

    def nodes(real_part: Array, first: Array, length: int = TILE) -> Array:
        return real_part[..., None] + 1j * lattice.step[..., None] * (first[..., None] + np.arange(length))

    def tile(row: Array, column: Array, wanted: Array) -> tuple[Sums, Array, Array]:
        """The sums over b for each c, and whether the terms go on into the next row and column."""
        b, c = nodes(lattice.b, column - margin), nodes(lattice.c, row - margin)
        diagonal = row + column - 2 * margin
        arguments = jnp.concatenate([b, c, nodes(2 + lattice.b + lattice.c, diagonal, 2 * TILE - 1)], axis=-1)
        gamma_b, gamma_c, gamma_both = jnp.split(stored(loggamma(arguments)), [TILE, 2 * TILE], axis=-1)
        gammas = gamma_b[..., None, :] + gamma_c[..., None] - gamma_both[..., _DIAGONALS]
        terms = stored(exp(gammas + stored(legs.log_transform(b[..., None, :], c[..., None]))))

        index = diagonal[..., None] + np.arange(2 * TILE - 1)
        weight = (1 + jnp.sign(index)) * (wanted * lattice.step**2 / (2 * np.pi) ** 2)[..., None]
        tapers = _tapers(index / (size - 2 * margin[..., None]))
        whole, shell = (terms * (weight * taper)[..., _DIAGONALS] for taper in tapers)
        height = jax.lax.stop_gradient(jnp.abs(whole.real) + jnp.abs(whole.imag))
        noise = epsilon() * height * (32 + jnp.abs(gamma_both)[..., _DIAGONALS])
        waves = stored(exp(-b * x[..., None]))[..., None, :]
        sums = Sums((whole * waves).sum(-1), (shell * waves).sum(-1), noise.sum((-2, -1)))
        return sums, height[..., -1, :].max(-1) > floor, height[..., -1].max(-1) > floor

    def add_row(state: tuple[Sums, Array], row: Array) -> tuple[tuple[Sums, Array], None]:
        starts = TILE * np.arange(count).reshape((-1,) + (1,) * legs.t.ndim)
        central = (row <= 2 * margin) & (starts <= 2 * margin)
        reached = central | state[1] | jnp.concatenate([state[1][1:], nothing[None]])

        def add_tile(
            state: tuple[Sums, Array], place: tuple[Array, Array]
        ) -> tuple[tuple[Sums, Array], Array]:
            column, wanted = place[0], place[1] | state[1]

            def add(state: tuple[Sums, Array, Array]) -> tuple[Sums, Array, Array]:
                sums, down, across = tile(row, column, wanted)
                return jax.tree.map(jnp.add, state[0], sums), down, across

            sums, down, across = only_if(wanted, add, (state[0], nothing, nothing))
            return (sums, across), down

        def add(state: tuple[Sums, Array]) -> tuple[Sums, Array]:
            blank = jnp.zeros((*x.shape, TILE), complex)
            start = varying_as((Sums(blank, blank, jnp.zeros(legs.t.shape)), nothing), nothing)
            places = TILE * jnp.arange(count), reached
            (by_c, _), down = jax.lax.scan(jax.checkpoint(add_tile, prevent_cse=False), start, places)
            waves = exp(-nodes(lattice.c, row - margin) * k[..., None])
            sums = Sums((by_c.whole * waves).sum(-1), (by_c.shell * waves).sum(-1), by_c.noise)
            return jax.tree.map(jnp.add, state[0], sums), down

        return only_if(reached, add, state), None

    blank = jnp.zeros(k.shape, complex)
    start = Sums(blank, blank, jnp.zeros(legs.t.shape)), jnp.zeros((count, *legs.t.shape), bool)
    start = varying_as(start, nothing)
    (sums, _), _ = jax.lax.scan(jax.checkpoint(add_row, prevent_cse=False), start, TILE * jnp.arange(count))
    left_out = TILE**2 * floor + jnp.exp(-np.pi * margin * lattice.step)
    return sums._replace(noise=(sums.noise + left_out) * jnp.exp(-lattice.b * x - lattice.c * k))


def _tapers(share: Array) -> tuple[Array, Array]:
    """Weights that close smoothly at `share` = 1, which sums an oscillating tail, and their outer shell."""
    whole, inner = (erfc((share / reach - 0.7) / 0.06) / 2 for reach in (1.0, 0.7))
    return whole, whole - inner
