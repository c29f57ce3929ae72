"""A contour for each option."""

import jax.numpy as jnp
from jax import Array, lax

from levyjax._core.precision import digits
from levyjax.methods.european.sinh.contours import contour_for_point
from levyjax.methods.european.sinh.law import Law, design_time, payoff_transform
from levyjax.methods.european.sinh.probe import probe
from levyjax.methods.european.sinh.straight import bent_or_straight
from levyjax.methods.european.sinh.sums import Integral, Sums, three_sums
from levyjax.numerics.elementary import exp, expm1
from levyjax.numerics.fusion import stored

# Crossings to try on each side. Far out of the money the integrand's minimum is narrow, and a miss
# costs digits.
_CROSSINGS = 256
# Subtracting 1 is of no use where exp(κ) outgrows it by this logarithm along the contour.
_LARGEST_AT_END = 10


def by_option(law: Law, poles: tuple[float, ...], x: Array, t: Array, count: int) -> Integral:
    """The integrals, each to the working precision however small it is."""
    fixed, when = law.for_design(), design_time(t)
    view, point = probe(fixed, when, _CROSSINGS), lax.stop_gradient(x)
    bent = contour_for_point(fixed, when, view, point)
    contour = bent_or_straight(fixed, when, view, bent, point, point) if law.model.mixes_drifts else bent
    s, weights = contour.nodes(count)
    cumulant, crossing = law.cumulant(s, t[..., None]), contour.crossing

    # Far out of the money and near expiry, exp(κ) is nearly 1, whose own integral is zero but drowns
    # the rest in rounding. It is left out wherever the contour is long enough to show that.
    outside_poles = jnp.where(x > 0, crossing < 0, crossing > law.upper_pole)
    decayed = (s[..., -1].real - crossing) * x < -digits()
    near_one = (jnp.abs(cumulant[..., 0].real) < 1) & (cumulant[..., -1].real < _LARGEST_AT_END)
    subtract = stored(outside_poles & decayed & near_one)[..., None]
    factor = jnp.where(subtract, expm1(jnp.where(subtract, cumulant, 0)), 1)
    terms = stored(
        (
            weights
            * payoff_transform(s, poles)
            * factor
            * exp(s * x[..., None] + jnp.where(subtract, 0, cumulant))
        ).real
    )
    sums = Sums(*three_sums(terms), last=jnp.abs(terms[..., -2:]).mean(-1))
    return sums.integral(x, crossing, cumulant[..., 0].real, contour.coarseness(count), law.precision)
