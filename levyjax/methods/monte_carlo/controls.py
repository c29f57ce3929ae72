"""Control variates: functions of the path whose means the characteristic function gives exactly."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from levyjax.models.base import Model
from levyjax.numerics.derivatives import held
from levyjax.numerics.elementary import exp
from levyjax.numerics.elimination import solve_unpivoted
from levyjax.numerics.products import product
from levyjax.paths.choice import log_characteristics

# The frequencies to choose from, a factor of √2 apart. They serve deviations from 0.0001 to 3.
_LADDER = 0.25 * 2 ** (np.arange(32) / 2)
# The first wave is the slowest at which log |φ| is below this: for a normal law, about 1/deviation.
_DECAYED = -0.25
# Slopes are fitted on all folds of the pieces but one and used on that one, so that they add no bias.
_FOLDS, _FEWEST_PIECES = 8, 32
# Tables leave errors of about this size in a control's mean, so no slope may lean on a smaller spread.
_TRUSTED_SPREAD = 3e-5


class Controls:
    """The martingale at maturity and on average, and two waves in the last log return.

    Together they follow a call of any strike closely, as they are terms of its Fourier integral.
    """

    def __init__(self, model: Model, maturity: Array) -> None:
        model, maturity = held((model, maturity))
        logs = log_characteristics(model, jnp.asarray(_LADDER) + 0j, maturity)
        first = jnp.minimum(jnp.cumprod(logs.real > _DECAYED, axis=1).sum(1), len(_LADDER) - 3)
        chosen = first[:, None] + jnp.array([0, 2])
        self.frequencies = jnp.asarray(_LADDER)[chosen]
        self.means = jnp.exp(jnp.take_along_axis(logs, chosen, axis=1))

    @property
    def deviations(self) -> Array:
        """About how far each asset's log price strays by maturity."""
        return 0.85 / self.frequencies[:, 0]

    def misses(self, returns: Array | None) -> Array:
        """How far each control's mean over these paths is from its true mean."""
        if returns is None:
            return jnp.zeros(0)
        returns = jax.lax.stop_gradient(returns)
        waves = exp(1j * self.frequencies[:, :, None] * returns[:, -1:]).mean(-1) - self.means
        growth = (jnp.exp(returns).mean(-1) - 1) / self.deviations[:, None]
        return jnp.column_stack([growth[:, -1], growth.mean(1), waves.real, waves.imag]).ravel()


def controlled(means: Array, misses: Array) -> Array:
    """The pieces' means, a row each, less the part that the controls' misses explain."""
    count, width = misses.shape
    if count < _FEWEST_PIECES or not width:
        return means
    misses, fold = jnp.nan_to_num(misses, posinf=0.0, neginf=0.0), jnp.arange(count) % _FOLDS

    def explained(number: Array) -> Array:
        others = (fold != number)[:, None]
        centred = others * (misses - misses.mean(0, where=others))
        gram = product(centred.T, centred)
        gram += jnp.diag(count * _TRUSTED_SPREAD**2 + 1e-5 * jnp.diag(gram))
        weights = jax.vmap(solve_unpivoted, (None, 0))(gram, centred)
        slopes = product(weights.T, means - jax.lax.stop_gradient(means[0]))
        return product(~others * misses, slopes)

    return means - jax.vmap(explained)(jnp.arange(_FOLDS)).sum(0)
