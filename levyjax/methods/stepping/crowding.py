"""How close together the kinks and jumps of a user's payoff lie. A cell can hold only one of them."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import epsilon
from levyjax.contracts.payoffs import Payoff
from levyjax.methods.stepping.claims import Claim
from levyjax.methods.stepping.layout import Layout

# Differences of this order vanish on a cubic, and one kink or jump shows in this many of them in a row.
_ORDER = 4
# That many samples to each cell of the largest grid.
_SAMPLES = _ORDER * 2**14
# A difference counts above this share of the payoff's size, or in 32 bits this many units of rounding. A
# slighter kink costs a price under 1e-7 of that size.
_ROUGH, _ROUNDINGS = 1e-8, 1000


def least_gap(claim: Claim, layout: Layout) -> Array:
    """The least distance in log price between two kinks or jumps of any one of the claim's payoffs."""
    if all(payoff.smooth for payoff in claim.payoffs()):
        return jnp.asarray(jnp.inf)

    def of_one(fields: dict[str, Array]) -> Array:
        payoffs = claim.one_of_strip(fields).payoffs()
        return functools.reduce(jnp.minimum, (_gap(p, layout) for p in payoffs if not p.smooth))

    return lax.map(of_one, claim.strip()).min() if claim.strip() else of_one({})


def _gap(payoff: Payoff, layout: Layout) -> Array:
    x, spacing = jnp.linspace(layout.low, layout.high, _SAMPLES, retstep=True)
    values = payoff.gain(jnp.exp(x)) * jnp.exp(layout.tilt * (layout.low - x))
    rough = jnp.abs(jnp.diff(values, _ORDER)) > max(_ROUGH, _ROUNDINGS * epsilon()) * jnp.abs(values).max()
    places = jnp.arange(len(rough), dtype=x.dtype)
    upcoming = lax.cummin(jnp.where(rough, places, jnp.inf), reverse=True)
    return spacing * jnp.min(upcoming[_ORDER:] - places[:-_ORDER], where=rough[:-_ORDER], initial=jnp.inf)
